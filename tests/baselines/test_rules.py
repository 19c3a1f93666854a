"""The model's corner cases, each on a network small enough to work out on paper."""

import pytest

from sdm_gym.baselines import PAPER_POLICIES, make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.simulation.simulator import Simulator
from tests.runs import action_for, blocks, causes, decisions_of, hand_made, routes

LINK = {"ab": 100}


@pytest.mark.parametrize(
    ("nodes", "pair", "expected"),
    [
        ("abcd", "ad", ["ad", "abd", "acd"]),
        ("dcba", "ad", ["ad", "acd", "abd"]),
        ("abcd", "bc", ["bac", "bdc", "badc"]),
    ],
)
def test_paths_tie_by_hops_then_by_the_topologys_node_order(nodes, pair, expected):
    links = {"cd": 100, "ac": 100, "ab": 100, "bd": 100, "ad": 200}
    simulator = Simulator(hand_made(links, [(pair, 1, 0)], nodes))
    assert ["".join(each.segments[0]) for each in simulator.candidates(*pair)] == expected


def test_paths_tie_by_nodes_from_their_own_start():
    links = dict.fromkeys(["ab", "be", "ef", "ac", "cd", "df"], 100)
    decisions = decisions_of("dpsm", hand_made(links, [("af", 1, 0), ("fa", 1, 0)]))
    assert [routes(each) for each in decisions] == [["abef"], ["fdca"]]


def test_lengths_tie_although_their_floating_point_sums_differ():
    assert 0.1 + 0.7 < 0.8
    scenario = hand_made({"ab": 0.1, "bc": 0.7, "ac": 0.8}, [("ac", 1, 0)])
    assert routes(decisions_of("dpsm", scenario)[0]) == ["ac"]


@pytest.mark.parametrize(
    ("km", "enforce_reach", "expected"),
    [
        (500, True, [("16-QAM", 3)]),
        (500.001, True, [("QPSK", 6)]),
        (1000, True, [("QPSK", 6)]),
        (2000, True, [("BPSK", 12)]),
        (2000.001, True, []),
        (9000, False, [("BPSK", 12)]),
        (700, False, [("QPSK", 6)]),
    ],
)
def test_the_densest_format_that_reaches(km, enforce_reach, expected):
    scenario = hand_made({"ab": km}, [("ab", 3, 5)], enforce_reach=enforce_reach)
    (decision,) = decisions_of("wmsm", scenario)
    assert [(each.format, each.slots) for each in decision.lightpaths] == expected
    assert decision.blocked_by == ("" if expected else "reach")


@pytest.mark.parametrize(
    ("arrival_h", "holding_h", "next_h", "cause"),
    [(0, 2, 2, ""), (0, 2, 1.999999, "spectrum"), (0.1, 0.2, 0.3, ""), (1, 0, 1, "")],
)
def test_a_slice_that_ends_at_the_decision_is_released_first(arrival_h, holding_h, next_h, cause):
    requests = [("ab", 1, 0, arrival_h, holding_h), ("ab", 1, 0, next_h, 1)]
    assert causes("dpsm", hand_made(LINK, requests, cores=1, slots=1)) == ["", cause]


@pytest.mark.parametrize("name", PAPER_POLICIES)
def test_without_compute_every_policy_takes_the_direct_paths(name):
    links, requests = {"ab": 100, "ac": 100, "bc": 100}, [("ab", 4, 0)] * 3
    decisions = decisions_of(name, hand_made(links, requests, cores=1, slots=4, compute_nodes=[]))
    assert [(routes(each), each.hosts, each.cost, each.blocked_by) for each in decisions] == [
        (["ab"], {}, 160, ""),
        (["acb"], {}, 320, ""),
        ([], {}, 0, "spectrum"),
    ]


def test_guards_widen_every_lightpath_and_are_paid_for():
    scenario = hand_made(LINK, [("ab", 3, 0), ("ab", 2, 0), ("ab", 1, 0)], cores=1, slots=11)
    first, second, third = decisions_of("dpsm", scenario.replace(guard_slots=2))
    assert (blocks(first), blocks(second)) == ([(1, 0, 5)], [(1, 5, 4)])
    assert (first.cost, third.blocked_by) == (200, "spectrum")


@pytest.mark.parametrize(
    ("directed", "expected"), [(False, ["", "spectrum", "spectrum"]), (True, ["", "", "spectrum"])]
)
def test_directions_share_spectrum_unless_directed(directed, expected):
    requests = [("ab", 4, 0), ("ba", 4, 0), ("ab", 1, 0)]
    scenario = hand_made(LINK, requests, cores=1, slots=4, directed=directed)
    assert causes("dpsm", scenario) == expected


