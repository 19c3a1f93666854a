"""The heuristics against the reference's, through `env.step` and in the compiled loop."""

import numpy as np
import pytest
from hypothesis import given

from sdm_gym.baselines import HEURISTICS, make_policy
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import CHUNK, generate
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.auditor import Auditor
from tests.oracle.field_rules import FIELD_RULES
from tests.oracle.policies import POLICIES, decide
from tests.oracle.reference import Reference
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import looped, stepped

# A policy's order must hold under every core rule and window, not only under its own.
pytestmark = pytest.mark.filterwarnings("ignore:this policy is defined with")


def audited(scenario, policy):
    """The policy's decisions, once all ways to run it agree and the auditor is content."""
    decisions = stepped(scenario, policy)
    assert looped(scenario, policy) == decisions
    auditor = Auditor(scenario, np.concatenate(list(generate(scenario, 0))))
    for decision in decisions:
        auditor.record(decision)
    simulator = Simulator(scenario)
    simulator.reset(0)
    policy.run(simulator)
    auditor.check_metrics(simulator.metrics())
    return zip(auditor.requests, decisions, strict=True)


def check_against_reference(scenario, name, **parameters):
    reference = Reference(scenario)
    for request, decision in audited(scenario, make_policy(name, **parameters)):
        reference.arrive(request)
        plan, cause = decide(reference, name, **parameters)
        assert decision.blocked_by == cause, request
        if plan:
            assert (decision.hosts, decision.lightpaths) == plan, request
            reference.commit(plan)


@pytest.mark.parametrize("name", POLICIES)
@given(randoms)
def test_decisions_equal_the_reference(name, rng):
    own = make_policy(name).env_kwargs if rng.random() < 0.5 else {}
    check_against_reference(drawn_scenario(rng, **own), name)


@pytest.mark.filterwarnings("error:.*runs as Python")
@pytest.mark.parametrize("rule", FIELD_RULES)
@given(randoms)
def test_the_field_s_rules_equal_the_reference(rule, rng):
    scenario = drawn_scenario(rng, core_rule=rule)
    check_against_reference(scenario, rng.choice(["wmsm-b", "ksp-ff", "dpsm-b"]))


@given(randoms)
def test_any_balance_equals_the_reference(rng):
    check_against_reference(drawn_scenario(rng), "wmsm-b", balance=rng.choice([0, 0.1, 0.5, 3]))


@pytest.mark.parametrize("name", sorted(HEURISTICS.keys() - POLICIES.keys()))
@given(randoms)
def test_other_heuristics_pass_the_audit_and_take_only_legal_actions(name, rng):
    for _, decision in audited(drawn_scenario(rng), make_policy(name)):
        assert decision.blocked_by != "illegal"


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_run_does_not_depend_on_how_it_is_cut_up(name):
    policy = make_policy(name)
    simulator = Simulator(Scenario(load=150, requests=CHUNK, warmup=503, **policy.env_kwargs))
    results = []
    for most in (None, 1000, CHUNK - 1):
        simulator.reset(3)
        while simulator.running:
            before = simulator.decided
            policy.run(simulator, most)
            assert simulator.decided == min(before + (most or 2 * CHUNK), CHUNK + 503)
        results.append((simulator.metrics(), simulator.explain(), simulator.slot_grid().tobytes()))
    assert results[0] == results[1] == results[2]
