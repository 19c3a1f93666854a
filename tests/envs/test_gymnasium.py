"""What Gymnasium and the learners built on it rely on."""

import copy
import pickle
from typing import get_args

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from sdm_gym.baselines import make_policy
from sdm_gym.model.settings.learning import ObservationName
from sdm_gym.model.traffic import CHUNK
from tests.runs import ENV_ID, V1_ID, legal_actions

EVERYTHING_ON = {
    "observe_slots": True,
    "transceivers": 30,
    "crosstalk": "strong",
    "latency_budget_ms": 25,
    "placements": ["per-link", "least-damage"],
    "directed": True,
    "compute_units": [0, 10],
    "window": 3,
}
ALL_KEYS = get_args(ObservationName)


def single(**settings):
    return gym.make(ENV_ID, **settings)


def vector(**settings):
    return gym.make_vec(ENV_ID, num_envs=2, **settings)


def single_v1(**settings):
    return gym.make(V1_ID, observe=ALL_KEYS, **settings)


def vector_v1(**settings):
    return gym.make_vec(V1_ID, num_envs=2, observe=ALL_KEYS, **settings)


def placing(**settings):
    return single_v1(action="slot", **settings | {"placements": []})


def rollout(env, steps):
    rng = np.random.default_rng(0)
    return [env.step(legal_actions(rng, env.unwrapped.action_masks())) for _ in range(steps)]


def arrays_in(*tables):
    return [each for table in tables for each in table.values() if isinstance(each, np.ndarray)]


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*cannot open a window")
@pytest.mark.parametrize("settings", [{}, EVERYTHING_ON, {"compute_units": 0, "cores": 1}])
@pytest.mark.parametrize("make", [single, single_v1, placing])
def test_the_checker_passes(make, settings):
    check_env(make(**settings).unwrapped, skip_render_check=bool(settings) or make is not single)


@pytest.mark.parametrize("make", [single, vector, single_v1, vector_v1, placing])
def test_every_step_returns_fresh_arrays(make):
    env = make(**EVERYTHING_ON)
    kept = [*arrays_in(*env.reset(seed=0)), env.unwrapped.action_masks()]
    for _ in range(3):
        ((observation, *flags, info),) = rollout(env, 1)
        kept += [*arrays_in(observation, info, dict(enumerate(flags)))]
        kept.append(env.unwrapped.action_masks())
    for number, array in enumerate(kept):
        assert not any(np.shares_memory(array, other) for other in kept[:number])


@pytest.mark.parametrize("make", [single, vector, single_v1, vector_v1, placing])
def test_writing_to_what_was_returned_changes_nothing(make):
    env, twin = make(**EVERYTHING_ON), make(**EVERYTHING_ON)
    twin.reset(seed=0)
    observation, info = env.reset(seed=0)
    for _ in range(5):
        for array in (*arrays_in(observation, info), env.unwrapped.action_masks()):
            array.fill(0)
        (step,) = rollout(env, 1)
        assert data_equivalence(step, rollout(twin, 1)[0], exact=True)
        observation, *_, info = step


def test_all_randomness_comes_from_np_random():
    def run(generator_seed, draws_between):
        env = single()
        env.unwrapped.np_random = np.random.default_rng(generator_seed)
        env.reset()
        env.unwrapped.np_random.random(draws_between)
        return rollout(env, 20)

    assert data_equivalence(run(1, 0), run(1, 5), exact=True)
    assert not data_equivalence(run(1, 0), run(2, 0), exact=True)


def test_a_reset_changes_the_traffic_but_not_what_actions_mean():
    env = single().unwrapped
    env.reset(seed=0)
    request, candidates = env.request, env.candidates(1, 14)
    for seed in (None, 1):
        env.reset(seed=seed)
        assert env.request != request
        assert env.candidates(1, 14) == candidates


def test_flags_are_python_bools_and_the_budget_truncates():
    env = single(warmup=2, requests=3)
    env.reset(seed=0)
    _, rewards, terminated, truncated, infos = zip(*rollout(env, 5), strict=True)
    counted, accepted = ([info[key] for info in infos] for key in ("counted", "accepted"))
    assert {type(flag) for flag in (*terminated, *truncated, *counted, *accepted)} == {bool}
    assert {type(reward) for reward in rewards} == {float}
    assert not any(terminated)
    assert truncated == (False, False, False, False, True)
    assert counted == [False, False, True, True, True]
    assert infos[-1]["metrics"]["requests"] == 3


def test_infos_repeat_exactly_so_they_hold_no_timing():
    env, runs = single(warmup=0, requests=10), []
    for _ in range(2):
        runs.append([env.reset(seed=0), *rollout(env, 10)])
    assert data_equivalence(*runs, exact=True)


def test_masks_are_reached_through_wrappers_and_suit_sampling():
    env = gym.wrappers.FlattenObservation(single(load=300, slots=30))
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(100):
        masks = env.get_wrapper_attr("action_masks")()
        assert (masks.dtype, info["action_mask"].dtype) == (bool, np.int8)
        assert np.array_equal(masks, info["action_mask"])
        action = env.action_space.sample(mask=info["action_mask"])
        *_, info = env.step(action)
        assert info["accepted"] == (action != 0)


@pytest.mark.parametrize("make", [vector, vector_v1])
def test_spawned_workers_find_the_env(make):
    spawned = make(vectorization_mode="async", vector_kwargs={"context": "spawn"})
    try:
        native = make()
        assert data_equivalence(spawned.reset(seed=0), native.reset(seed=0), exact=True)
        assert data_equivalence(spawned.step([1, 1])[0], native.step([1, 1])[0], exact=True)
    finally:
        spawned.close()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [single, vector, single_v1, vector_v1])
def test_a_copy_continues_identically_and_independently(make, clone):
    env = make(load=200, requests=CHUNK + 40, warmup=0, **EVERYTHING_ON)
    env.reset(seed=0)
    for simulator in getattr(env.unwrapped, "simulators", None) or [env.unwrapped.simulator]:
        make_policy("wmsm").run(simulator, CHUNK - 20)
    env.step(np.zeros(env.action_space.shape, int))
    twin = clone(env)

    def rest(each):
        return [*rollout(each, 59), each.reset(), *rollout(each, 3)]

    assert data_equivalence(rest(env), rest(twin), exact=True)


def test_a_heuristic_can_be_pickled_with_the_env_that_it_has_acted_on():
    env, policy = single(), make_policy("wmsm-b")
    observation, _ = env.reset(seed=0)
    action = policy(observation, env)
    env, policy = pickle.loads(pickle.dumps((env, policy)))
    assert policy(observation, env) == action != 0