@pytest.mark.parametrize(
    ("slots", "directed", "expected"),
    [(6, False, [(1, 0, 3), (1, 3, 3)]), (5, False, []), (3, True, [(1, 0, 3), (1, 0, 3)])],
)
def test_segments_that_share_a_link_see_each_other(slots, directed, expected):
    links, settings = {"ab": 100, "bc": 100}, {"slots": slots, "directed": directed}
    env = SliceEmbeddingEnv(hand_made(links, [("ab", 3, 5)], cores=1, **settings))
    env.reset(seed=0)
    action = action_for(env, "waypoint", "c")
    assert env.action_masks()[action] == bool(expected)
    env.step(action)
    assert blocks(env.explain()) == expected
    assert env.simulator.slot_grid().sum() == (9 if expected else 0)


@pytest.mark.parametrize(
    ("free", "units", "expected"),
    [
        ((9, 9), 7, [4, 3]),
        ((2, 9), 7, [2, 5]),
        ((9, 1), 7, [6, 1]),
        ((9, 0), 7, []),
        ((3, 3), 7, []),
        ((9, 9), 1, []),
    ],
)
def test_two_hosts_share_as_evenly_as_they_can(free, units, expected):
    capacity = dict(zip("ab", free, strict=True))
    env = SliceEmbeddingEnv(hand_made(LINK, [("ab", 1, units)], compute_capacity=capacity))
    env.reset(seed=0)
    env.step(action_for(env, "split", "ab"))
    assert list(env.explain().hosts.values()) == expected


def test_the_group_with_the_highest_share_of_free_slots_is_used():
    requests = [("ab", gbps, 0) for gbps in (6, 6, 3, 5, 6, 1)]
    decisions = decisions_of("dpsm", hand_made(LINK, requests, slots=10))
    expected = [(1, 0, 6), (2, 0, 6), (7, 0, 3), (3, 0, 5), (4, 0, 6), (7, 3, 1)]
    assert [blocks(each)[0] for each in decisions] == expected


def test_only_the_chosen_group_is_tried_and_a_heuristic_answers_for_its_own_rule():
    # Core 1 ends with 4 free slots in two runs, and core 2 with 3 in one.
    held = [(2, 4), (5, 99), (4, 99), (2, 4)]
    requests = [("ab", gbps, 0, 0, hours) for gbps, hours in held] + [("ab", 3, 0, 5, 1)]
    scenario = hand_made(LINK, requests, cores=2, slots=8, placements=["first-fit"])
    assert causes("dpsm", scenario) == ["", "", "", "", "spectrum"]
    env = SliceEmbeddingEnv(scenario)
    env.reset(seed=0)
    make_policy("dpsm").run(env.simulator, 4)
    assert env.step(0)[4]["blocked_by"] == "choice"


def test_dpsm_b_takes_two_hosts_only_where_no_single_node_has_enough():
    links = dict.fromkeys(["ab", "bc", "cd"], 1500)
    scenario = hand_made(links, [("ad", 1, 6)], compute_capacity=5)
    assert decisions_of("dpsm-b", scenario)[0].hosts == {"b": 3, "c": 3}
    assert causes("dpsm-b", scenario.replace(compute_capacity=6)) == ["choice"]


def test_a_window_is_decided_at_its_last_arrival_and_counted_by_arrival():
    demands = [(1, 1), (1, 3), (2, 3), (2, 3), (1, 4)]
    requests = [("ac", *demand, hour, 2.5) for hour, demand in enumerate(demands)]
    scenario = hand_made({"ab": 100, "bc": 100}, requests, cores=1, slots=5, window=3, warmup=2)
    assert [
        (each.request.number, each.request.time_h, each.counted, each.blocked_by)
        for each in decisions_of("sorted", scenario)
    ] == [
        (2, 2, True, ""),
        (1, 2, False, ""),
        (0, 2, False, ""),
        (4, 4, True, ""),
        (3, 4, True, "spectrum"),  # Holding began at 2 h, so nothing has departed.
    ]
    simulator = Simulator(scenario)
    simulator.reset(0)
    make_policy("sorted", window=3).run(simulator)
    metrics = simulator.metrics()
    assert (metrics.requests, metrics.blocked, metrics.bandwidth_blocking) == (3, 1, 2 / 5)
    assert (metrics.utilization, metrics.running_slices) == (4 / 5, 3)
    assert metrics.cost == ((4 * 40 + 3 * 400) + (2 * 40 + 4 * 400)) / 2


def test_fragmentation_is_what_requests_find_on_arrival():
    # Only the last request finds a broken core: a free slot, a lit one, then three free.
    requests = [("ab", 1, 0, 0, 2), ("ab", 1, 0, 1, 9), ("ab", 1, 0, 3, 9)]
    simulator = Simulator(hand_made(LINK, requests, cores=1, slots=5))
    simulator.reset(0)
    make_policy("dpsm").run(simulator)
    assert simulator.metrics().fragmentation == pytest.approx((0 + 0 + 1 / 4) / 3)
