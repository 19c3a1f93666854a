"""The search for a chain's embeddings: with backups, where it is hard, and on an empty network."""

import random
from collections import Counter

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnvV1
from sdm_gym.experiments.analysis.idle_network import causes_when_idle
from sdm_gym.features.catalogue import CAUSES
from sdm_gym.features.chains.state import chain_tables_of
from sdm_gym.kernel.records import FITS
from sdm_gym.model.trace import CHAIN_ROW, NO_FUNCTION, Trace
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.features.test_chains import play
from tests.oracle.chains import random_chain_scenario, random_protected_scenario
from tests.runs import hand_made, looped, routes

PROTECTED = {"recovery": "protect", "link_uptime_h": 1e12, "link_repair_h": 1e-9}


@pytest.mark.parametrize("name", ["min-cost", "priced", "shadow-priced"])
def test_a_policy_counts_the_slots_of_the_backups(name):
    """By way of h, the lightpaths have two links and their backups eight; by g, three and four."""
    links = {"ah": 10, "hb": 10, "ac": 9, "cg": 9, "gb": 9, "ae": 8, "eg": 8, "gd": 9, "db": 9}
    scenario = hand_made(links, [("ab", 1, 1)], compute_nodes=["h", "g"]).replace(
        trace=None,
        traffic_matrix=[(0, 1, 1)],
        functions=[{"name": "cache", "compute_units": 1}],
        bandwidth_gbps=1,
        requests=1,
        warmup=0,
        **make_policy(name).env_kwargs,
    )
    [alone] = looped(scenario, make_policy(name))
    [protected] = looped(scenario.replace(**PROTECTED), make_policy(name))
    assert protected.hosts == ("g",)
    assert name == "shadow-priced" or routes(alone) == ["ah", "hb"]


def test_embeddings_that_differ_only_in_their_backups_are_both_listed():
    halving = [{"name": "encoder", "compute_units": 1, "bandwidth_factor": 0.5}]
    scenario = hand_made(
        {"ab": 100, "ac": 400, "cb": 400}, [("ab", 1, 1)], compute_nodes=["a", "b"]
    )
    given = {"trace": None, "traffic_matrix": [(0, 1, 1)], "bandwidth_gbps": 1, "k_paths": 1}
    env = SliceEmbeddingEnvV1(scenario.replace(functions=halving, **given, **PROTECTED))
    env.reset(seed=0)
    assert [each.hosts for each in env.candidates()[:2]] == [("a",), ("b",)]


def any_listed(rng):
    return lambda env, count: rng.randint(min(count, 1), count)


@pytest.mark.slow
def test_with_backups_the_shortlist_agrees_with_exhaustive_search():
    seen = Counter()
    for rng in map(random.Random, range(12)):
        seen += play(random_protected_scenario(rng, k_paths=2), any_listed(rng))
    assert seen["listed"] > 100 and seen["spectrum"] and not seen["missed"]


@pytest.mark.parametrize(
    "settings",
    [
        {"compute_capacity": 60, "core_rule": "first-fit", "enforce_reach": False, **PROTECTED},
        {"enforce_reach": False, **PROTECTED},
        {"compute_capacity": 60, "load": 150, "requests": 3000, "backtrack": True},
    ],
)
def test_backtracking_finds_what_the_first_search_misses(settings):
    simulator = Simulator(
        Scenario.of("chains", **{"load": 100, "requests": 600, "warmup": 0} | settings)
    )
    simulator.reset(0)
    policy, tables, rescued = make_policy("min-cost"), chain_tables_of(simulator.network), 0
    usual = tables.most_tries
    while simulator.running:
        tables.most_tries = 0
        first = policy.act(simulator)
        tables.most_tries = usual
        simulator.step(policy.act(simulator))
        assert simulator.explain().accepted or not first
        rescued += simulator.explain().accepted and not first
    assert rescued


def smallest_request_alone(scenario, chain, source, destination):
    """The cause that one request of a chain gets on an empty network."""
    own = scenario.trace.rows[scenario.trace.rows["chain"] == chain]
    row = np.zeros(1, CHAIN_ROW)
    row["source"], row["destination"], row["chain"] = source, destination, chain
    row["bandwidth_gbps"] = scenario.bandwidth_range[0]
    row["function_units"] = own["function_units"].min(axis=0)
    row["compute_units"] = row["function_units"][row["function_units"] != NO_FUNCTION].sum()
    [decision] = looped(scenario.replace(trace=Trace(row), warmup=0), make_policy("min-cost"))
    return CAUSES.index(decision.blocked_by)


def test_all_pairs_at_once_get_the_causes_of_each_pair_alone():
    seen = set()
    for rng in map(random.Random, range(25)):
        plain = {"core_rule": "first-fit", "crosstalk": None, "transceivers": None}
        scenario = random_chain_scenario(rng, **plain, slots=rng.choice([3, 20]))
        scenario = scenario.replace(latency_budget_ms=rng.choice([None, 2.5]))
        if rng.random() < 0.5:  # Larger requests.
            rows = scenario.trace.rows.copy()
            rows["function_units"][:, 0] += 13
            rows["compute_units"] += 13
            rows["bandwidth_gbps"] += 1
            scenario = scenario.replace(trace=Trace(rows))
        nodes = len(scenario.topology.nodes)
        pairs = np.flatnonzero(1 - np.eye(nodes))
        for pair, cause in zip(pairs, causes_when_idle(scenario, pairs), strict=True):
            alone = [smallest_request_alone(scenario, c, *divmod(pair, nodes)) for c in range(2)]
            assert cause == (FITS if FITS in alone else max(alone))
            seen.add(CAUSES[cause])
    assert seen == {"", "reach", "latency", "compute", "spectrum"}
