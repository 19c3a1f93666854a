"""Service chains: the shortlist against exhaustive search, the policies, and bad settings."""

import pickle
import random
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.scoring import lowest_score
from sdm_gym.envs.single import SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from sdm_gym.model.traffic import generate
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.chains import chain_embeddings, plan_chain, random_chain_scenario
from tests.oracle.reference import Demand, Plan, Reference
from tests.oracle.scenarios import randoms
from tests.runs import hand_made, looped, routes

V1 = "sdm_gym:SliceEmbedding-v1"
FOUR = [
    {"name": "firewall", "compute_units": [1, 3]},
    {"name": "cache", "compute_units": 2, "bandwidth_factor": 0.5},
    {"name": "inspector", "compute_units": [2, 4], "nodes": [3, "CO", 12]},
    {"name": "encoder", "compute_units": 1, "bandwidth_factor": 1.5},
]
POLICIES = ("dpsm", "wmsm", "wmsm-b", "min-cost", "priced", "shadow-priced")
ONE_CORE = {"core_groups": None, "core_layout": None}
RING = hand_made({"ab": 700, "bc": 450, "cd": 900, "da": 400}, [("ab", 1, 1)]).topology
ROOMY = ONE_CORE | {
    "cores": 1,
    "slots": 200,
    "k_paths": 2,
    "transceivers": 40,
    "enforce_reach": True,
}


def play(scenario, choose):
    """Check each decision against exhaustive search. `choose(env)` gives a v1 action."""
    env, reference, seen = SliceEmbeddingEnvV1(scenario), Reference(scenario), Counter()
    observation, _ = env.reset(seed=0)
    for row in scenario.trace.rows:
        request, functions = env.request, scenario.chains[row["chain"]].functions
        units = row["function_units"][: len(functions)].tolist()
        assert request.functions == tuple(zip((f.name for f in functions), units, strict=True))
        assert observation in env.observation_space
        reference.arrive(Demand(*request, row["holding_h"], request.time_h))
        options = chain_embeddings(reference.plant, request, functions)
        plans = [plan for each in options if (plan := plan_chain(reference, *each, units))]
        by_choice = {(plan.hosts, tuple(x.nodes for x in plan.lightpaths)): plan for plan in plans}
        listed = [by_choice[each.hosts, each.segments] for each in env.candidates()]
        costs = [each.slot_links for each in listed]
        assert costs == sorted(costs)
        assert len({(each.lightpaths, each.backups) for each in listed}) == len(listed)
        if listed:
            assert costs[0] == min(plan.slot_links for plan in plans)
        seen["listed" if listed else "missed" if plans else "nothing fits"] += 1
        action = choose(env, len(listed))
        observation, *_ = env.step(action)
        decision = env.explain()
        if action:
            plan = listed[action - 1]
            assert (tuple(decision.hosts), decision.lightpaths) == (plan.hosts, plan.lightpaths)
            assert decision.backups == plan.backups
            reference.commit(Plan(plan.units, plan.lightpaths), plan.backups)
            seen["more than three lightpaths"] += len(plan.lightpaths) > 3
            seen["regenerated"] += len(plan.lightpaths) > len(functions) + 1
        else:
            assert (decision.blocked_by == "choice") == bool(listed)
            seen[decision.blocked_by] += 1
    env.simulator.drain()
    state = env.simulator.state
    assert not env.simulator.slot_grid().any()
    assert state.compute.used == state.transceivers.used.sum() == 0
    return seen


@pytest.mark.slow
def test_the_shortlist_agrees_with_exhaustive_search():
    seen = Counter()
    for rng in map(random.Random, range(40)):
        scenario = random_chain_scenario(
            rng, slots=rng.choice([5, 12, 20, 70]), cores=1, **ONE_CORE
        )
        seen += play(scenario, lambda env, count, rng=rng: rng.randint(min(count, 1), count))
    for rng in map(random.Random, range(40, 55)):
        scenario = random_chain_scenario(rng, slots=8)
        seen += play(scenario, lambda env, count, rng=rng: rng.randint(0, count))
    for rng in map(random.Random, range(55, 67)):
        long_hauls = {"topology": RING, "compute_nodes": RING.nodes, "compute_capacity": 30}
        scenario = random_chain_scenario(rng, **long_hauls, **ROOMY, latency_budget_ms=None)
        seen += play(scenario, lambda env, count, rng=rng: rng.randint(min(count, 1), count))
    assert seen["missed"] == 0
    for situation in (
        "listed", "more than three lightpaths", "regenerated", "choice", "reach", "latency",
        "compute", "transceivers", "spectrum",
    ):  # fmt: skip
        assert seen[situation], situation


@pytest.mark.parametrize("name", POLICIES)
@given(randoms)
def test_a_policy_takes_only_what_fits_and_min_cost_the_cheapest(name, rng):
    scenario = random_chain_scenario(rng, slots=12, cores=1, transceiver_cost=0, **ONE_CORE)
    reference = Reference(scenario)
    for row, decision in zip(scenario.trace.rows, looped(scenario, make_policy(name)), strict=True):
        request, functions = decision.request, scenario.chains[row["chain"]].functions
        reference.arrive(Demand(*request, row["holding_h"], request.time_h))
        options = chain_embeddings(reference.plant, request, functions)
        units = [amount for _, amount in request.functions]
        plans = [plan for each in options if (plan := plan_chain(reference, *each, units))]
        if decision.accepted:
            taken = tuple(decision.hosts), decision.lightpaths
            [plan, *_] = [each for each in plans if (each.hosts, each.lightpaths) == taken]
            assert name != "min-cost" or plan.slot_links == min(each.slot_links for each in plans)
            reference.commit(Plan(plan.units, plan.lightpaths), plan.backups)
        elif name != "dpsm":
            assert (decision.blocked_by == "choice") == bool(plans)
            assert name == "shadow-priced" or not plans


