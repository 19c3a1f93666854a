"""Masks, outcomes, observations and metrics under random actions, against the reference."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from sdm_gym.envs.single import SliceEmbeddingEnv
from tests.oracle.auditor import CAUSES, Auditor
from tests.oracle.embeddings import Embedding
from tests.oracle.reference import Reference
from tests.oracle.scenarios import RULES, drawn_scenario, random_scenario, randoms


def play(scenario, rng):
    """Act at random and check every step. Returns how often each situation arose."""
    env = SliceEmbeddingEnv(scenario, observe_slots=True)
    reference, auditor = Reference(scenario), Auditor(scenario, scenario.trace.rows)
    observation, info = env.reset(seed=0)
    seen = Counter()
    for request in auditor.requests:
        reference.arrive(request)
        auditor.release_until(request.time_h)
        check_observation(env, observation, auditor, request)
        rows = env.candidates()
        plans = {row.action: reference.plan(Embedding(*row[1:4]), row.core_rule) for row in rows}
        legal = [action for action, plan in plans.items() if plan]
        assert info["action_mask"].nonzero()[0].tolist() == [0, *legal]
        assert not observation["candidates"][~env.action_masks()].any()

        action = rng.choice(legal or [0])
        if rng.random() < 0.15:
            action = rng.choice([0, rng.randrange(env.action_space.n)])
        observation, _, terminated, truncated, info = env.step(action)
        decision = env.explain()
        auditor.record(decision)
        if plan := plans.get(action):
            assert list(decision.hosts.items()) == list(plan.hosts.items())
            assert (decision.blocked_by, decision.lightpaths) == ("", plan.lightpaths)
            reference.commit(plan)
            seen.update(situations(decision, rows[action - 1]))
        elif action:
            assert decision.blocked_by == "illegal"
        else:
            assert decision.blocked_by == reference.cause(reference.embeddings(), reference.rules)
        seen[decision.blocked_by] += 1
        for key in ("accepted", "blocked_by", "cost", "latency_ms", "counted"):
            assert info[key] == getattr(decision, key)
        assert (terminated, truncated) == (False, request is auditor.requests[-1])
    assert observation in env.observation_space
    auditor.check_metrics(env.metrics())
    env.simulator.drain()
    auditor.check_metrics(env.metrics())
    check_all_is_free(env.simulator)
    return seen


def check_observation(env, observation, auditor, request):
    nodes, plant, grid = auditor.plant.nodes, auditor.plant, auditor.grid()
    assert observation in env.observation_space
    assert np.array_equal(observation["slots"], grid)
    assert np.allclose(observation["spectrum"], grid.mean(axis=2))
    used, capacity = auditor.compute_used(), auditor.capacity
    shares = [used[node] / capacity[node] if capacity.get(node) else 1 for node in nodes]
    assert np.allclose(observation["compute"], shares)
    expected = [
        request.bandwidth_gbps / max(each.bandwidth_gbps for each in auditor.requests),
        request.compute_units / max(1, *(each.compute_units for each in auditor.requests)),
        *(node == request.source for node in nodes),
        *(node == request.destination for node in nodes),
    ]
    assert np.allclose(observation["request"], expected)
    if env.scenario.transceivers is not None:
        used, pool = auditor.transceivers_used(), plant.transceivers
        free = [1 - used[node] / pool(node) if pool(node) else 0 for node in nodes]
        assert np.allclose(observation["transceivers"], free)


def check_all_is_free(simulator):
    assert not simulator.slot_grid().any()
    assert np.array_equal(simulator.state.compute.free, simulator.network.capacity.compute)
    assert not simulator.state.transceivers.used.any()


def situations(decision, candidate):
    lightpaths, units = decision.lightpaths, decision.hosts.values()
    fibres = [fibre for each in lightpaths for fibre in each.fibres]
    holds = {
        "shared link": len(set(fibres)) < len(fibres),
        "fallback route": tuple(each.nodes for each in lightpaths) != candidate.segments,
        "core change": any(len(set(each.cores)) > 1 for each in lightpaths),
        "across words": any(each.first_slot % 64 + each.slots > 64 for each in lightpaths),
        "uneven hosts": len(units) == 2 and max(units) - min(units) > 1,
        "no host": not units,
    }
    return [name for name, held in holds.items() if held]


@pytest.mark.parametrize("rule", RULES)
@given(randoms)
def test_every_step_equals_the_reference(rule, rng):
    play(drawn_scenario(rng, core_rule=rule), rng)


@pytest.mark.parametrize("crosstalk", ["strong", 1e-8, "avoid"])
@given(randoms)
def test_every_step_equals_the_reference_under_crosstalk(crosstalk, rng):
    ample = {"compute_capacity": 1000, "transceivers": None, "latency_budget_ms": None}
    play(drawn_scenario(rng, most_nodes=4, crosstalk=crosstalk, **ample), rng)


def test_the_random_scenarios_reach_every_hard_situation():
    missing = {*CAUSES, "shared link", "fallback route", "core change", "across words"}
    missing |= {"uneven hosts", "no host"}
    for seed in range(200):
        rng = random.Random(seed)
        missing -= set(play(random_scenario(rng), rng))
        if not missing:
            break
    assert not missing
