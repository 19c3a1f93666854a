"""Models that were trained under wrappers which scale or stack their observations."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, NormalizeObservation

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.baselines import make_policy
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments import load_results, run_experiment
from sdm_gym.sb3 import CandidatePolicy, ObservationStatistics, SliceEmbeddingVecEnv
from tests.experiments.helpers import files_of, no_figures, write_module  # noqa: F401
from tests.experiments.running.test_cluster import cluster  # noqa: F401
from tests.experiments.study.test_sb3_models import SIZES, Leaves, saved, trusted

pytestmark = pytest.mark.usefixtures("no_figures", "write_module")

NAME = "model.zip:statistics=scaling/stats.pkl"


def native(**settings):
    return SliceEmbeddingVecEnv(2, env_id=ENV_ID_V1, **settings)


def trained(env, policy="MultiInputPolicy"):
    """Saves a model whose actions vary, after one rollout."""
    model = saved(PPO, policy, env, n_steps=32, batch_size=32, n_epochs=1)
    model.learn(32).save("model.zip")
    return model


def normalized(policy="MultiInputPolicy", **options):
    envs = VecNormalize(native(), **options)
    model = trained(envs, policy)
    Path("scaling").mkdir(exist_ok=True)
    envs.save("scaling/stats.pkl")
    return model, envs


def utilization(model, scale, seed):
    env = gym.make(ENV_ID_V1, placement_seed=seed, **SIZES)
    (obs, info), truncated = env.reset(seed=seed), False
    while not truncated:
        obs, _, _, truncated, info = env.step(model.predict(scale(obs), deterministic=True)[0])
    return info["utilization"]


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_candidate_policy_acts_and_learns_with_the_true_mask_under_vec_normalize(algorithm):
    envs = VecNormalize(native(slots=30, cores=2))
    model = algorithm(CandidatePolicy, envs, n_steps=128, n_epochs=1, learning_rate=0, seed=0)
    infos = []
    model.learn(512, callback=lambda variables, _: infos.extend(variables["infos"]) or True)
    assert {1, 7} <= {info["action_mask"].sum() for info in infos}
    assert "illegal" not in {info["blocked_by"] for info in infos}
    (batch,) = model.rollout_buffer.get()
    values, log_probs, _ = model.policy.evaluate_actions(batch.observations, batch.actions)
    torch.testing.assert_close(log_probs, batch.old_log_prob, atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(values.flatten(), batch.old_values, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        ("MultiInputPolicy", {"clip_obs": 1.5, "epsilon": 0.01}),
        (CandidatePolicy, {}),
        (CandidatePolicy, {"norm_obs_keys": ["candidates"]}),
    ],
)
def test_a_model_needs_its_statistics_and_then_acts_as_under_vec_normalize(policy, options):
    model, envs = normalized(policy, **options)
    with pytest.raises(InputError, match=r"scaled observations.*model\.zip:statistics="):
        make_policy("model.zip", trust_pickle=True)
    raw = "model.zip:statistics=none"
    runs = run_experiment(trusted([NAME, raw]), "out", jobs=1).runs
    got = {
        name: [r.metrics["utilization"] for r in runs if r.policy == name] for name in (NAME, raw)
    }
    seeds = [run.seed for run in runs if run.policy == NAME]
    assert got[NAME] == [utilization(model, envs.normalize_obs, seed) for seed in seeds] != got[raw]


def test_a_model_acts_as_under_normalize_observation_with_plain_arrays_or_the_wrapper():
    env = NormalizeObservation(FlattenObservation(gym.make(ENV_ID_V1)))
    model = trained(env, "MlpPolicy")
    env.update_running_mean = False
    with pytest.raises(InputError, match="NormalizeObservation"):
        make_policy("model.zip", trust_pickle=True)
    np.savez("stats.npz", mean=env.obs_rms.mean, var=env.obs_rms.var)
    words = "--loads 100 --runs 1 --requests 40 --warmup 0 --jobs 1 --out out --trust-pickle"
    assert main(["--policies", "model.zip:statistics=stats.npz", *words.split()]) == 0
    expected = utilization(model, lambda obs: env.observation(env.env.observation(obs)), 0)
    assert load_results("out").runs[0].metrics["utilization"] == expected > 0
    flat = env.env.reset(seed=0)[0]
    for source in ("stats.npz", model.get_env().envs[0], env.obs_rms, vars(env.obs_rms)):
        np.testing.assert_array_equal(
            ObservationStatistics.load(source)(flat), env.observation(flat)
        )
    assert make_policy("model.zip", trust_pickle=True, statistics=env).statistics.moments


def test_a_candidate_policy_with_statistics_fits_any_network_but_one_shortlist():
    normalized(CandidatePolicy)
    assert len(run_experiment(trusted([NAME], topology="usnet"), "out", jobs=1).runs) == 2
    with pytest.raises(InputError, match=r"shortlist of its training.*\(7, 32\), not \(4, 32\)"):
        run_experiment(trusted([NAME], shortlist=3), "other", jobs=1)


def test_changed_statistics_are_not_resumed():
    _, envs = normalized()
    run_experiment(trusted([NAME]), "out", jobs=1)
    envs.step(np.zeros(2, int))
    envs.save("scaling/stats.pkl")
    with pytest.raises(InputError, match=r"has changed \(statistics/stats.pkl\)"):
        run_experiment(trusted([NAME]), "out", jobs=1, resume=True)


def test_scaled_rewards_need_no_statistics_and_doubts_are_told():
    normalized(norm_obs=False)
    for name in ("model.zip", NAME):
        assert not make_policy(name, trust_pickle=True).statistics.moments
    with pytest.warns(InputWarning, match="were not scaled"):
        make_policy("model.zip", trust_pickle=True, statistics=VecNormalize(native()))
    PPO.load("model.zip", native()).save("model.zip")
    with pytest.warns(InputWarning, match="may have scaled"):
        make_policy("model.zip", trust_pickle=True)


def test_a_pickle_of_statistics_needs_consent():
    for name in ("stats.pkl", "stats.npz"):
        Path(name).write_bytes(pickle.dumps(Leaves()))
    with pytest.raises(InputError, match="--trust-pickle"):
        ObservationStatistics.load("stats.pkl")
    with pytest.raises(InputError, match="plain arrays"):
        ObservationStatistics.load("stats.npz", trust_pickle=True)
    assert not Path("unpickled").exists()


def test_wrong_statistics_are_named():
    saved()
    ones = np.ones(14)
    for statistics, message in [
        ("missing.npz", "there is no file missing.npz"),
        (3, "statistics needs a file"),
        ({"mean": ones}, "need the arrays mean and var"),
        ({"mean": ones, "var": ones}, "are of a flat observation"),
        ({"mean": ones, "var": ones[:3]}, r"var is \(3,\)"),
        ({"mean": ones, "var": -ones}, "below 0"),
        ({"mean": ones * np.nan, "var": ones}, "finite"),
        ({"mean": ones, "var": ones, "clip": 0}, "above 0"),
        ({"request/mean": ones, "request/var": ones}, r"shape \(14,\), not \(30,\)"),
    ]:
        with pytest.raises(InputError, match=message):
            make_policy("model.zip", trust_pickle=True, statistics=statistics)


@pytest.mark.parametrize(
    ("policy", "make"),
    [
        ("MultiInputPolicy", lambda: VecFrameStack(native(), 3)),
        ("MultiInputPolicy", lambda: FrameStackObservation(gym.make(ENV_ID), 3)),
        ("MlpPolicy", lambda: FrameStackObservation(FlattenObservation(gym.make(ENV_ID_V1)), 3)),
        (
            "MlpPolicy",
            lambda: VecFrameStack(
                DummyVecEnv([lambda: FlattenObservation(gym.make(ENV_ID_V1))]), 3
            ),
        ),
    ],
)
def test_a_model_of_stacked_frames_is_named_as_one(policy, make):
    trained(make(), policy)
    with pytest.raises(InputError, match=r"3 times as much.*stacked frames"):
        run_experiment(trusted(), "out", jobs=1)


def test_a_candidate_policy_refuses_stacked_frames():
    for envs in (VecFrameStack(native(), 3), FrameStackObservation(gym.make(ENV_ID_V1), 3)):
        with pytest.raises(InputError, match="not 3 stacked frames"):
            PPO(CandidatePolicy, envs)


@pytest.mark.slow
def test_workers_and_a_cluster_get_the_statistics(cluster):  # noqa: F811
    normalized()
    run_experiment(experiment := trusted([NAME, "ksp-ff"]), "here", jobs=1)
    run_experiment(experiment, "workers", jobs=2)
    run_experiment(experiment, "cluster", scheduler=cluster[0])
    assert files_of(Path("here")) == files_of(Path("workers")) == files_of(Path("cluster"))
