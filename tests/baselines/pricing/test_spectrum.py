"""The price of spectrum against a plain computation, and the choice of probes."""

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price, update_prices
from sdm_gym.baselines.pricing.shadow.setup import watched_routes as shadow_probes
from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.baselines.pricing.shadow.setup.sizes import size_bands
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.baselines.pricing.plain import PlainPrices, fibres_of
from tests.runs import hand_made

CONSTANTS = Constants(alternatives=0.6, height=0.3, by_width=0.2, cuts=0.2, congestion=0.7)
"""Every term is large enough to show."""
PLAIN = {"compute_units": (0, 0)}
CASES = {
    "three cores": ({"cores": 3, "load": 40}, range(3)),
    "directed, with guards": ({"cores": 1, "directed": True, "guard_slots": 1, "load": 25}, [0]),
    "whole words": ({"cores": 1, "slots": 128, "bandwidth_gbps": (1, 5), "load": 50}, [0]),
    "wider than two words": (
        {"cores": 1, "slots": 330, "bandwidth_gbps": (2, 50), "load": 14},
        [0],
    ),
    "avoided": ({"crosstalk": "avoid", "load": 35}, [0, 2, 4]),
    "coupled": ({"cores": 3, "crosstalk": 2e-8, "load": 25}, range(3)),
}


def busy(requests=300, **settings):
    simulator = Simulator(Scenario(**settings))
    simulator.reset(1)
    make_policy("shadow-priced", constants=CONSTANTS._asdict()).run(simulator, requests)
    return simulator


def single_lightpaths(simulator):
    """Plans each candidate of one segment that fits, once for each route."""
    state, seen = simulator.state, set()
    for candidate in range(state.waiting.candidates):
        row = simulator.network.candidates[state.waiting.first_candidate + candidate]
        if row["segments"] == 1 and plan(state, candidate, 0) == FITS:
            lightpath = state.spectrum.lightpaths[state.plan.lightpaths[0]]
            if lightpath["route"] not in seen:
                seen.add(lightpath["route"])
                yield lightpath, simulator.network.paths.routes[lightpath["route"]]


def states(simulator, count):
    """Goes on to the next `count` requests that have such a lightpath."""
    policy = make_policy("shadow-priced", constants=CONSTANTS._asdict())
    for _ in range(count):
        policy.run(simulator, 20)
        while not any(single_lightpaths(simulator)):
            policy.run(simulator, 1)
        update_prices(simulator.state)
        yield simulator.state


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("rule", ["shadow-priced", "first-fit"])
def test_a_block_has_the_price_of_the_formula(case, rule):
    settings, watched = CASES[case]
    simulator = busy(core_rule=rule, **settings)
    for state in states(simulator, 3):
        plain = PlainPrices(simulator, CONSTANTS, watched)
        assert shadow_of(state).residual.fibre_prices == pytest.approx(plain.fibre_prices, rel=1e-4)
        for lightpath, route in single_lightpaths(simulator):
            expected = plain.block(route, *lightpath[["core", "first_slot", "width"]].tolist())
            price = spectrum_price(state) / shadow_of(state).price_scale.rate
            assert price == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("most_gbps", [1, 8])
def test_the_rule_takes_the_cheapest_end_of_a_run_or_the_cheapest_single_slot(most_gbps):
    formats = [{"name": "any", "reach_km": 3000, "gbps_per_slot": 1}]
    sizes = {"bandwidth_gbps": (1, most_gbps), "slots": 10 * most_gbps, "modulations": formats}
    simulator = busy(core_rule="shadow-priced", cores=2, load=130, **PLAIN | sizes)
    for _ in states(simulator, 4):
        plain = PlainPrices(simulator, CONSTANTS, range(2))
        for lightpath, route in single_lightpaths(simulator):
            width, prices = int(lightpath["width"]), []
            for core in range(2):
                on_fibres = [plain.free[fibre][core] for fibre in fibres_of(plain.network, route)]
                free = set.intersection(*on_fibres)
                prices += [
                    plain.block(route, core, start, width)
                    for start in free
                    if free >= set(range(start, start + width))
                    and (most_gbps == 1 or not free >= {start - 1, start + width})
                ]
            assert lightpath["price"] == pytest.approx(min(prices), rel=1e-4)


@pytest.mark.parametrize("case", ["three cores", "avoided", "coupled"])
def test_prices_that_were_kept_up_equal_those_worked_out_anew(case):
    simulator = busy(3000, core_rule="shadow-priced", **CASES[case][0])
    state = simulator.state
    update_prices(state)
    kept = (
        shadow_of(state).residual.prices,
        shadow_of(state).residual.fibre_prices,
        shadow_of(state).price_scale.rate,
    )
    for constants in (Constants(), CONSTANTS):
        set_constants(simulator.scenario, state, constants)
    assert not shadow_of(state).residual.prices.any()
    update_prices(state)
    assert (shadow_of(state).residual.prices == kept[0]).all()
    assert (shadow_of(state).residual.fibre_prices == kept[1]).all()
    assert shadow_of(state).price_scale.rate == kept[2]


def legs_of(scenario):
    """{ends: (share, the nodes after the first of each probe)}"""
    network, names = Simulator(scenario).network, scenario.topology.nodes
    legs = {}
    for numbers, share in zip(*shadow_probes.choose_legs(scenario, network), strict=True):
        routes = network.paths.routes[numbers[numbers >= 0]]
        hops = [network.paths.hop_nodes[each["start"] :][: each["hops"]] for each in routes]
        ends = names[routes[0]["source"]] + names[routes[0]["destination"]]
        legs[ends] = share, ["".join(names[node] for node in nodes) for nodes in hops]
    return legs


def test_legs_follow_the_traffic_and_probes_avoid_each_other():
    links = {"ab": 10, "bz": 10, "bc": 10, "cz": 10, "ad": 20, "de": 20, "ez": 20}
    traffic = [(0, 5, 2), (5, 0, 1), (1, 2, 1)]
    scenario = hand_made(links, [("az", 1, 0)]).replace(trace=None, traffic_matrix=traffic, **PLAIN)
    legs = legs_of(scenario)
    assert legs.keys() == {"az", "bc"}
    assert legs["az"] == (pytest.approx(0.75), ["bz", "dez", "bcz"])


def test_a_pair_beyond_reach_adds_to_the_legs_that_serve_it():
    scenario = hand_made({"ab": 1500, "bc": 1500}, [("ac", 1, 1)])
    legs = legs_of(scenario.replace(traffic_matrix=[(0, 2, 1)], trace=None))
    assert legs == {"ab": (pytest.approx(0.5), ["b"]), "bc": (pytest.approx(0.5), ["c"])}


def test_a_large_network_watches_a_sample_that_keeps_the_busiest_legs(monkeypatch):
    monkeypatch.setattr(shadow_probes, "MOST_LEGS", 30)
    traffic = [(a, b, 200 if b == 1 else 1) for b in range(14) for a in range(b)]
    legs = legs_of(Scenario(traffic_matrix=traffic, enforce_reach=False, **PLAIN))
    assert len(legs) == 30
    assert legs["12"][0] == pytest.approx(200 / 290, rel=0.15)


def test_classes_weigh_the_sizes():
    bands = size_bands(Scenario(request_slots={1: 0.7, 4: 0.3}, slots=10))
    assert bands.shares[0] == pytest.approx([0.7, 0.3] + [0] * 6)
    assert bands.lightpaths[0, 9, :2].tolist() == [9, 2]
    assert np.allclose(bands.places[0, 9, :2], [9, 6 / 4])
