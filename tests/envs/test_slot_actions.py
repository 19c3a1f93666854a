"""`action="slot"`: the agent places each lightpath."""

import numpy as np
import pytest
from hypothesis import given, settings

from sdm_gym.envs.single import SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from tests.oracle.auditor import Auditor
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import blocks, hand_made


def two_segments(**settings):
    """An env whose agent has chosen a–b, b–c, each one slot wide, on 2 cores of 3 slots."""
    grid = {"cores": 2, "slots": 3, "guard_slots": 0, "compute_nodes": ["b"]}
    scenario = hand_made({"ab": 100, "bc": 100}, [("ac", 1, 1)] * 2, **grid | settings)
    env = SliceEmbeddingEnvV1(scenario, action="slot", shortlist=2, observe_slots=True)
    env.reset(seed=0)
    return env, env.step(next(each.action for each in env.candidates() if len(each.segments) == 2))


def test_only_the_last_step_decides_pays_and_lights():
    env, first = two_segments()
    second = env.step(3 + 1 * 3 + 2)
    for step, fibres, left in ((first, [1, 0], 2), (second, [0, 1], 1)):
        observation, reward, _, truncated, info = step
        assert (reward, truncated, info["accepted"], info["blocked_by"]) == (0, False, False, "")
        assert info["action_mask"].tolist() == [1, 0, 0, 1, 1, 1, 1, 1, 1]
        assert observation["lightpath"] == pytest.approx([1, 1 / 3, left / 3])
        assert observation["lightpath_fibres"].tolist() == fibres
        assert not observation["slots"].any()
    observation, reward, *_ = env.step(3 + 0 * 3 + 1)
    assert (reward, blocks(env.explain())) == (1, [(2, 2, 1), (1, 1, 1)])
    assert not observation["lightpath"].any()
    assert env.metrics().requests == 1


@pytest.mark.parametrize(("action", "cause"), [(0, "choice"), (1, "illegal")])
def test_giving_up_halfway_leaves_nothing_lit(action, cause):
    env, _ = two_segments()
    env.step(3)
    observation, reward, *_, info = env.step(action)
    assert (reward, info["blocked_by"], env.metrics().blocked) == (-1, cause, 1)
    assert not observation["slots"].any()
    assert not observation["compute"][1]


def test_a_reset_forgets_the_chosen_embedding():
    env, _ = two_segments()
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 1, 1, 0, 0, 0, 0, 0, 0]
    assert env.step(3)[-1]["blocked_by"] == "illegal"


@pytest.mark.parametrize("other", [{"core_rule": "per-link"}, {"placements": ["lowest"]}])
def test_settings_that_also_place_are_refused(other):
    with pytest.raises(InputError, match=f"leave out {next(iter(other))}"):
        SliceEmbeddingEnvV1(action="slot", **other)


def test_taking_the_first_legal_block_is_first_fit():
    common = {"load": 200, "crosstalk": "strong"}
    env = SliceEmbeddingEnvV1(action="slot", **common)
    ruled = SliceEmbeddingEnvV1(core_rule="first-fit", **common)
    env.reset(seed=0), ruled.reset(seed=0)
    for _ in range(400):
        ruled.step(1)
        observation, *_ = env.step(1)
        while observation["lightpath"][0]:
            observation, *_ = env.step(1 + observation["action_mask"][1:].argmax())
        assert env.explain() == ruled.explain()


@settings(max_examples=settings().max_examples // 2)
@given(randoms)
def test_any_actions_keep_the_constraints(rng):
    scenario = drawn_scenario(rng, core_rule=None, placements=[], action="slot", observe="slots")
    env = SliceEmbeddingEnvV1(scenario)
    auditor, listed = Auditor(env.scenario, scenario.trace.rows), 1 + scenario.shortlist
    (observation, _), truncated, chosen = env.reset(seed=0), False, []
    while not truncated:
        mask = observation["action_mask"]
        assert observation in env.observation_space
        if observation["lightpath"][0] and not scenario.crosstalk:
            check_blocks(observation, chosen, listed)
        action = rng.choice(mask.nonzero()[0][1:].tolist() or [0])
        if rng.random() < 0.1:
            action = rng.randrange(len(mask))
        if action >= listed:
            chosen.append((*divmod(action - listed, scenario.slots), observation))
        observation, _, _, truncated, info = env.step(action)
        assert (info["blocked_by"] == "illegal") == (not mask[action])
        if info["accepted"]:
            placed = [(core - 1, first) for core, first, _ in blocks(env.explain())]
            assert placed == [each[:2] for each in chosen]
        if info["accepted"] or info["blocked_by"]:
            auditor.record(env.explain())
            chosen = []
    auditor.check_metrics(env.metrics())


def check_blocks(observation, chosen, listed):
    """The mask has every block that is free, with the slice's earlier lightpaths in place."""
    grid = observation["slots"].copy()
    slots = grid.shape[2]
    for core, first, earlier in chosen:
        width = round(earlier["lightpath"][1] * slots)
        grid[earlier["lightpath_fibres"] == 1, core, first : first + width] = 1
    free = ~grid[observation["lightpath_fibres"] == 1].any(axis=0)
    width = round(observation["lightpath"][1] * slots)
    starts = [core[first : first + width].sum() == width for core in free for first in range(slots)]
    assert np.array_equal(observation["lightpath_slots"], free)
    assert observation["action_mask"].tolist() == [1, *[0] * (listed - 1), *starts]
