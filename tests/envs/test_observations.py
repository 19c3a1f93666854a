"""The parts of v1's observation that are asked for by name."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

from sdm_gym.envs.observations.optional import EDGE_FEATURES, NODE_FEATURES
from sdm_gym.envs.single import SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from tests.oracle.auditor import Auditor
from tests.oracle.scenarios import drawn_scenario, randoms

USUAL = {"request", "spectrum", "compute", "candidates"}


@pytest.mark.parametrize(
    ("chosen", "keys"),
    [
        ({}, USUAL),
        ({"transceivers": 9}, USUAL | {"transceivers"}),
        ({"observe_slots": True}, USUAL | {"slots"}),
        ({"observe": [], "transceivers": 9}, set()),
        ({"observe": "candidates"}, {"candidates"}),
        ({"observe": ["transceivers", "holding"]}, {"transceivers", "holding", "free_in"}),
    ],
)
def test_observe_chooses_the_keys(chosen, keys):
    env = SliceEmbeddingEnvV1(**chosen)
    for observation in (env.reset(seed=0)[0], env.step(1)[0]):
        assert observation.keys() == keys | {"action_mask"}
        assert observation in env.observation_space


def test_a_wrong_name_gets_the_nearest_one():
    with pytest.raises(InputError, match="did you mean 'graph'"):
        SliceEmbeddingEnvV1(observe=["request", "grahp"])


@settings(max_examples=settings().max_examples // 2)
@given(randoms)
def test_graph_slots_and_holding_agree_with_the_decisions(rng):
    scenario = drawn_scenario(rng, observe=["graph", "slots", "holding", "transceivers"])
    env, auditor = SliceEmbeddingEnvV1(scenario), Auditor(scenario, scenario.trace.rows)
    observation, info = env.reset(seed=0)
    for request in auditor.requests:
        auditor.release_until(request.time_h)
        assert observation in env.observation_space
        assert np.array_equal(observation["slots"], auditor.grid())
        check_nodes(observation, auditor, request)
        check_edges(observation, auditor)
        check_holding(observation, auditor, request)
        action, before = rng.randrange(info["action_mask"].sum()), observation
        observation, *_, info = env.step(action)
        auditor.record(env.explain())
        check_uses(before, action, env.explain(), scenario)


def check_nodes(observation, auditor, request):
    features = dict(zip(NODE_FEATURES, observation["node_features"].T, strict=True))
    nodes, capacity, used = auditor.plant.nodes, auditor.capacity, auditor.compute_used()
    assert features["source"].tolist() == [node == request.source for node in nodes]
    assert features["destination"].tolist() == [node == request.destination for node in nodes]
    assert features["hosts"].tolist() == [capacity.get(node, 0) > 0 for node in nodes]
    shares = [used[node] / capacity[node] if capacity.get(node) else 1 for node in nodes]
    assert np.allclose(features["compute_load"], shares)
    pools, busy = map(auditor.plant.transceivers, nodes), auditor.transceivers_used()
    shares = [busy[node] / pool if pool else 1 for node, pool in zip(nodes, pools, strict=True)]
    assert np.allclose(features["transceiver_load"], shares)
    assert np.allclose(1 - observation["transceivers"], shares)


def check_edges(observation, auditor):
    features = dict(zip(EDGE_FEATURES, observation["edge_features"].T, strict=True))
    plant, grid = auditor.plant, auditor.grid()
    for fibre, ends in enumerate(observation["edge_index"].T):
        path = tuple(plant.nodes[end] for end in ends)
        assert plant.fibres(path) == (fibre,)
        assert features["length"][fibre] == pytest.approx(float(plant.km(path)) / 10**4)
        runs = [run for core in grid[fibre] for run in "".join(map(str, core)).split("1")]
        assert features["longest_run"][fibre] == pytest.approx(max(map(len, runs)) / grid.shape[2])
    assert np.allclose(features["load"], grid.mean(axis=(1, 2)))


def check_holding(observation, auditor, request):
    mean_h = auditor.scenario.trace.rows["holding_h"].mean()
    assert observation["holding"][0] == pytest.approx(request.holding_h / mean_h)
    free_in = np.zeros_like(observation["free_in"])
    for entry in auditor.running:
        for each in entry.decision.lightpaths:
            for fibre, core in zip(each.fibres, each.cores, strict=True):
                block = slice(each.first_slot, each.first_slot + each.slots)
                free_in[fibre, core - 1, block] = (entry.ends_h - request.time_h) / mean_h
    assert np.allclose(observation["free_in"], free_in)


def check_uses(observation, action, decision, scenario):
    slots = Counter()
    for each in decision.lightpaths:
        slots.update(dict.fromkeys(each.fibres, each.slots))
    fibres = observation["candidate_fibres"][action] * scenario.slots
    assert np.allclose(fibres, [slots[fibre] for fibre in range(len(fibres))])
    units = observation["candidate_hosts"][action] * decision.request.compute_units
    assert np.allclose(units, [decision.hosts.get(node, 0) for node in scenario.topology.nodes])
