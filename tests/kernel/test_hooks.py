"""A new constraint or event source needs no change outside its own declaration."""

import pickle
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import sdm_gym.kernel
from sdm_gym.baselines import make_policy
from sdm_gym.features import catalogue
from sdm_gym.features.crosstalk.state import CROSSTALK
from sdm_gym.features.failures.state import FAILURE
from sdm_gym.kernel.hooks import Constraint
from sdm_gym.model.core_rules import RULE_SUMMARIES
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.kernel import toys
from tests.runs import V1_ID, blocks, causes, decisions_of, hand_made, looped, run


@pytest.fixture
def plug_in(monkeypatch):
    def add(feature):
        monkeypatch.setattr(catalogue, "FEATURES", [*catalogue.FEATURES, feature])

    return add


def one_link(requests, gbps=1, **settings):
    return hand_made({"ab": 400}, [("ab", gbps, 0)] * requests, **settings)


def test_the_kernel_names_no_feature():
    files = list(Path(sdm_gym.kernel.__file__).parent.glob("*.py"))
    words = re.compile("crosstalk|failure|backup|chain|shadow", re.IGNORECASE)
    assert len(files) > 10
    assert [file.name for file in files if words.search(file.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("first-fit", [(2, 0), (2, 2), (4, 0), (4, 2)]),
        ("lowest", [(2, 0), (4, 0), (2, 2), (4, 2)]),
        ("highest", [(2, 2), (4, 2), (2, 0), (4, 0)]),
    ],
)
def test_the_search_goes_on_in_the_rule_s_order_when_a_block_is_refused(plug_in, rule, expected):
    plug_in(toys.Toy(toys.PICKY))
    *accepted, last = decisions_of("dpsm", one_link(5, cores=4, slots=4, core_rule=rule))
    assert [blocks(each)[0][:2] for each in accepted] == expected
    assert last.blocked_by == "crosstalk"


@pytest.mark.parametrize("rule", [rule for rule in RULE_SUMMARIES if rule != "per-link"])
def test_every_rule_takes_only_admitted_blocks_and_finds_them_all(plug_in, rule):
    plug_in(toys.Toy(toys.PICKY))
    scenario = one_link(7, gbps=2, cores=4, slots=7, core_rule=rule, core_groups=[[1, 2, 3, 4]])
    taken = [blocks(each) for each in decisions_of("dpsm", scenario)]
    assert sorted(taken) == [[], *([(core, slot, 2)] for core in (2, 4) for slot in (0, 2, 4))]


def test_a_lightpath_that_changes_cores_is_judged_whole(plug_in):
    plug_in(toys.Toy(toys.PICKY))
    scenario = Scenario(
        load=200, requests=300, warmup=0, reserved_slots=[{"slots": [0, 119], "cores": [1]}]
    )
    lit = [
        each
        for decision in looped(scenario.replace(core_rule="per-link"), make_policy("greedy"))
        for each in decision.lightpaths
    ]
    assert len(lit) > 30
    assert all(each.first_slot % 2 == 0 and each.cores[0] % 2 == 0 for each in lit)


def test_an_agent_is_offered_only_admitted_blocks(plug_in):
    plug_in(toys.Toy(toys.PICKY))
    env = gym.make(V1_ID, scenario=one_link(2, cores=2, slots=4), action="slot").unwrapped
    env.reset(seed=0)
    env.step(1)
    first_block = 1 + env.scenario.shortlist
    assert np.flatnonzero(env.action_masks()[first_block:]).tolist() == [4, 6]
    assert env.step(first_block + 5)[4]["blocked_by"] == "illegal"


@pytest.mark.parametrize("slow", [False, True])
def test_a_mask_applies_on_a_single_core_too(plug_in, slow):
    plug_in(toys.Toy(Constraint(cause=CROSSTALK, rank=1, usable=toys.low_slots_only, slow=slow)))
    assert causes("dpsm", one_link(5, cores=1)) == ["", "", "", "", "crosstalk"]


@pytest.mark.parametrize(("rank", "named"), [(0, "crosstalk"), (2, "choice")])
def test_the_lowest_rank_is_named_where_either_constraint_explains_it(plug_in, rank, named):
    # Slots 0 and 2 are taken. Slot 1 passes only the mask, and slot 4 only the other constraint.
    mask = Constraint(cause=CROSSTALK, rank=rank, usable=toys.low_slots_only)
    plug_in(toys.Toy(mask, Constraint(cause=7, rank=1, admits=toys.PICKY.admits)))
    assert causes("ksp-ff", one_link(3, cores=2)) == ["", "", named]


def test_the_format_belongs_to_the_lightpath(plug_in):
    plug_in(toys.Toy(toys.STURDY))
    (lightpath,) = decisions_of("dpsm", one_link(1, gbps=2))[0].lightpaths
    assert (lightpath.format, lightpath.slots) == ("BPSK", 8)


def test_a_hook_of_the_wrong_type_is_refused(plug_in):
    plug_in(toys.Toy(Constraint(cause=FAILURE, rank=1, admits=toys.wrong_result)))
    with pytest.raises(TypeError, match="wrong_result returns float64, not bool"):
        Simulator(Scenario())


def test_an_event_source_moves_lightpaths(plug_in):
    plug_in(toys.HourlyPacking())
    requests = [("ab", 2, 0, 0.1, 0.3), ("ab", 1, 0, 0.2, 9), ("ab", 3, 0, 1.5, 9)]
    scenario = hand_made({"ab": 400}, requests, cores=1, slots=4)
    assert blocks(decisions_of("ksp-ff", scenario)[2]) == [(1, 1, 3)]
    assert run("ksp-ff", scenario).metrics().as_numbers()["moves"] == 1


def test_a_feature_s_arrays_grow_fork_and_pickle_by_themselves(plug_in):
    plug_in(toys.HourlyPacking())
    scenario = Scenario(load=150, requests=6000, crosstalk="strong", holding_h=5)
    simulator, policy = run("ksp-ff", scenario, 3000), make_policy("ksp-ff")
    before = simulator.metrics().extras["moves"]
    fork, copy = simulator.fork(1), pickle.loads(pickle.dumps(simulator))
    policy.run(fork)
    assert fork.metrics().extras["moves"] > before == simulator.metrics().extras["moves"] > 100
    for each in (simulator, copy):
        policy.run(each)
    assert copy.metrics() == simulator.metrics()
    for each in (simulator, fork):
        assert toys.packing_of(each.state).by_slice.sum() > before
        each.drain()
        assert not each.slot_grid().any() and each.state.spectrum.slots_used == 0


def test_a_feature_that_is_off_has_no_hook_and_no_data():
    simulator = run("wmsm-b", Scenario(requests=10))
    network = simulator.network
    assert not (len(network.constraints.causes) or network.sources.run or network.standby.extend)
    assert [kind.__name__ for kind in simulator.state.attached] == ["Risk"]
