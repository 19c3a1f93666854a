"""A user's own constraint and metrics."""

import copy
import pickle
import warnings
from statistics import fmean

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError, InputWarning, RuleError
from sdm_gym.features.own_code.state import own_constraint_of
from sdm_gym.model.core_rules import RULE_SUMMARIES
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.runs import V1_ID, hand_made, legal_actions, looped, run

pytestmark = pytest.mark.filterwarnings("error::sdm_gym.errors.InputWarning")
BUSY = Scenario(load=60, slots=40, warmup=50, requests=200)
CHAINS = {"functions": [{"name": "f", "compute_units": 1, "bandwidth_factor": 0.9}] * 2}
PROTECTED = {"topology": "cost239", "link_uptime_h": 20, "link_repair_h": 1, "recovery": "protect"}


def everything(lightpath, links):
    return links[0, lightpath.core, lightpath.first_slot]


def short(lightpath, links, limit=6000):
    return lightpath.length_km * lightpath.slots < limit


def short_by_block(lightpath):
    return lightpath.first_slot >= 0 and lightpath.length_km * lightpath.slots < 6000


def on_odd_slots(lightpath):
    return lightpath.first_slot % 2 == 1


def unlit_neighbours(lightpath, links, neighbours):
    for core in range(len(neighbours)):
        block = links[:, core, lightpath.first_slot : lightpath.first_slot + lightpath.slots]
        if neighbours[lightpath.core, core] and not block.all():
            return False
    return True


def hops(decision):
    return sum([len(each.fibres) for each in decision.lightpaths]) if decision.accepted else None


def all_fields(decision):
    request, value = decision.request, decision.cost + decision.latency_ms
    value += request.number + request.time_h + request.bandwidth_gbps * request.compute_units
    value += 3 * (request.source == "2") + 5 * (request.destination == "10") + request.revenue
    value += 7 * (decision.blocked_by == "spectrum") + 11 * (request.service_class == "b")
    for each in decision.lightpaths + decision.backups:
        value += each.length_km + each.first_slot * each.slots + each.cores[-1] + each.fibres[0]
        value += 13 * (each.format == "QPSK") + 17 * (each.nodes[-1] == "3") + len(each.nodes)
    return value


def host_count(decision):
    return len(decision.hosts)


@pytest.mark.parametrize("rule", RULE_SUMMARIES)
def test_every_core_rule_keeps_to_a_constraint_and_is_unchanged_by_one_that_admits_all(rule):
    policy, scenario = make_policy("min-cost"), BUSY.replace(core_rule=rule)
    assert looped(scenario.replace(constraint=everything), policy) == looped(scenario, policy)
    decisions = looped(scenario.replace(constraint=on_odd_slots), policy)
    assert {x.first_slot % 2 for each in decisions for x in each.lightpaths} == {1}


@pytest.mark.parametrize("settings", [{}, CHAINS, PROTECTED], ids=["plain", "chains", "protected"])
@pytest.mark.parametrize("name", ["dpsm", "wmsm-b", "shadow-priced", "ppo-general"])
def test_asking_once_for_a_route_decides_as_asking_about_each_block(name, settings):
    policy = make_policy(name)
    scenario = BUSY.replace(**settings, **policy.env_kwargs)
    by_route, by_block = (
        looped(scenario.replace(constraint=x), policy) for x in (short, short_by_block)
    )
    assert by_route == by_block
    assert "constraint" in {each.blocked_by for each in by_route}
    lit = [x for each in by_route for x in (*each.lightpaths, *each.backups)]
    assert lit and max(each.length_km * each.slots for each in lit) < 6000


def test_only_a_constraint_that_cannot_tell_blocks_apart_is_asked_by_route():
    def helper(lightpath):
        return lightpath.first_slot > 3

    def by_route(function, **settings):
        network = Simulator(BUSY.replace(constraint=function, **settings)).network
        return bool(own_constraint_of(network).judges_routes)

    assert by_route(short) and by_route(lambda lightpath: lightpath.gbps < 9)
    assert not by_route(lambda lightpath: lightpath.gbps < 9, **CHAINS)
    assert not by_route(lambda lightpath: helper(lightpath))
    assert not by_route(lambda lightpath: lightpath[9] > 3)
    assert not by_route(lambda lightpath, cores: cores[0] > 3)
    assert not by_route(lambda a, b: b.sum() > a.slots)


def test_crosstalk_avoidance_written_as_a_constraint_decides_as_the_built_in_one():
    policy, scenario = make_policy("wmsm-b"), BUSY.replace(core_rule="first-fit")
    own = looped(scenario.replace(constraint=unlit_neighbours), policy)
    built_in = looped(scenario.replace(crosstalk="avoid"), policy)
    assert [each.lightpaths for each in own] == [each.lightpaths for each in built_in]
    causes = [each.blocked_by.replace("constraint", "crosstalk") for each in own]
    assert causes == [each.blocked_by for each in built_in] and "crosstalk" in causes


def test_a_constraint_is_shown_the_lightpath_that_is_then_lit():
    asked = []
    scenario = hand_made({"ab": 300, "bc": 300}, [("ac", 10, 0), ("ac", 10, 0)], guard_slots=1)
    with pytest.warns(InputWarning, match="constraint .* runs as Python"):
        scenario = scenario.replace(
            constraint=lambda x, fibres: not asked.append((x, list(fibres)))
        )
        (lit,) = looped(scenario.replace(core_rule="first-fit"), make_policy("dpsm"))[1].lightpaths
    shown, fibres = asked[-1]
    assert (shown.source, shown.destination, shown.length_km, shown.hops) == (0, 2, 600, 2)
    assert (shown.first_slot, shown.slots, shown.core + 1) == (
        lit.first_slot,
        lit.slots,
        lit.cores[0],
    )
    assert (shown.gbps, fibres) == (10, [0, 1]) and lit.first_slot > 0
    modulation = scenario.modulations[shown.format]
    assert (modulation.name, modulation.gbps_per_slot) == (lit.format, shown.gbps_per_slot)


