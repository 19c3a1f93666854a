"""The prices of transceivers and compute, against Erlang's formula."""

import math

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.pricing.shadow.pools import update_pools
from sdm_gym.baselines.pricing.shadow.setup.pools import add_pool_prices
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


def erlang_b(servers, load):
    terms = [n * math.log(load) - math.lgamma(n + 1) for n in range(servers + 1)]
    return math.exp(terms[-1] - np.logaddexp.reduce(terms))


def observed_run(requests=1500, **settings):
    simulator, policy = Simulator(Scenario(**settings)), make_policy("wmsm")
    simulator.reset(0)
    add_pool_prices(simulator.scenario, simulator.state)
    for _ in range(requests):
        update_pools(simulator.state)
        simulator.step(policy.act(simulator))
    update_pools(simulator.state)
    return simulator.state


@pytest.mark.parametrize(
    ("size", "settings"), [(32, {}), (3, {}), (250, {"load": 700, "slots": 1200})]
)
def test_a_transceiver_costs_the_ratio_of_two_erlang_blockings(size, settings):
    state = observed_run(transceivers=size, **settings)
    pools = shadow_of(state).transceivers
    assert pools.max_price == pools.second_price.max() > 0.1
    for node, busy in enumerate(state.transceivers.used):
        load = pools.mean_used[node]
        for price, taken in ((pools.first_price, busy), (pools.second_price, min(busy + 1, size))):
            expected = erlang_b(size, load) / erlang_b(taken, load)
            assert price[node] == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_the_price_is_the_later_rejections_that_one_more_busy_unit_causes():
    """From the Markov chain of the pool itself, without Erlang's formula."""
    state = observed_run(transceivers=20)
    node = state.transceivers.used.argmin()
    load, busy = shadow_of(state).transceivers.mean_used[node], state.transceivers.used[node]
    rates = np.diag(np.full(20, load), 1) + np.diag(np.arange(1.0, 21), -1)
    rates -= np.diag(rates.sum(axis=1))
    rates[:, 0] = -1  # The empty pool's value is 0; this unknown is the mean rate of rejections.
    values = np.linalg.solve(rates, -load * (np.arange(21) == 20))
    values[0] = 0
    expected = values[busy + 1] - values[busy]
    assert shadow_of(state).transceivers.first_price[node] == pytest.approx(expected, rel=1e-4)


def test_compute_is_counted_in_requests():
    state = observed_run(compute_capacity=80, compute_units=(8, 8), num_compute_nodes=14)
    pools = shadow_of(state).compute
    whole = np.flatnonzero(state.compute.free % 8 == 0)
    assert len(whole) > 3
    for node in whole:
        busy, load = 10 - state.compute.free[node] // 8, pools.mean_used[node]
        expected = erlang_b(10, load) / erlang_b(busy, load)
        assert pools.first_price[node] == pytest.approx(expected, rel=1e-4)


def test_ample_pools_cost_nothing():
    shadow = observed_run(transceivers=10**9).shadow
    assert shadow.compute.max_price == shadow.transceivers.max_price == 0
    assert shadow.compute.mean_used.sum() == pytest.approx(shadow.mean_running, rel=0.05)


def test_a_request_is_observed_once():
    state = observed_run(transceivers=32)
    before = shadow_of(state).transceivers.mean_used.copy()
    assert not update_pools(state)
    assert (shadow_of(state).transceivers.mean_used == before).all()
