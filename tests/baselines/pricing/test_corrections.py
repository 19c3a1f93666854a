"""An agent's corrections to the shadow prices, against plain computations."""

import copy
import math

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.priced.shadow import ShadowPriced
from sdm_gym.baselines.pricing.shadow.price_scale import update_prices
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.baselines.pricing.shadow.surcharge import surcharge
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.baselines.pricing.plain import fibres_of
from tests.baselines.pricing.test_spectrum import single_lightpaths
from tests.runs import hand_made, without_future

ALL_SCARCE = {"cores": 3, "load": 65, "transceivers": 16, "compute_capacity": 45, "warmup": 0}
AGEING = {"holding_truncation": 2}


class Corrected(ShadowPriced):
    def __init__(self, **weights):
        super().__init__()
        self.weights = tuple((dict.fromkeys(TERMS, 0.0) | weights).values())

    def _prepared(self, simulator):
        set_constants(simulator.scenario, simulator.state, self.constants, self.weights)
        return super(ShadowPriced, self)._prepared(simulator)


def after(policy, requests, **settings):
    simulator = Simulator(Scenario(**{"core_rule": "shadow-priced"} | ALL_SCARCE | settings))
    simulator.reset(1)
    policy.run(simulator, requests)
    update_prices(simulator.state)
    return simulator


def running(state):
    """The lightpath and the start of its slice, by fibre, core and slot."""
    owners, events, spectrum = {}, state.events, state.spectrum
    for number in events.departures["slice"][: events.running]:
        first = spectrum.first_running + number * spectrum.per_slice
        for each in spectrum.lightpaths[first : first + events.slices["segments"][number]]:
            for fibre in fibres_of(state.network, each):
                for slot in range(each["first_slot"], each["first_slot"] + each["width"]):
                    owners[fibre, each["core"], slot] = each, events.slices["start_h"][number]
    return owners


def plain_term(name, simulator, lightpath, fibre):
    """What a weight of 1 charges on one fibre, in slots."""
    state, slots, owners = simulator.state, simulator.scenario.slots, running(simulator.state)
    core, start, width = lightpath[["core", "first_slot", "width"]].tolist()
    stop, usual, gaps = start + width, shadow_of(state).watched_routes.usual_width, []
    for way in (range(start - 1, -1, -1), range(stop, slots)):
        gaps.append(next((n for n, s in enumerate(way) if (fibre, core, s) in owners), len(way)))
    touched = [owners[key] for s in (start - 1, stop) if (key := (fibre, core, s)) in owners]
    ages = [
        (state.events.now_h - since) / simulator.scenario.real_holding_h for _, since in touched
    ]
    tables = shadow_of(state).corrections
    partners = zip(tables.partners[fibre], tables.partner_shares[fibre], strict=True)

    def up_to_two(gap):
        return min(gap / (2 * usual), 1) - (gap > 0)

    return {
        "gap_two": usual * (sum(map(up_to_two, gaps)) - up_to_two(sum(gaps) + width)),
        "width": width * math.log(width / usual),
        "at_edge": usual * ((start == 0) + (stop == slots)),
        "off_grid": width * (min(start, slots - stop) % width > 0),
        "core": width * (core - 1) / 2,
        "neighbour_unlike": usual * sum(abs(math.log(n["width"] / width)) for n, _ in touched),
        "neighbour_age": usual * 0.8 * sum(min(age, 3) - 0.9 for age in ages),
        "free_nearby": -0.4 * width
        + sum(
            share * sum((other, core, s) not in owners for s in range(start, stop))
            for other, share in partners
        ),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        *("gap_two", "width", "at_edge", "off_grid", "core", "free_nearby"),
        *("neighbour_unlike", "neighbour_age"),
    ],
)
def test_a_surcharge_is_its_term_at_the_prices_of_the_fibres(name):
    policy, charged = Corrected(**{name: 0.01}), []
    simulator = after(policy, 300, **AGEING)
    for _ in range(40):
        policy.run(simulator, 3)
        update_prices(state := simulator.state)
        for lightpath, route in single_lightpaths(simulator):
            expected = sum(
                shadow_of(state).residual.fibre_prices[fibre]
                * plain_term(name, simulator, lightpath, fibre)
                for fibre in fibres_of(simulator.network, route)
            )
            charged.append(surcharge(state, lightpath, *lightpath[["core", "first_slot"]].tolist()))
            assert charged[-1] == pytest.approx(0.01 * expected, rel=1e-4, abs=1e-12)
    assert np.count_nonzero(charged) > 3


