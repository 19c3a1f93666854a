"""What Stable-Baselines3 relies on."""

from unittest.mock import Mock

import gymnasium as gym
import numpy as np
import pytest

from tests.runs import ENV_ID, legal_actions

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from sdm_gym import ENV_ID_V1
from sdm_gym.errors import InputError
from sdm_gym.sb3 import SliceEmbeddingVecEnv


def equal_steps(native, dummy, count):
    """Step both with the same legal actions, check that they agree, and yield each result."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        np.testing.assert_equal(native.reset_infos, dummy.reset_infos)
        actions = legal_actions(rng, get_action_masks(native))
        ours, theirs = native.step(actions), dummy.step(actions)
        np.testing.assert_equal(ours, (dict(theirs[0]), *theirs[1:]))
        yield ours


@pytest.mark.filterwarnings("ignore:Your observation .* has an unconventional shape")
@pytest.mark.parametrize("settings", [{}, {"transceivers": 10, "requests": 3, "warmup": 0}])
@pytest.mark.parametrize("env_id", [ENV_ID, ENV_ID_V1])
def test_the_checker_passes(env_id, settings):
    check_env(gym.make(env_id, **settings))


def test_make_vec_env_may_pass_its_render_mode():
    envs = make_vec_env(ENV_ID, 2)
    envs.reset()
    assert envs.render_mode == "rgb_array"
    assert get_action_masks(envs).shape == (2, envs.action_space.n)


@pytest.mark.parametrize("env_id", [ENV_ID, ENV_ID_V1])
def test_the_native_vec_env_equals_dummy_vec_env(env_id):
    settings = {"requests": 6, "warmup": 1, "slots": 20, "reward": "cost"}
    native = VecMonitor(SliceEmbeddingVecEnv(3, env_id=env_id, **settings))
    dummy, rng = make_vec_env(env_id, 3, env_kwargs=settings), np.random.default_rng(0)
    for envs in (native, dummy):
        envs.seed(5)
    np.testing.assert_equal(dict(native.reset()), dict(dummy.reset()))
    for step in range(1, 17):
        masks = get_action_masks(native)
        assert np.array_equal(masks, get_action_masks(dummy))
        actions = legal_actions(rng, masks)
        ours, theirs = native.step(actions), dummy.step(actions)
        assert ours[2].tolist() == [step % 7 == 0] * 3
        for info, other in zip(ours[3], theirs[3], strict=True):
            if step % 7 == 0:
                episode, expected = info.pop("episode"), other.pop("episode")
                assert (episode["l"], episode["r"]) == (7, pytest.approx(expected["r"], abs=1e-5))
                assert info["TimeLimit.truncated"] and "terminal_observation" in info
        np.testing.assert_equal(ours, (dict(theirs[0]), *theirs[1:]))


def test_the_native_vec_env_takes_options_and_slot_actions_as_dummy_vec_env_does():
    settings = {"requests": 3, "warmup": 0, "action": "slot"}
    native = SliceEmbeddingVecEnv(2, env_id=f"sdm_gym:{ENV_ID_V1}", **settings)
    dummy = DummyVecEnv([lambda: gym.make(ENV_ID_V1, **settings)] * 2)
    for envs in (native, dummy):
        envs.seed(5)
        envs.set_options([{}, {"placement_seed": 3, "load": 7}])
    np.testing.assert_equal(dict(native.reset()), dict(dummy.reset()))
    assert [each.load_erlang for each in native.get_attr("scenario")] == [100, 7]
    ended = [dones.sum() for _, _, dones, _ in equal_steps(native, dummy, 20)]
    assert 1 in ended


def test_the_native_vec_env_knows_its_env_ids():
    with pytest.raises(InputError, match="unknown env_id 'v1'"):
        SliceEmbeddingVecEnv(2, env_id="v1")


@pytest.mark.parametrize("env_id", [ENV_ID, ENV_ID_V1])
def test_the_native_vec_env_renders_each_envs_text(env_id):
    native = VecMonitor(SliceEmbeddingVecEnv(2, env_id=env_id, render_mode="ansi"))
    dummy = DummyVecEnv([lambda: gym.make(env_id, render_mode="ansi")] * 2)
    for envs in (native, dummy):
        envs.seed(1)
        envs.reset()
        envs.step(np.ones(2, int))
    texts = dummy.env_method("render")
    assert texts[0] != texts[1]
    assert native.render() == "\n\n".join(texts)
    assert native.env_method("render", indices=1) == texts[1:]


def test_the_native_vec_env_draws_a_window_for_each_env(monkeypatch):
    viewer = Mock(**{"render.return_value": None})
    monkeypatch.setattr("sdm_gym.envs.vector.make_viewer", lambda mode, fps: viewer)
    envs = SliceEmbeddingVecEnv(2, render_mode="human")
    envs.reset()
    viewer.reset_mock()
    assert envs.render() is None
    assert [call.args[0] for call in viewer.render.call_args_list] == envs.vector.simulators


def test_the_native_vec_env_tiles_its_pictures():
    envs = SliceEmbeddingVecEnv(2, render_mode="rgb_array")
    envs.reset()
    np.testing.assert_equal(envs.render(), np.vstack(envs.vector.render()))


def test_the_native_vec_env_answers_for_its_attributes():
    envs = SliceEmbeddingVecEnv(2, per_env={"load": [10, 20]})
    assert is_masking_supported(envs)
    assert not envs.has_attr("no_such_thing")
    assert [each.load for each in envs.get_attr("scenario")] == [10, 20]
    envs.reset()
    envs.step(np.zeros(2, int))
    assert [each.accepted for each in envs.env_method("explain", indices=1)] == [False]


def test_maskable_ppo_takes_no_masked_action():
    envs = SliceEmbeddingVecEnv(4, requests=10, warmup=0, num_compute_nodes=4)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=16, n_epochs=1, seed=0, device="cpu")
    seen = []

    def note_causes(variables, _):
        seen.extend(info["blocked_by"] for info in variables["infos"])
        return True

    model.learn(64, callback=note_causes)
    assert len(seen) == 64 and "" in seen and "illegal" not in seen