def on_a_line(functions, **settings):
    """One request of 8 Gbps from a to d, where only b and c have compute."""
    links = {"ab": 400, "bc": 700, "cd": 400}
    scenario = hand_made(links, [("ad", 8, 1)], compute_nodes=["b", "c"], **settings)
    matrix = [(0, 3, 1)]
    given = {"trace": None, "traffic_matrix": matrix, "bandwidth_gbps": 8, "requests": 1}
    return scenario.replace(functions=functions, warmup=0, **given)


@pytest.mark.parametrize(
    ("name", "hosts", "lightpaths", "slots"),
    [
        ("dpsm", ("b", "b"), ["ab", "bcd"], [8, 16]),
        ("wmsm", ("b", "c"), ["ab", "bc", "cd"], [8, 8, 4]),
        ("min-cost", ("b", "c"), ["ab", "bc", "cd"], [8, 8, 4]),
    ],
)
def test_each_policy_follows_its_own_aim(name, hosts, lightpaths, slots):
    functions = [{"name": "half", "compute_units": 2, "bandwidth_factor": 0.5}, FOUR[0]]
    [decision] = looped(on_a_line(functions), make_policy(name))
    assert (decision.hosts, routes(decision)) == (hosts, lightpaths)
    assert [each.slots for each in decision.lightpaths] == slots
    assert "half on host b: 2 units" in str(decision)


def test_generated_chains_have_their_classes_units_and_nodes():
    classes = [{"weight": 3}, {"functions": FOUR[:1]}, {"compute_units": [7, 7]}]
    scenario = Scenario(functions=FOUR, classes=classes, requests=20_000, num_compute_nodes=3)
    assert scenario.functions[2].nodes == tuple(scenario.capacity_by_node)
    assert Scenario(**scenario.to_json()) == scenario
    rows = np.concatenate(list(generate(scenario, 0)))
    assert np.bincount(rows["chain"]) / len(rows) == pytest.approx([0.6, 0.2, 0.2], abs=0.01)
    drawn = [
        [set(column) - {-1} for column in rows["function_units"][rows["chain"] == kind].T[:5]]
        for kind in range(3)
    ]
    assert drawn[0] == [{1, 2, 3}, {2}, {2, 3, 4}, {1}, set()]
    assert (drawn[1][:2], drawn[2][:2]) == ([{1, 2, 3}, set()], [{7}, set()])
    assert np.array_equal(rows["function_units"].clip(0).sum(axis=1), rows["compute_units"])


def test_vector_envs_copies_and_forks_agree_with_the_single_env():
    settings = {"functions": FOUR * 2, "observe": ["candidates", "graph", "prices"], "load": 60}
    single, vector = gym.make(V1, **settings).unwrapped, gym.make_vec(V1, 2, **settings)
    single.reset(seed=1), vector.reset(seed=0)
    for step in range(120):
        if step == 60:
            single = pickle.loads(pickle.dumps(single))
            twin = single.fork(seed=0)
            assert twin.candidates() == single.candidates()
            assert sum(twin.step(1)[4]["accepted"] for _ in range(100)) > 20
        ours, theirs = single.step(1)[0], vector.step([1, 1])[0]
        assert all(np.array_equal(ours[key], theirs[key][1]) for key in ours)
    assert ours["functions"][:, 1] / ours["functions"][0, 1] == pytest.approx(
        [1, 0.5, 0.5, 0.75, 0.75, 0.375, 0.375, 0.5625]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"functions": FOUR * 3}, "functions.*at most 8"),
        ({"functions": [{"name": "x"}]}, "compute_units: field required"),
        ({"functions": [FOUR[0] | {"bandwidth_factor": 0}]}, "bandwidth_factor"),
        ({"functions": [FOUR[0] | {"nodes": ["Paris"]}]}, "firewall: unknown node 'Paris'"),
        ({"functions": FOUR, "compute_nodes": [1, 3]}, "inspector may run on .* not among"),
        ({"functions": FOUR[:1], "num_compute_nodes": 0}, "no node has compute"),
        ({"classes": [{"functions": FOUR, "compute_units": 3}]}, "functions or compute_units"),
        ({"functions": FOUR, "action": "slot"}, "action 'slot' .* functions"),
        ({"functions": FOUR, "trace": "tests/data/cases/trace.csv"}, "needs the column"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(V1, **settings)


def test_v0_and_policies_without_chains_say_so():
    with pytest.raises(InputError, match="need SliceEmbedding-v1"):
        gym.make("sdm_gym:SliceEmbedding-v0", functions=FOUR)
    simulator = Simulator(Scenario(functions=FOUR))
    simulator.reset(0)
    for name in ("greedy", "sorted", "dpsm-b", "wmsm-1to1", "mscl", "random", "ppo-best"):
        with pytest.raises(InputError, match=r"cannot embed service chains; dpsm, wmsm"):
            make_policy(name).run(simulator)
    assert simulator.decided == 0


@lowest_score
def fewest_slot_links(slots):
    return slots.sum()


@lowest_score
def last_function_on_a_high_node(hosts):
    return -hosts[3]


def test_a_score_needs_no_form_of_its_own_for_chains():
    scenario = Scenario(functions=FOUR, requests=300, warmup=0, load=20)
    decisions = looped(scenario, fewest_slot_links)
    assert decisions == looped(scenario, make_policy("min-cost"))

    def last_hosts(decisions):
        return sum(scenario.topology.index(each.hosts[3]) for each in decisions if each.accepted)

    assert last_hosts(looped(scenario, last_function_on_a_high_node)) > last_hosts(decisions) > 0
