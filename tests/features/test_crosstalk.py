"""Crosstalk on cases worked out on paper.

At strong coupling one lit neighbour causes tanh(3.78e-9 × metres): 0.00151 over 400 km, 0.00302
over 800 km. The thresholds are 0.00501 for 16-QAM, 0.01995 for QPSK and 0.03981 for BPSK.
"""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.model.cores import neighbours
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import generate
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.auditor import Auditor
from tests.runs import action_for, blocks, causes, decisions_of, hand_made, looped, run


def cores_taken(km, crosstalk):
    """Seven one-slot requests for the only slot of a hexagonal fibre."""
    scenario = hand_made({"ab": km}, [("ab", 1, 0)] * 7, slots=1, crosstalk=crosstalk)
    return [each.blocked_by or blocks(each)[0][0] for each in decisions_of("ksp-ff", scenario)]


@pytest.mark.parametrize(
    ("km", "crosstalk", "expected"),
    [
        (400, "weak", [1, 2, 3, 4, 5, 6, 7]),
        (220, "strong", [1, 2, 3, 4, 5, 6, 7]),  # The centre has 6 × 0.000832 = 0.00499.
        (222, "strong", [1, 2, 3, 4, 5, 6, "crosstalk"]),  # 0.00503
        (400, 1e-8, [1, 2, 4, 5, "crosstalk", "crosstalk", "crosstalk"]),  # 0.004 from each.
        (1, "avoid", [1, 3, 5, "crosstalk", "crosstalk", "crosstalk", "crosstalk"]),
    ],
)
def test_cores_that_can_share_a_slot(km, crosstalk, expected):
    assert cores_taken(km, crosstalk) == expected


@pytest.mark.parametrize(("margin_db", "cause"), [(0.001, ""), (-0.001, "crosstalk")])
def test_the_leak_solves_the_coupled_power_equations(margin_db, cause):
    per_m, metres = 2e-6, 400e3
    own, leaked = expm(np.array([[-1, 1], [1, -1]]) * per_m * metres) @ [1, 0]
    thresholds = {"16-QAM": 10 * math.log10(leaked / own) + margin_db}
    scenario = hand_made({"ab": 400}, [("ab", 1, 0)] * 2, cores=2, slots=1, crosstalk=per_m)
    assert causes("ksp-ff", scenario.replace(crosstalk_thresholds_db=thresholds)) == ["", cause]


def test_crosstalk_adds_up_along_a_running_lightpath_and_ends_with_its_cause():
    # Each link leaks 0.003. The long lightpath bears one neighbour, but not one on each link.
    requests = [("ac", 1, 0, 0, 99), ("ab", 1, 0, 1, 2), ("bc", 1, 0, 2, 99), ("bc", 1, 0, 3, 99)]
    scenario = hand_made({"ab": 200, "bc": 200}, requests, cores=2, slots=1, crosstalk=1.5e-8)
    assert causes("ksp-ff", scenario) == ["", "", "crosstalk", ""]


def test_a_sturdy_format_must_spare_a_fragile_neighbour():
    # 0.008 is fine for the BPSK lightpath, and too much for the 16-QAM one.
    requests = [("ab", 1, 0), ("ac", 0.25, 0)]
    scenario = hand_made({"ab": 400, "bc": 1000}, requests, cores=2, slots=1, crosstalk=2e-8)
    assert causes("ksp-ff", scenario) == ["", "crosstalk"]
    assert causes("ksp-ff", scenario.replace(crosstalk_thresholds_db={"16-QAM": -20})) == ["", ""]


def test_a_failed_placement_moves_on_and_guards_count_as_lit():
    settings = {"cores": 2, "slots": 8, "guard_slots": 1, "core_rule": "lowest"}
    scenario = hand_made({"ab": 400}, [("ab", 2, 0)] * 2, **settings)
    assert blocks(decisions_of("dpsm", scenario)[1]) == [(2, 0, 3)]
    assert blocks(decisions_of("dpsm", scenario.replace(crosstalk=2e-8))[1]) == [(1, 3, 3)]


@pytest.mark.parametrize(("crosstalk", "fits"), [(None, True), ("avoid", False), (1e-7, False)])
def test_segments_of_one_slice_disturb_each_other(crosstalk, fits):
    settings = {"cores": 2, "slots": 1, "core_rule": "first-fit", "crosstalk": crosstalk}
    env = SliceEmbeddingEnv(hand_made({"ab": 100, "bc": 100}, [("ab", 1, 5)], **settings))
    env.reset(seed=0)
    assert env.action_masks()[action_for(env, "waypoint", "c")] == fits


@pytest.mark.parametrize(("per_m", "fits"), [(1.2e-8, True), (1.5e-8, False)])
def test_segments_on_different_links_add_up_on_a_running_lightpath(per_m, fits):
    # Each of the two segments adds 0.0024, or 0.003, to the lightpath that runs beside both.
    settings = {"cores": 2, "slots": 1, "core_rule": "first-fit", "crosstalk": per_m}
    env = SliceEmbeddingEnv(hand_made({"ab": 200, "bc": 200}, [("ac", 1, 5)] * 2, **settings))
    env.reset(seed=0)
    env.step(action_for(env, "direct", "a"))
    assert env.action_masks()[action_for(env, "split", "b")] == fits


@pytest.mark.parametrize("crosstalk", [2e-8, "avoid"])
def test_a_crowded_nsfnet_passes_the_audit(crosstalk):
    settings = {"load": 400, "slots": 40, "requests": 200, "warmup": 0, "core_rule": "first-fit"}
    scenario = Scenario(crosstalk=crosstalk, **settings)
    auditor = Auditor(scenario, next(generate(scenario, 0)))
    decisions = looped(scenario, make_policy("wmsm-b"))
    for decision in decisions:
        auditor.record(decision)
    assert "crosstalk" in {each.blocked_by for each in decisions}


@pytest.mark.parametrize(("coupling", "rule"), [("weak", "first-fit"), ("strong", "per-link")])
def test_the_metric_is_the_mean_crosstalk_on_the_worst_slots_of_new_lightpaths(coupling, rule):
    scenario = Scenario(crosstalk=coupling, core_rule=rule, load=120, warmup=100, requests=200)
    simulator, policy, worst = Simulator(scenario), make_policy("wmsm-b"), []
    simulator.reset(0)
    leak = [
        math.tanh(scenario.coupling_per_m * x.length_km * 1000) for x in scenario.topology.links
    ]
    beside = neighbours(scenario)
    while simulator.running:
        lit = simulator.slot_grid()
        policy.run(simulator, 1)
        decision = simulator.explain()
        blocks = [slice(x.first_slot, x.first_slot + x.slots) for x in decision.lightpaths]
        for each, block in zip(decision.lightpaths, blocks, strict=True):
            lit[each.fibres, np.subtract(each.cores, 1), block] = 1
        for each, block in zip(decision.lightpaths * decision.counted, blocks, strict=False):
            hops = zip(each.fibres, each.cores, strict=True)
            worst.append(max(sum(leak[f] * lit[f, beside[c - 1], block].sum(0) for f, c in hops)))
    measured = simulator.metrics().as_numbers()["crosstalk_db"]
    assert measured == pytest.approx(10 * math.log10(np.mean(worst)))


def test_the_metric_is_there_only_where_crosstalk_is_computed():
    assert (
        "crosstalk_db" not in run("dpsm", Scenario(crosstalk="avoid", requests=9)).metrics().extras
    )
    alone = Scenario(crosstalk="strong", cores=1, requests=9)
    assert math.isnan(run("dpsm", alone).metrics().extras["crosstalk_db"])
