"""The candidate table against brute force."""

from itertools import permutations

import pytest
from hypothesis import given

from sdm_gym.baselines import make_policy
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.embeddings import Embedding, embeddings
from tests.oracle.plant import Plant
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import decisions_of, hand_made


def table(simulator, pair):
    return [Embedding(*each[1:4]) for each in simulator.candidates(*pair)]


def check_against_brute_force(scenario):
    simulator, plant = Simulator(scenario), Plant(scenario)
    least, most = scenario.compute_range
    rules, sizes = scenario.core_rules, []
    for pair in permutations(plant.nodes, 2):
        expected = [
            each for each in embeddings(plant, *pair) if (most > 0 if each.hosts else least == 0)
        ]
        found, described = table(simulator, pair)[:: len(rules)], simulator.candidates(*pair)
        assert sorted(found) == sorted(expected)
        assert [each for each in found if not each.hosts] == [
            each for each in expected if not each.hosts
        ]
        assert [(each.action, *each[1:4], each.core_rule) for each in described] == [
            (1 + number * len(rules) + placement, *embedding, rule)
            for number, embedding in enumerate(found)
            for placement, rule in enumerate(rules)
        ]
        for each in described:
            assert each.length_km == float(sum(map(plant.km, each.segments)))
        sizes.append(len(described))
    assert simulator.actions == 1 + max(sizes)


@given(randoms)
def test_candidates_equal_brute_force(rng):
    check_against_brute_force(drawn_scenario(rng))


@given(randoms)
def test_many_paths_equal_brute_force(rng):
    fixed = {"trace": None, "compute_units": 0, "enforce_reach": False}
    check_against_brute_force(drawn_scenario(rng, most_nodes=8, k_paths=12, **fixed))


def test_default_candidates_equal_brute_force():
    check_against_brute_force(Scenario())


@given(randoms)
def test_a_cut_table_is_a_subset_within_the_limit(rng):
    whole = drawn_scenario(rng, placements=())
    limit = rng.randint(1, 30)
    full, cut = Simulator(whole), Simulator(whole.replace(max_candidates=limit))
    for pair in permutations(whole.topology.nodes, 2):
        kept, all_of_them = table(cut, pair), table(full, pair)
        assert len(set(kept)) == len(kept) <= limit
        assert set(kept) <= set(all_of_them)
        assert bool(kept) == bool(all_of_them)
        if len(all_of_them) <= limit:
            assert kept == all_of_them


def test_a_cut_table_breaks_ties_in_balance_as_wmsm_b_does():
    # Hosts b and c both score 1400 km, and c needs fewer slots. wmsm prefers d.
    links = {"ab": 700, "bd": 700, "ac": 700, "cd": 300}
    scenario = hand_made(links, [("ad", 1, 5)], compute_nodes=["b", "c", "d"], max_candidates=2)
    assert decisions_of("wmsm-b", scenario)[0].hosts == {"c": 5}


@pytest.mark.parametrize("name", ["wmsm", "wmsm-b"])
@given(randoms)
def test_a_cut_table_keeps_the_first_choice(name, rng):
    ample = {"slots": 200, "compute_capacity": 100, "transceivers": None, "latency_budget_ms": None}
    brief = {"trace": None, "bandwidth_gbps": 1, "load": 1e-6, "requests": 60, "window": 1}
    # One unit cannot be shared, so it would pass over a first choice with two hosts.
    whole = drawn_scenario(rng, **ample, **brief, compute_values=rng.choice([(0, 2), (2,)]))
    policy, outcomes = make_policy(name), []
    for scenario in (whole, whole.replace(max_candidates=rng.randint(3, 20))):
        simulator = Simulator(scenario)
        simulator.reset(0)
        outcomes.append([])
        while simulator.running:
            policy.run(simulator, 1)
            outcomes[-1].append(simulator.explain())
    assert outcomes[0] == outcomes[1]