def test_a_corrected_price_is_the_plain_one_with_its_gain_and_floor():
    floors = {"fibre_floor": 0.3, "transceiver_floor": 0.5, "probe_floor": 0.2}
    ours = after(Corrected(fibre_tightness=0.4, transceiver_ends=0.5, **floors), 900)
    plain = copy.deepcopy(ours)
    plain.step(0)
    ours.step(0)
    set_constants(plain.scenario, plain.state, ShadowPriced().constants)
    pools = shadow_of(ours.state).transceivers
    gains, pool_floors = pools.gains.copy(), pools.floors.copy()
    for each in (ours, plain):
        update_prices(each.state)
    shadow, before, history = (
        shadow_of(ours.state),
        shadow_of(plain.state),
        shadow_of(ours.state).history,
    )
    fuller = (
        history.fibre_free.mean() - history.fibre_free
    ) / shadow.corrections.occupancy_std_slots
    expected = (before.residual.fibre_prices + 0.3 * history.through) * np.exp(0.4 * fuller)
    assert shadow.residual.fibre_prices == pytest.approx(expected)
    assert shadow.residual.prices == pytest.approx(before.residual.prices + 0.2 * history.prices)
    assert pools.first_price == pytest.approx(before.transceivers.first_price * gains + pool_floors)
    assert min(np.ptp(fuller), np.ptp(gains), pool_floors.max()) > 0.02


def test_the_history_counts_the_hops_of_each_block_that_was_taken():
    scenario = hand_made(
        {"ab": 10, "bc": 10},
        [("ac", 3, 0), ("ab", 1, 0)],
        cores=1,
        slots=3,
        core_rule="shadow-priced",
    )
    simulator = Simulator(scenario)
    simulator.reset(0)
    Corrected(repeated=0.1).run(simulator)
    history = shadow_of(simulator.state).history
    assert history.covered[0] == pytest.approx([2, 2, 2, 0], abs=1e-6)
    assert history.straddled[0] == pytest.approx([0, 2, 2, 0], abs=1e-6)
    assert history.begun[0, 0, 3] == pytest.approx(history.begun.sum(), abs=1e-6) == 2
    assert (
        history.by_leg[shadow_of(simulator.state).corrections.legs[2, 0]]
        == history.by_leg.sum()
        == 1
    )


def test_every_term_changes_some_decision_and_a_tiny_weight_changes_none():
    def outcome(**weights):
        return after(Corrected(**weights), 800, **AGEING).metrics()

    plain = outcome()
    assert outcome(rate_blocked=1e-12) == plain
    assert [name for name, size in TERMS.items() if outcome(**{name: 4 * size}) == plain] == []


def test_age_counts_for_nothing_where_holding_times_have_no_memory():
    assert after(Corrected(neighbour_age=1.0), 500).metrics() == after(Corrected(), 500).metrics()


@pytest.mark.parametrize("weight", [-5.0, 5.0])
def test_extreme_weights_still_find_what_fits(weight):
    policy = Corrected(**dict.fromkeys(TERMS, weight))
    policy.constants = policy.constants._replace(limit=1e300)
    roomy = {"load": 5, "slots": 4000, "transceivers": 40, "compute_capacity": 400}
    assert after(policy, 300, **roomy).metrics().blocked == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"core_rule": "per-link"},
        {"placements": ["first-fit"], "slots": 128},
        {"crosstalk": 2e-8, "directed": True},
        {"link_uptime_h": 5, "link_repair_h": 0.2, "recovery": "restore"},
        {"link_uptime_h": 5, "link_repair_h": 0.2, "recovery": "protect"},
    ],
    ids=["per-link", "placements", "coupled", "restore", "protect"],
)
def test_the_env_and_the_compiled_loop_decide_alike(settings):
    scenario = Scenario(**{"requests": 300, "core_rule": "shadow-priced"} | ALL_SCARCE | settings)
    policy = Corrected(**TERMS)
    policy.env_kwargs = {}
    env, simulator = SliceEmbeddingEnv(scenario), Simulator(scenario)
    env.reset(seed=0)
    while env.simulator.running:
        env.step(policy(None, env))
    simulator.reset(0)
    policy.run(simulator)
    assert env.metrics() == simulator.metrics()
    assert 0 < env.metrics().blocking < 1


def test_the_shipped_agent_reads_no_holding_time_and_no_later_request():
    policy = make_policy("ppo-general")
    simulator = after(policy, 500, **AGEING)
    for _ in range(40):
        policy.run(simulator, 3)
        blind = without_future(simulator)
        assert policy.act(blind) == policy.act(simulator)
        theirs, ours = blind.prepared[policy], simulator.prepared[policy]
        listed = slice(ours.listed.length)
        assert theirs.scores[listed].tolist() == ours.scores[listed].tolist()


def test_a_fork_leaves_the_history_of_its_parent_alone():
    policy = Corrected(**TERMS)
    forked, untouched = after(policy, 300), after(policy, 300)
    policy.run(forked.fork(0), 300)
    for each in (forked, untouched):
        policy.run(each, 300)
    assert forked.metrics() == untouched.metrics()
