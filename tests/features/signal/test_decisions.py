"""The simulator decides as a second implementation does, and breaks no running lightpath."""

import itertools
from collections import Counter

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.features.signal.noise import (
    cross_bounds,
    least_noise,
    noise_but_cross,
    noise_of,
    tables_of,
)
from sdm_gym.jit.compiler import kernel
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.features.signal.helpers import audit, small
from tests.oracle.signal import PlainSignal, decibels
from tests.runs import hand_made, looped, run

COUPLED = {"cores": 3, "core_layout": [[1, 2], [2, 3]], "crosstalk": 2e-8, "load": 90}
STRONGLY, FULL = {"crosstalk": 1e-7, "load": 300}, {"signal_quality": "full-load"}
CROWDED = {"spectrum", "gsnr", "interference"}
SLICES = {"compute_units": [1, 5], "num_compute_nodes": 5, "load": 20}
FAILING = {"link_uptime_h": 5, "link_repair_h": 0.3}


def started(name, scenario):
    policy = make_policy(name)
    simulator = Simulator(scenario.replace(**scenario.left_open(policy.env_kwargs)))
    simulator.reset(0)
    return policy, simulator


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"gsnr_headroom_db": 0}, {"interference"}),
        ({"gsnr_headroom_db": 0.2, "gsnr_margin_db": 3, "load": 60}, CROWDED),
        ({"guard_slots": 0, "directed": True, "load": 150, "node_loss_db": 25}, {"interference"}),
        ({"transceiver_snr_db": 18, "gsnr_margin_db": 8}, {"reach", *CROWDED}),
        (COUPLED | STRONGLY, {"gsnr", "interference"}),
        (COUPLED | STRONGLY | {"core_rule": "lowest", "gsnr_headroom_db": [0.4, 0]}, {"gsnr"}),
        (FULL | {"gsnr_margin_db": 7}, {"spectrum", "gsnr"}),
        (FULL | COUPLED | STRONGLY | {"gsnr_margin_db": 3}, {"reach", "gsnr"}),
    ],
)
def test_first_fit_decides_as_the_formulas_do(changes, causes):
    policy, simulator = started("ksp-ff", small(**changes))
    plain, running, seen = PlainSignal(simulator.scenario), {}, Counter()
    offers = len(simulator.scenario.offers)
    while simulator.running:
        request, queue = simulator.request, simulator.state.queue
        end_h = request.time_h + queue.requests["holding_h"][queue.cursor]
        running = {end: lit for end, lit in running.items() if end > request.time_h}
        paths = [each.fibres[0] for each in simulator.candidates()[::offers]]
        lowest_first = simulator.scenario.core_rule == "lowest"
        expected = plain.first_fit(paths, request.bandwidth_gbps, [*running.values()], lowest_first)
        policy.run(simulator, 1)
        decision = simulator.explain()
        seen[decision.blocked_by] += 1
        if decision.accepted:
            (lightpath,) = decision.lightpaths
            assert plain.lit(lightpath) == expected
            gsnr_db = decibels(plain.noise(expected, running.values()))
            assert lightpath.gsnr_db == pytest.approx(gsnr_db, abs=1e-5)
            running[end_h] = expected
        else:
            assert decision.blocked_by == expected
    assert causes < seen.keys()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("shadow-priced", COUPLED | {"gsnr_headroom_db": [0, 1]}),
        ("ff-ksp", {}),
        ("wmsm-b", COUPLED | SLICES | {"core_rule": "per-link", "load": 60}),
        ("min-cost", COUPLED | {"core_rule": "exact-fit"}),
        (
            "min-cost",
            {"crosstalk": "avoid", "cores": 2, "core_layout": "ring", "core_rule": "best-fit"},
        ),
        ("min-cost", SLICES | FAILING | {"recovery": "protect", "load": 8}),
        ("min-cost", SLICES | FAILING | {"recovery": "restore"}),
        (
            "min-cost",
            {
                "num_compute_nodes": 6,
                "functions": [
                    {"name": "a", "compute_units": 2, "bandwidth_factor": 1.5},
                    {"name": "b", "compute_units": 1},
                ],
                "load": 15,
            },
        ),
        ("min-cost", {"reserved_slots": [{"slots": [3, 6]}]}),
    ],
)
def test_no_running_lightpath_is_ever_below_its_limit(name, changes):
    policy, simulator = started(name, small(requests=120, **changes))
    plain, most = PlainSignal(simulator.scenario), 0
    while simulator.running:
        policy.run(simulator, 1)
        most = max(most, audit(simulator, plain))
    assert most > 8


