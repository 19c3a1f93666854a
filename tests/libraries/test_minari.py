"""Recording episodes with Minari."""

import gymnasium as gym
import minari
import numpy as np
import pytest

from sdm_gym import ENV_ID, ENV_ID_V1


@pytest.mark.filterwarnings("ignore:.* is set to None")
@pytest.mark.parametrize("data_format", ["hdf5", "arrow"])
@pytest.mark.parametrize("env_id", [ENV_ID, ENV_ID_V1])
@pytest.mark.parametrize(
    "settings",
    [
        {"requests": 4},
        {"max_episode_steps": 4},
        {"requests": 4, "link_uptime_h": 1000, "link_repair_h": 1},
    ],
)
def test_a_dataset_has_the_infos(tmp_path, monkeypatch, data_format, env_id, settings):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    made = gym.make(env_id, full_info=True, warmup=0, **settings)
    env = minari.DataCollector(made, record_infos=True, data_format=data_format)
    for options in (None, {"minari_autoseed": False}):
        _, info = env.reset(seed=0, options=options)
        for accept in (True, False, True, True):
            *_, info = env.step(np.flatnonzero(info["action_mask"])[int(accept)])
    env.create_dataset("slices-v0")

    dataset = minari.load_dataset("slices-v0")
    assert dataset.total_episodes == 2
    for episode in dataset:
        assert episode.truncations.tolist() == [False, False, False, True]
        assert list(episode.infos["accepted"]) == [False, True, False, True, True]
        assert episode.infos["blocked_by"][2] in ("choice", b"choice")
        assert episode.infos["blocking"][-1] == 0.25
    assert dataset.recover_environment().observation_space == made.observation_space
