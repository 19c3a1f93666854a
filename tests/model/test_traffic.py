"""Generated traffic. The seeds are fixed, so the statistical tests cannot fail by chance."""

import numpy as np
import pytest
from scipy import stats

from sdm_gym.baselines import make_policy
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Demand
from sdm_gym.model.trace import Trace
from sdm_gym.model.traffic import CHUNK, generate
from tests.runs import looped

LEAST_P = 0.001


def traffic(seed=0, requests=40_000, **settings):
    return np.concatenate(list(generate(Scenario(requests=requests, warmup=0, **settings), seed)))


def check_shares(values, weights):
    found, counts = np.unique(values, return_counts=True)
    assert found.tolist() == sorted(weights)
    expected = np.array([weights[value] for value in sorted(weights)], float)
    assert stats.chisquare(counts, expected / expected.sum() * len(values)).pvalue > LEAST_P


def test_the_traffic_of_seed_0_never_changes():
    """Published results name their seeds. These rows were recorded from version 0.1.0."""
    rows = traffic(requests=CHUNK + 1)[[0, 1, 2, CHUNK]].tolist()
    recorded = [
        (0.0088439320073, 0.490069784045, 7, 5, 8, 6),
        (0.0382854911459, 0.599442119739, 6, 7, 8, 9),
        (0.0467609026911, 0.143120891092, 6, 3, 10, 6),
        (19.8841550822, 0.139041612002, 10, 11, 1, 6),
    ]
    assert np.array(rows) == pytest.approx(np.array(recorded), rel=1e-9)


def test_the_default_traffic_is_the_papers():
    rows = traffic()
    assert stats.kstest(np.diff(rows["arrival_h"]), stats.expon(scale=0.005).cdf).pvalue > LEAST_P
    assert stats.kstest(rows["holding_h"], stats.expon(scale=0.5).cdf).pvalue > LEAST_P
    check_shares(rows["bandwidth_gbps"], dict.fromkeys(range(1, 21), 1))
    check_shares(rows["compute_units"], dict.fromkeys(range(5, 11), 1))
    pairs = {14 * a + b: 1 for a in range(14) for b in range(14) if a != b}
    check_shares(14 * rows["source"] + rows["destination"], pairs)


def test_one_request_a_minute_is_30_erlang():
    assert np.array_equal(traffic(arrivals_per_min=1), traffic(load=30))


def test_the_default_warm_up_lasts_ten_holding_times():
    assert Scenario(load=70).warmup_requests == 700


def test_traffic_depends_on_the_seed_and_not_on_its_length():
    assert np.array_equal(traffic(requests=10), traffic()[:10])
    assert not np.array_equal(traffic(seed=1, requests=10), traffic(requests=10))


@pytest.mark.parametrize(
    ("name", "settings"),
    [("dpsm", {}), ("random", {"placement_seed": 5}), ("sorted", {"cores": 1, "window": 10})],
)
def test_traffic_depends_on_neither_policy_nor_network(name, settings):
    decisions = looped(Scenario(requests=95, warmup=0, **settings), make_policy(name))
    assert [request[2:] for request in sorted(each.request for each in decisions)] == [
        (str(source + 1), str(destination + 1), gbps, units)
        for _, _, source, destination, gbps, units in traffic(requests=95).tolist()
    ]


def test_generated_traffic_replays_as_a_trace():
    scenario, policy = Scenario(requests=CHUNK + 5, warmup=0, window=10), make_policy("wmsm")
    replay = scenario.replace(trace=Trace(traffic(requests=CHUNK + 5)))
    assert looped(replay, policy) == looped(scenario, policy)


def test_the_placement_seed_draws_11_of_the_14_nodes():
    draws = [tuple(Scenario(placement_seed=seed).capacity_by_node.items()) for seed in range(8)]
    assert {len(draw) for draw in draws} == {11}
    assert len(set(draws)) > 4
    assert set().union(*draws) == {(str(node), 4000) for node in range(1, 15)}
    assert tuple(Scenario().capacity_by_node.items()) == draws[0]


def test_a_traffic_matrix_weights_the_pairs():
    rows = traffic(traffic_matrix=(Demand(0, 1, 1), Demand(1, 0, 2), Demand(5, 3, 5)))
    check_shares(14 * rows["source"] + rows["destination"], {1: 1, 14: 2, 73: 5})


def test_sets_of_values():
    rows = traffic(bandwidth_values=[2.5, 40, 40], compute_values=[0, 8])
    check_shares(rows["bandwidth_gbps"], {2.5: 1, 40: 2})
    check_shares(rows["compute_units"], {0: 1, 8: 1})


def test_classes_tie_bandwidth_to_compute_and_inherit_what_they_leave_out():
    classes = [{"weight": 3, "bandwidth_gbps": 100, "compute_units": 0}, {"bandwidth_gbps": [1, 2]}]
    rows = traffic(classes=classes)
    check_shares(rows["bandwidth_gbps"], {100: 3, 1: 0.5, 2: 0.5})
    large = rows["bandwidth_gbps"] == 100
    assert not rows["compute_units"][large].any()
    check_shares(rows["compute_units"][~large], dict.fromkeys(range(5, 11), 1))


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gamma", stats.gamma(4, scale=0.5)),
        ("lognormal", stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
        ("pareto", stats.pareto(1 + 5**0.5, scale=2 * 5**0.5 / (1 + 5**0.5))),
    ],
)
def test_holding_times_have_the_given_law_mean_and_spread(name, law):
    assert (law.mean(), law.std()) == pytest.approx((2, 1))
    rows = traffic(holding_distribution=name, holding_h=2, holding_cv=0.5)
    assert stats.kstest(rows["holding_h"], law.cdf).pvalue > LEAST_P


def test_constant_holding_times():
    assert set(traffic(holding_distribution="constant")["holding_h"]) == {0.5}


def test_a_load_curve_shapes_the_day_and_keeps_its_mean():
    times_h = traffic(load_curve=[1, 0, 5, 2])["arrival_h"]
    assert (np.diff(times_h) >= 0).all()
    week = times_h[times_h < 7 * 24]
    check_shares(week % 24 // 6, {0: 1, 2: 5, 3: 2})
    assert len(week) == pytest.approx(7 * 24 * 200, rel=0.02)