def test_a_fork_keeps_its_own_books():
    policy, simulator = started("ksp-ff", small(**COUPLED))
    policy.run(simulator, 100)
    fork, plain = simulator.fork(1), PlainSignal(simulator.scenario)
    policy.run(fork, 60)
    assert audit(fork, plain) and audit(simulator, plain)
    policy.run(simulator)
    assert simulator.metrics() == run("ksp-ff", simulator.scenario).metrics()


def test_a_user_s_constraint_is_asked_about_each_format():
    def only_qpsk(lightpath):
        return lightpath.format == 1

    metrics = run("ksp-ff", small(constraint=only_qpsk, bandwidth_values=[200])).metrics()
    assert metrics.as_numbers()["format_share.QPSK"] == 1


def test_the_manual_s_example_and_its_metrics():
    settings = {"signal_quality": "live", "cores": 1, "guard_slots": 1, "core_rule": "first-fit"}
    formats = [{"name": "only", "gbps_per_slot": 10, "gsnr_db": 15}]
    scenario = hand_made(
        {"ab": 800},
        [("ab", 50, 0), ("ab", 30, 0)],
        modulations=formats,
        gsnr_margin_db=1,
        **settings,
    )
    first, second = (each.lightpaths[0] for each in looped(scenario, make_policy("ksp-ff")))
    assert (first.first_slot, first.slots, second.first_slot, second.slots) == (0, 6, 6, 4)
    assert first.spare_db == pytest.approx(first.gsnr_db - 16)
    assert f"GSNR {first.gsnr_db:.2f} dB" in str(first)
    simulator = run("ksp-ff", scenario)
    numbers = simulator.metrics().as_numbers()
    assert numbers["gsnr_db"] == pytest.approx((first.gsnr_db + second.gsnr_db) / 2)
    assert numbers["spare_db"] == pytest.approx(numbers["gsnr_db"] - 16)
    assert numbers["band_share.C"] == numbers["format_share.only"] == 1


def test_a_reach_has_no_gsnr():
    assert "gsnr_db" not in run("wmsm-b", Scenario(requests=20)).metrics().as_numbers()
    decisions = looped(Scenario(requests=5, warmup=0), make_policy("wmsm-b"))
    assert decisions[0].lightpaths[0].gsnr_db is None


@pytest.mark.parametrize(
    "changes",
    [
        {},
        COUPLED | STRONGLY,
        FULL | COUPLED,
        {"guard_slots": 0, "bandwidth_values": [40], "load": 100},
        {"guard_slots": 0, "dispersion_ps_per_nm_km": 1.5, "slot_power_dbm": -8},
    ],
)
def test_the_bounds_that_save_time_hold_in_every_free_block(changes):
    simulator = run("ksp-ff", small(**changes), 60)
    state, free, checked = simulator.state, simulator.slot_grid() == 0, 0
    lightpath, guard = state.spectrum.lightpaths[0], simulator.scenario.guard_slots
    lightpath["core"] = 0
    for route in state.network.paths.routes[3:40:3]:
        fibres = state.network.paths.hop_fibres[route["start"] :][: route["hops"]]
        for width, first in itertools.product([1, 2, 3], range(simulator.scenario.slots - 3)):
            if free[fibres, 0, first : first + width + guard].all() and route["hops"]:
                lightpath["start"], lightpath["hops"] = route["start"], route["hops"]
                lightpath["first_slot"], lightpath["width"] = first, width + guard
                assert _is_within_bounds(state, lightpath)
                checked += 1
    assert checked > 50


@kernel
def _is_within_bounds(state, lightpath):
    noise, (least, fixed) = noise_of(state, lightpath), least_noise(state, lightpath, 1)
    low, high = cross_bounds(state, lightpath) if tables_of(state).live else (0.0, 0.0)
    is_tight = least[0] + fixed > 0.7 * noise
    return (
        is_tight
        and least[0] + fixed <= noise
        and low <= noise - noise_but_cross(state, lightpath) <= high
    )
