"""Transceivers and latency, on a line of three nodes where only the middle one has compute."""

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from tests.runs import causes, decisions_of, hand_made, routes


def line(requests, **settings):
    return hand_made({"ab": 400, "bc": 600}, requests, compute_nodes=["b"], **settings)


def test_a_conversion_takes_two_transceivers_and_passing_through_takes_none():
    scenario = line([("ac", 1, 5)] * 4, transceivers=3)
    assert causes("wmsm", scenario) == ["", "transceivers", "transceivers", "transceivers"]
    assert causes("dpsm", scenario) == ["", "", "", "transceivers"]


def test_free_transceivers_are_observed_and_come_back():
    requests = [("ac", 1, 5, 0, 2), ("ab", 1, 5, 1, 9), ("ab", 1, 5, 2, 9)]
    env = SliceEmbeddingEnv(line(requests, transceivers={"a": 4, "b": 8, "c": 1}))
    policy, (observation, _) = make_policy("wmsm"), env.reset(seed=0)
    free = []
    for _ in requests:
        free.append(observation["transceivers"].tolist())
        observation, *_ = env.step(policy(observation, env))
    assert free == [[1, 1, 1], [3 / 4, 6 / 8, 0], [3 / 4, 7 / 8, 1]]
    metrics = env.metrics()
    assert (metrics.transceivers, metrics.transceivers_in_use) == (8 / 3, 5)
    assert metrics.peak_transceivers == 3


@pytest.mark.parametrize(("holding_h", "peak"), [(9, 4), (2, 0)])
def test_the_peak_includes_only_what_the_warm_up_leaves_running(holding_h, peak):
    requests = [("ac", 1, 5, 0, holding_h)] * 2 + [("ac", 500, 5, 2, 1)]
    env, policy = SliceEmbeddingEnv(line(requests, warmup=2)), make_policy("wmsm")
    env.reset(seed=0)
    policy.run(env.simulator, 2)
    assert env.metrics().peak_transceivers == 0
    policy.run(env.simulator)
    assert env.metrics().peak_transceivers == peak


@pytest.mark.parametrize(
    ("price", "route", "cost"),
    [(0, ["ab", "bc"], 30 * 40 + 2000), (201, ["abc"], 40 * 40 + 2000 + 2 * 201)],
)
def test_the_price_of_transceivers_is_in_the_cost(price, route, cost):
    (decision,) = decisions_of("min-cost", line([("ac", 10, 5)], transceiver_cost=price))
    assert (routes(decision), decision.cost) == (route, cost)


def test_latency_is_propagation_and_a_delay_for_each_conversion():
    scenario = line([("ac", 1, 5)])
    assert decisions_of("dpsm", scenario)[0].latency_ms == pytest.approx(5)
    assert decisions_of("wmsm", scenario)[0].latency_ms == pytest.approx(5.1)
    slower = scenario.replace(propagation_us_per_km=6, oeo_delay_ms=2)
    assert decisions_of("wmsm", slower)[0].latency_ms == pytest.approx(8)


@pytest.mark.parametrize(("budget_ms", "cause"), [(5.1, ""), (5.099, "latency")])
def test_the_latency_budget_is_inclusive(budget_ms, cause):
    assert causes("wmsm", line([("ac", 1, 5)], latency_budget_ms=budget_ms)) == [cause]


@pytest.mark.parametrize(("budget_ms", "cause"), [(2, ""), (1, "spectrum")])
def test_a_fallback_route_over_the_budget_is_blocked_by_spectrum(budget_ms, cause):
    links, settings = {"ab": 100, "ac": 200, "bc": 200}, {"cores": 1, "slots": 1}
    scenario = hand_made(links, [("ab", 1, 5)] * 2, compute_nodes=["a"], **settings)
    assert causes("wmsm", scenario.replace(latency_budget_ms=budget_ms)) == ["", cause]


def test_the_first_obstacle_is_the_cause():
    obstacles = {
        "reach": {"length_scale": 10},
        "latency": {"latency_budget_ms": 1},
        "compute": {"compute_capacity": 4},
        "transceivers": {"transceivers": 0},
        "spectrum": {"slots": 1},
    }
    settings = {}
    for cause, setting in reversed(obstacles.items()):
        settings |= setting
        assert causes("wmsm", line([("ac", 2, 5)], **settings)) == [cause]
