"""Files of Stable-Baselines3 and sb3-contrib as policies."""

import base64
import json
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.wrappers import FilterObservation, FlattenObservation

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.baselines import make_policy
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import load_experiment, load_results, run_experiment
from sdm_gym.sb3 import CandidatePolicy, SliceEmbeddingVecEnv
from tests.experiments.helpers import files_of, small
from tests.experiments.running.test_cluster import cluster  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures", "write_module")

SIZES = {"requests": 40, "warmup": 0}


def saved(algorithm=MaskablePPO, policy="MultiInputPolicy", env=None, path="model.zip", **options):
    """A model whose weights are large enough for its actions to vary."""
    model = algorithm(policy, env or gym.make(ENV_ID_V1), seed=0, device="cpu", **options)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(std=0.5 if weights.ndim > 1 else 0.01)
    model.save(path)
    return model


def trusted(policies=("model.zip",), **settings):
    return small(policies, loads=[100], options={"trust_pickle": True}, **SIZES | settings)


def unchanged(env):
    return env


def some_keys(env):
    return FilterObservation(env, ["action_mask", "candidates", "holding"])


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrap", "env_id", "settings"),
    [
        (MaskablePPO, "MultiInputPolicy", unchanged, ENV_ID_V1, {"core_rule": "best-fit"}),
        (MaskablePPO, "MultiInputPolicy", unchanged, ENV_ID_V1, {"action": "slot"}),
        (MaskablePPO, "MultiInputPolicy", unchanged, ENV_ID, {"max_candidates": 5}),
        (MaskablePPO, CandidatePolicy, unchanged, ENV_ID_V1, {"shortlist": 3}),
        (PPO, "MlpPolicy", FlattenObservation, ENV_ID_V1, {"shortlist": 2}),
        (DQN, "MultiInputPolicy", some_keys, ENV_ID_V1, {"observe": ["candidates", "holding"]}),
        (QRDQN, "MultiInputPolicy", unchanged, ENV_ID_V1, {}),
        (RecurrentPPO, "MultiInputLstmPolicy", unchanged, ENV_ID_V1, {}),
    ],
)
def test_a_model_acts_as_in_its_own_library_and_env(algorithm, policy, wrap, env_id, settings):
    options = {"buffer_size": 1} if algorithm in (DQN, QRDQN) else {"n_steps": 128}
    model = saved(algorithm, policy, wrap(gym.make(env_id, **settings)), **options)
    results = run_experiment(trusted(), "out", jobs=1)
    assert len(results.runs) == 2 and any(run.metrics["blocking"] < 1 for run in results.runs)
    for run in results.runs:
        env = wrap(gym.make(env_id, placement_seed=run.seed, **SIZES, **settings))
        (obs, info), memory, truncated = env.reset(seed=run.seed), None, False
        while not truncated:
            masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
            action, memory = model.predict(obs, memory, deterministic=True, **masks)
            obs, _, _, truncated, info = env.step(action)
        for metric in ("blocking", "utilization"):
            assert run.metrics[metric] == info["metrics"][metric]
    assert results.config.holding_observers == ["model.zip"] * ("observe" in settings)


class Leaves:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled_without_consent(capsys):
    saved()
    arguments = ["--policies", "model.zip", "--loads", "50", "--runs", "1", "--requests", "9"]
    assert main([*arguments, "--warmup", "0", "--trust-pickle", "--out", "out"]) == 0
    assert "trust" not in Path("out/config.json").read_text()
    assert main(["--resume", "out", "--trust-pickle"]) == 0
    assert load_experiment("out", trust_pickle=True).policies == ("model.zip",)

    pickled = {":serialized:": base64.b64encode(pickle.dumps(Leaves())).decode()}
    with zipfile.ZipFile("model.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": pickled}))
        archive.writestr("policy.pth", "")
    for words in (arguments, [*arguments, "--describe"], ["--resume", "out"], ["--repeat", "out"]):
        capsys.readouterr()
        assert main(words) == 2
        assert "--trust-pickle" in capsys.readouterr().err
    for name in ("model.zip", "model.zip:trust_pickle=true", "model.zip:trust-pickle=1"):
        with pytest.raises(InputError, match="--trust-pickle"):
            make_policy(name)
    with pytest.raises(InputError, match="can run any code"):
        load_experiment("out")
    assert len(load_results("out").runs) == 1
    assert not Path("unpickled").exists()

    with pytest.raises(InputError, match="cannot be loaded as a Stable-Baselines3 model"):
        make_policy("model.zip", trust_pickle=True)
    assert Path("unpickled").exists()


