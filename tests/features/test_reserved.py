"""Reserved slots, against queueing theory and against networks that really are smaller."""

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.cli.options import setting_in
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, run_experiment
from sdm_gym.experiments.analysis.bounds import fluid_bound
from sdm_gym.model.core_rules import RULE_SUMMARIES
from sdm_gym.model.published import benchmark_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.rendering.scene import MISSING, read_scene
from sdm_gym.simulation.simulator import Simulator
from tests.runs import V1_ID, blocks, decisions_of, hand_made, legal_actions, looped, run
from tests.validation.xlron import ONE_LINK, Comparison, erlang_b, simulate

EXAMPLE = [{"link": ["1", "2"], "slots": [80, 119]}, {"slots": [0, 3], "cores": [7]}]
ONE_SLOT_REQUESTS = {"topology": ONE_LINK, "cores": 1, "bandwidth_gbps": 1, "compute_units": 0}
SHORT = {"load": 200, "requests": 600, "warmup": 400}


@pytest.mark.parametrize("slots", [[6, 11], [3, 8]])
def test_one_link_with_half_its_slots_blocks_as_erlang_b(slots):
    settings = ONE_SLOT_REQUESTS | {"slots": 12, "load": 4, "reserved_slots": [{"slots": slots}]}
    runs = simulate("ksp-ff", **settings)
    blocking = Comparison("", erlang_b(6, 4), [each.blocking for each in runs])
    assert round(blocking.expected, 3) == 0.117
    assert abs(blocking.measured - blocking.expected) < 3 * blocking.standard_error < 0.003
    carried = np.mean([each.utilization for each in runs])
    assert carried == pytest.approx(4 * (1 - blocking.expected) / 6, rel=0.01)
    assert {cause for each in runs for cause, n in each.blocked_by.items() if n} == {"spectrum"}


@pytest.mark.parametrize(
    "settings", [{}, {"crosstalk": "strong"}, {"crosstalk": "avoid"}, {"directed": True}]
)
@pytest.mark.parametrize("name", ["wmsm-b", "greedy", "ff-ksp"])
def test_reserving_the_top_of_all_links_is_having_fewer_slots(name, settings):
    smaller = run(name, Scenario(slots=50, **SHORT, **settings)).metrics()
    reserved = Scenario(reserved_slots=[{"slots": [50, 119]}], **SHORT, **settings)
    assert smaller.blocked > 20
    assert run(name, reserved).metrics().as_numbers() == pytest.approx(smaller.as_numbers())


@pytest.mark.parametrize("crosstalk", ["avoid", 1e-6])
def test_a_reserved_slot_disturbs_no_neighbour(crosstalk):
    reserved = [{"slots": [0, 0], "cores": [2]}]
    requests = [("ab", 1, 0)] * 2
    scenario = hand_made({"ab": 400}, requests, cores=2, slots=1, crosstalk=crosstalk)
    first, second = decisions_of("ksp-ff", scenario.replace(reserved_slots=reserved))
    assert blocks(first) == [(1, 0, 1)]
    assert second.blocked_by == "spectrum"


def test_a_core_with_no_slots_counts_in_no_metric():
    one = Scenario(**ONE_SLOT_REQUESTS, slots=12, load=8, requests=4000)
    two = one.replace(cores=2, reserved_slots=[{"slots": [0, 11], "cores": [1]}])
    expected, found = run("ksp-ff", one).metrics(), run("ksp-ff", two).metrics()
    assert (found.blocked, found.utilization) == (expected.blocked, expected.utilization)
    assert found.fragmentation == pytest.approx(expected.fragmentation, rel=0.05)


def expected_mask(scenario):
    mask = np.zeros((len(scenario.topology.links), 7, 120), bool)
    mask[[link[:2] for link in scenario.topology.links].index((0, 1)), :, 80:] = True
    mask[:, 6, :4] = True
    return mask.repeat(1 + scenario.directed, axis=0)


def takes_reserved_slots(decisions, mask):
    return any(
        mask[fibre, core - 1, each.first_slot : each.first_slot + each.slots].any()
        for decision in decisions
        for each in decision.lightpaths
        for fibre, core in zip(each.fibres, each.cores, strict=True)
    )


