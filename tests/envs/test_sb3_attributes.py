"""The native `VecEnv` against SB3's own: attributes, settings, infos and episode logs."""

import gymnasium as gym
import numpy as np
import pytest

from tests.envs.test_episode_ends import FAILING, both_envs

pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from sdm_gym import ENV_ID_V1
from sdm_gym.errors import InputError
from sdm_gym.sb3 import SliceEmbeddingVecEnv
from tests.envs.test_sb3 import equal_steps


def pair(env_id, **settings):
    native = SliceEmbeddingVecEnv(2, env_id=env_id, **settings)
    dummy = DummyVecEnv([lambda: gym.make(env_id, scenario=settings)] * 2)
    for envs in (native, dummy):
        envs.seed(5)
        envs.reset()
    return native, dummy


@both_envs
@pytest.mark.parametrize("full_info", [False, True])
def test_infos_tell_of_failures_and_of_cut_episodes(env_id, full_info):
    native, dummy = pair(env_id, max_episode_steps=40, warmup=0, full_info=full_info, **FAILING)
    infos = [info for *_, of_step in equal_steps(native, dummy, 90) for info in of_step]
    assert any(info["restoration"] for info in infos) and any(info["dropped"] for info in infos)
    assert sum("metrics" in info and info["TimeLimit.truncated"] for info in infos) == 4


@both_envs
def test_attributes_are_those_of_single_envs(env_id):
    native, dummy = pair(env_id)
    for name in ("observation_space", "action_space", "metadata", "request", "feature_names"):
        assert native.get_attr(name) == dummy.get_attr(name), name
        assert native.env_method("get_wrapper_attr", name, indices=1) == dummy.get_attr(name, 1)
    assert native.metadata["render_fps"] == dummy.metadata["render_fps"]
    assert native.get_attr("simulator") == native.vector.simulators
    for name in ("action_masks", "candidates"):
        np.testing.assert_equal([each() for each in native.get_attr(name)], dummy.env_method(name))
    draws = [[each.random() for each in envs.get_attr("np_random")] for envs in (native, dummy)]
    assert draws[0] == draws[1]
    for name in ("request", "no_such_thing", "action_for", "table_actions"):
        assert native.env_method("has_wrapper_attr", name) == [dummy.has_attr(name)] * 2
    if env_id == ENV_ID_V1:
        best = dummy.env_method("table_actions", indices=1)[0][2]
        assert native.env_method("action_for", best, indices=1) == [2]


@both_envs
def test_a_new_load_ends_the_episode_and_holds_from_the_next(env_id):
    native, _ = pair(env_id, warmup=0)
    untouched, _ = pair(env_id, warmup=0)
    native.set_attr("load", 100)
    assert not native.step([1, 1])[2].any()
    native.set_attr("load", 10**4, indices=-1)
    assert native.get_attr("load") == [100, 10**4]
    _, _, ended, infos = native.step([1, 1])
    assert ended.tolist() == [False, True] and infos[1]["requests"] == 2
    untouched.step([1, 1]), untouched.step([1, 1])
    for _ in range(50):
        ours, theirs = native.step([1, 1]), untouched.step([1, 1])
        assert not ours[2].any()
        np.testing.assert_equal(ours[0]["candidates"][0], theirs[0]["candidates"][0])
    slow, fast = (request.time_h for request in native.get_attr("request"))
    assert 50 < slow / fast < 200


def test_a_setting_is_checked_at_once_and_a_reset_applies_it():
    envs = SliceEmbeddingVecEnv(2, env_id=ENV_ID_V1)
    for name, value, message in [
        ("load", -1, "load = -1"),
        ("shortlist", 3, "would change the observation or action space"),
        ("scenario", None, "one setting at a time"),
    ]:
        with pytest.raises(InputError, match=message):
            envs.set_attr(name, value)
    envs.env_method("set_wrapper_attr", "load", 30, indices=0)
    envs.set_attr("placement_seed", 4)
    envs.set_attr("note", "mine", indices=1)
    assert envs.get_attr("note", 1) == ["mine"]
    envs.reset()
    scenarios = envs.get_attr("scenario")
    assert [(each.load_erlang, each.placement_seed) for each in scenarios] == [(30, 4), (100, 4)]
    assert not envs.step([1, 1])[2].any()


@both_envs
def test_monitors_log_the_blocking(env_id):
    settings, logged = {"requests": 4, "warmup": 0}, {"info_keywords": ("blocking",)}
    native = VecMonitor(SliceEmbeddingVecEnv(1, env_id=env_id, **settings), **logged)
    dummy = DummyVecEnv([lambda: Monitor(gym.make(env_id, **settings), **logged)])
    for envs in (native, dummy):
        envs.seed(0)
        envs.reset()
        for accept in (True, False, True, True):
            action = np.flatnonzero(get_action_masks(envs)[0])[int(accept)]
            (info,) = envs.step(np.array([action]))[3]
        assert info["episode"]["blocking"] == 0.25