@pytest.mark.parametrize("action", ["embedding", "slot"])
def test_an_agent_is_offered_only_what_the_constraint_admits(action):
    env = gym.make(V1_ID, scenario=BUSY, constraint=on_odd_slots, action=action).unwrapped
    rng, (obs, _), first_slots = np.random.default_rng(0), env.reset(seed=0), set()
    for _ in range(200):
        obs, _, _, _, info = env.step(legal_actions(rng, obs["action_mask"]))
        assert info["blocked_by"] != "illegal"
        if info["accepted"]:
            first_slots |= {each.first_slot % 2 for each in env.explain().lightpaths}
    assert first_slots == {1}


def test_copies_and_forks_keep_their_own_books():
    policy, scenario = make_policy("wmsm-b"), BUSY.replace(constraint=unlit_neighbours, metric=hops)
    simulator = run("wmsm-b", scenario, 120)
    twins = [copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator))]
    for each in (simulator.fork(1), *twins, simulator):
        policy.run(each)
    expected = run("wmsm-b", scenario).metrics()
    assert [each.metrics() for each in (simulator, *twins)] == [expected] * 3


@pytest.mark.parametrize(
    "settings", [{}, {"window": 5}, CHAINS, PROTECTED, {"core_rule": "per-link"}]
)
def test_a_compiled_metric_is_the_mean_of_its_function_over_the_counted_decisions(settings):
    classes = [{"name": "a", "revenue": 2}, {"name": "b"}]
    scenario = BUSY.replace(**settings, classes=classes, metric=[hops, all_fields])
    counted = [each for each in looped(scenario, make_policy("min-cost")) if each.counted]
    numbers = run("min-cost", scenario).metrics().as_numbers()
    assert numbers["all_fields"] == pytest.approx(fmean(map(all_fields, counted)), rel=1e-12)
    assert numbers["hops"] == pytest.approx(fmean(hops(x) for x in counted if x.accepted))


@pytest.mark.parametrize(
    "settings", [{}, {"link_uptime_h": 3, "link_repair_h": 1, "recovery": "restore"}]
)
def test_a_metric_that_needs_the_whole_decision_runs_as_python(settings):
    scenario, policy = BUSY.replace(**settings, metric=host_count), make_policy("wmsm-b")
    with warnings.catch_warnings(action="ignore"):
        simulator, counted = Simulator(scenario), []
    simulator.reset(0)
    while simulator.running:
        simulator.step(policy.act(simulator))
        counted += [simulator.explain()] * simulator.explain().counted
    assert simulator.metrics().as_numbers()["host_count"] == pytest.approx(
        fmean(map(host_count, counted))
    )


def test_a_generator_gets_advice_and_the_right_result():
    def km(decision):
        return sum(each.length_km for each in decision.lightpaths)

    with pytest.warns(InputWarning, match=r"metric .*km runs as Python.*put brackets around it"):
        measured = run("dpsm", BUSY, metric=km).metrics().as_numbers()["km"]
    assert measured == pytest.approx(
        fmean(km(x) for x in looped(BUSY, make_policy("dpsm")) if x.counted)
    )


def test_an_env_ends_with_the_metric_in_its_info():
    env = gym.make(V1_ID, requests=5, warmup=0, metric=hops)
    env.reset(seed=0)
    info = [env.step(1)[-1] for _ in range(5)][-1]
    assert info["hops"] == info["metrics"]["hops"] >= 1


def cost(decision):
    return 1


def infinite(decision):
    return np.inf


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"constraint": "short"}, InputError, "needs a function, or its name as module:function"),
        ({"constraint": "nowhere:short"}, InputError, "constraint nowhere:short: cannot import"),
        ({"constraint": f"{__name__}:short:limt=3"}, InputError, "did you mean 'limit'"),
        (
            {"constraint": lambda lightpath, links, fibers: True},
            InputError,
            "did you mean 'fibres'",
        ),
        ({"constraint": lambda lightpath: None}, RuleError, "returned None, but must return True"),
        ({"constraint": lambda lightpath: lightpath.slots}, RuleError, "must return True or False"),
        ({"constraint": lambda lightpath: lightpath.width < 3}, RuleError, "request 0.*'width'"),
        ({"metric": lambda decision: 1}, InputError, "needs a name for its column"),
        ({"metric": cost}, InputError, "results have a cost already"),
        ({"metric": [hops, hops]}, InputError, "results have a hops already"),
        ({"metric": infinite}, RuleError, "request 50.*returned inf; to leave a decision out"),
    ],
)
def test_a_wrong_function_is_refused_with_its_cause(settings, error, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(error, match=message):
        run("wmsm-b", BUSY, **settings)


@pytest.mark.parametrize(("key", "name"), [("constraint", "short"), ("metric", "hops")])
def test_a_file_alone_makes_no_function_run(tmp_path, key, name):
    (path := tmp_path / "scenario.toml").write_text(f'{key} = "{__name__}:{name}"\nrequests = 9\n')
    with pytest.raises(InputError, match=f"names the {key} .*--{key} .*--trust-code"):
        gym.make(V1_ID, scenario=path)
    trusted = gym.make(V1_ID, scenario=path, trust_code=True).unwrapped.scenario
    assert trusted.own_functions == [f"{__name__}:{name}"]
    with pytest.raises(InputError, match="code to run"):
        Simulator(Scenario.of(path).replace(load=5))