@pytest.mark.parametrize("rule", RULE_SUMMARIES)
def test_no_core_rule_takes_a_reserved_slot(rule):
    scenario = Scenario(reserved_slots=EXAMPLE, core_rule=rule, load=300, requests=400, warmup=0)
    mask, policy = expected_mask(scenario), make_policy("wmsm-b")
    assert not takes_reserved_slots(looped(scenario, policy), mask)
    assert takes_reserved_slots(looped(scenario.replace(reserved_slots=()), policy), mask)


def test_an_agent_that_chooses_slots_sees_them_as_taken():
    env = gym.make(V1_ID, reserved_slots=EXAMPLE, action="slot", observe_slots=True, directed=True)
    env, rng = env.unwrapped, np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    mask = expected_mask(env.scenario)
    assert (observation["slots"] == mask).all()
    decisions = []
    for _ in range(600):
        if env.step(legal_actions(rng, env.action_masks()))[4]["accepted"]:
            decisions.append(env.explain())
    assert len(decisions) > 100 and not takes_reserved_slots(decisions, mask)


def test_the_fluid_bound_knows_them():
    scenario = Scenario(**ONE_SLOT_REQUESTS, slots=12, load=8, reserved_slots=[{"slots": [6, 11]}])
    assert fluid_bound(scenario) == pytest.approx(1 - 6 / 8)


def test_a_picture_tells_them_from_lit_slots():
    simulator = Simulator(Scenario(reserved_slots=EXAMPLE))
    simulator.reset(0)
    scene = read_scene(simulator)
    assert ((scene.occupied == MISSING) == expected_mask(simulator.scenario)).all()
    assert not scene.load.any()


def test_they_are_stored_only_where_they_are_used():
    assert "reserved_slots" not in Scenario().to_json()
    scenario = Scenario(reserved_slots=EXAMPLE)
    assert Scenario(**scenario.to_json()) == scenario
    flag = setting_in("reserved_slots", "{link = [1, 2], slots = [80, 119]}")
    assert Scenario(reserved_slots=flag) == Scenario(reserved_slots=EXAMPLE[:1])


def test_published_figures_do_not_hold_with_them():
    scenario = Scenario.of("deeprmsa-nsfnet")
    assert benchmark_of(scenario.to_json()) == "deeprmsa-nsfnet"
    assert benchmark_of(scenario.replace(reserved_slots=[{"slots": [0, 9]}]).to_json()) is None


@pytest.mark.parametrize("first", [(), EXAMPLE])
def test_an_evaluation_does_not_resume_with_other_reserved_slots(first, tmp_path, monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.report.write_figures", lambda results: None)
    monkeypatch.setattr("sdm_gym.experiments.report.write_page", lambda results: None)

    def evaluate(reserved, **options):
        scenario = Scenario(reserved_slots=reserved, requests=100, warmup=0)
        run_experiment(
            Experiment(["dpsm"], scenario, loads=[50], runs=2), tmp_path, jobs=1, **options
        )

    evaluate(first)
    evaluate(first, resume=True)
    with pytest.raises(InputError, match="reserved_slots"):
        evaluate(() if first else EXAMPLE, resume=True)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"slots": [80, 120]}, "there is no slot 120; slots are 0 to 119"),
        ({"slots": [5, 4]}, "the lower one first"),
        ({"slots": [-1, 4]}, "greater than or equal to 0"),
        ({"slots": [0, 1], "cores": [8]}, "there is no core 8; cores are 1 to 7"),
        ({"slots": [0, 1], "cores": [0]}, "greater than or equal to 1"),
        ({"slots": [0, 1], "link": ["1", "14"]}, "nsfnet has no link 1–14"),
        ({"slots": [0, 1], "link": ["1", "Oz"]}, "unknown node 'Oz'"),
        ({"link": ["1", "2"]}, "slots: field required"),
        ({"slots": [0, 1], "core": [1]}, "core = .1.: extra inputs"),
    ],
)
def test_a_wrong_entry_is_named(entry, message):
    with pytest.raises(InputError, match=f"reserved_slots = .*{message}"):
        Scenario(reserved_slots=[entry])