def test_a_changed_model_is_not_resumed():
    saved()
    run_experiment(trusted(), "out", jobs=1)
    saved(policy=CandidatePolicy)
    with pytest.raises(InputError, match=r"has changed \(model.zip\)"):
        run_experiment(trusted(), "out", jobs=1, resume=True)


def test_a_candidate_policy_from_nsfnet_is_evaluated_on_usnet():
    MaskablePPO(CandidatePolicy, gym.make(ENV_ID_V1), n_steps=64, seed=0).save("model.zip")
    results = run_experiment(trusted(topology="usnet", shortlist=9), "out", jobs=1)
    assert [run.metrics["blocking"] for run in results.runs] == [0, 0]


@pytest.mark.parametrize(
    ("env_id", "trained", "evaluated", "message"),
    [
        (ENV_ID_V1, {}, {"topology": "usnet"}, r"compute is \(24,\) here and was \(14,\).*nodes"),
        (ENV_ID_V1, {}, {"cores": 3}, r"spectrum is \(21, 3\) here and was \(21, 7\)"),
        (ENV_ID_V1, {"transceivers": 30}, {}, "it observes transceivers"),
        (ENV_ID_V1, {"shortlist": 3}, {"shortlist": 4}, "4 actions, and the env has 5"),
        (ENV_ID_V1, {}, {"observe": ["prices"]}, "other features .*route_price"),
        (ENV_ID, {}, {}, "actions.* changes with the compute placement"),
        ("CartPole-v1", {}, {}, r"its observation has the shape \(4,\)"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_at_the_start(env_id, trained, evaluated, message):
    policy = "MlpPolicy" if env_id.startswith("Cart") else "MultiInputPolicy"
    saved(PPO, policy, gym.make(env_id, **trained), n_steps=64)
    with pytest.raises(InputError, match=f"model.zip: the model does not fit .*{message}"):
        run_experiment(trusted(runs=4, **evaluated), "out", jobs=1)
    assert not Path("out").exists()


def test_a_v0_model_without_the_envs_note_takes_its_settings_after_its_name():
    env = gym.make(ENV_ID, max_candidates=5)
    del env.observation_space.made_with
    saved(env=env)
    assert len(run_experiment(trusted(["model.zip:max_candidates=5"]), "out", jobs=1).runs) == 2


def test_a_model_of_normalized_observations_is_refused():
    envs = VecNormalize(SliceEmbeddingVecEnv(2, env_id=ENV_ID_V1))
    PPO("MultiInputPolicy", envs, n_steps=32, n_epochs=1).learn(64).save("model.zip")
    with pytest.raises(InputError, match="VecNormalize"):
        make_policy("model.zip", trust_pickle=True)


def test_a_wrong_file_says_what_is_wrong():
    saved()
    Path("cut.zip").write_bytes(Path("model.zip").read_bytes()[:1000])
    zipfile.ZipFile("empty.zip", "w").close()
    for name, message in {
        "missing.zip": "there is no file missing.zip",
        "cut.zip": "cut off",
        "empty.zip": "cannot be loaded .*'data'",
        "model": "did you mean 'model.zip'",
    }.items():
        with pytest.raises(InputError, match=message):
            make_policy(name, trust_pickle=True)


@pytest.mark.slow
def test_workers_and_a_cluster_get_the_model_its_modules_and_the_rule(cluster, write_module):  # noqa: F811
    write_module(
        "layers",
        """
        from stable_baselines3.common.torch_layers import CombinedExtractor

        class Doubled(CombinedExtractor):
            def forward(self, observations):
                return 2 * super().forward(observations)
        """,
    )
    write_module("places", "def bottom(free, width):\n    return free[:, :width].all(axis=1)\n")
    import layers
    import places

    def rule(free, width):
        return next(
            ((core, 0) for core, fits in enumerate(places.bottom(free, width)) if fits), None
        )

    saved(policy_kwargs={"features_extractor_class": layers.Doubled})
    experiment = trusted(["model.zip", "ksp-ff"], core_rule=rule)
    with pytest.warns(UserWarning, match="Python"):
        results = run_experiment(experiment, "here", jobs=1)
    assert len(results.runs) == 4
    assert {"model.zip", "layers.py", "places.py"} < {*results.config.policies[0].sha256}
    run_experiment(experiment, "workers", jobs=2)
    run_experiment(experiment, "cluster", scheduler=cluster[0])
    assert files_of(Path("here")) == files_of(Path("workers")) == files_of(Path("cluster"))
