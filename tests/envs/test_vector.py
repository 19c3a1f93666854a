"""The native vector env against single envs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv, SliceEmbeddingEnvV1
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import CHUNK
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import ENV_ID, legal_actions


def one_of(batch, i):
    """Env i's part of a batched observation or info, by Gymnasium's `_key` flags."""
    return {
        key: one_of(values, i) if isinstance(values, dict) else values[i]
        for key, values in batch.items()
        if not key.startswith("_") and (f"_{key}" not in batch or batch[f"_{key}"][i])
    }


def check_same(batched, single):
    """A vector env pads the candidates and the mask with zeros."""
    assert batched.keys() == single.keys()
    for key, value in single.items():
        if key in ("candidates", "action_mask"):
            assert np.array_equal(batched[key][: len(value)], value), key
            assert not batched[key][len(value) :].any(), key
        elif isinstance(value, dict):
            assert batched[key] == pytest.approx(value, rel=0, abs=0, nan_ok=True), key
        else:
            np.testing.assert_array_equal(batched[key], value, key, strict=np.ndim(value) > 0)


def compare(
    scenario, steps, mode, num_envs=3, per_env=None, threads=1, skip=0, v1=False, **settings
):
    """Step both with the same actions, a few of them masked. Returns how many episodes ended."""
    options = {"per_env": per_env, "autoreset_mode": mode, "threads": threads}
    single = SliceEmbeddingEnvV1 if v1 else SliceEmbeddingEnv
    vector = SliceEmbeddingVectorEnvV1 if v1 else SliceEmbeddingVectorEnv
    envs = vector(num_envs, scenario, **options, **settings)
    own = [{key: values[i] for key, values in (per_env or {}).items()} for i in range(num_envs)]
    singles = [single(scenario, **settings, **each) for each in own]
    sizes, rng = [env.action_space.n for env in singles], np.random.default_rng(0)

    def check_step(i, observation, info):
        check_same(one_of(observations, i), observation)
        check_same(one_of(infos, i), info)

    observations, infos = envs.reset(seed=7)
    for i, env in enumerate(singles):
        check_step(i, *env.reset(seed=7 + i))
    for simulator in (*envs.simulators, *(env.simulator for env in singles)):
        make_policy("wmsm").run(simulator, skip)
    ended, episodes = np.zeros(num_envs, bool), 0
    for _ in range(steps):
        actions = legal_actions(rng, envs.action_masks())
        actions = np.where(rng.random(num_envs) < 0.1, rng.integers(sizes), actions)
        observations, rewards, terminated, truncated, infos = envs.step(actions)
        for i, env in enumerate(singles):
            if ended[i]:
                check_step(i, *env.reset())
                assert (rewards[i], terminated[i], truncated[i]) == (0, False, False)
                continue
            observation, *outcome, info = env.step(actions[i])
            assert [rewards[i], terminated[i], truncated[i]] == outcome
            if truncated[i] and mode is AutoresetMode.SAME_STEP:
                check_same(infos["final_obs"][i], observation)
                check_same(one_of(infos["final_info"], i), info)
                observation, first = env.reset()
                check_same(one_of(observations, i), observation)
                rest = {key: x for key, x in one_of(infos, i).items() if "final" not in key}
                check_same(rest, first)
            else:
                check_step(i, observation, info)
        assert np.array_equal(envs.action_masks(), infos["action_mask"])
        episodes += truncated.sum()
        ended = truncated & (mode is AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.DISABLED and truncated.any():
            before = observations
            observations, infos = envs.reset(options={"reset_mask": truncated})
            for i, env in enumerate(singles):
                check_step(i, *(env.reset() if truncated[i] else (one_of(before, i), {})))
    assert observations in envs.observation_space
    return episodes


@pytest.mark.parametrize("mode", AutoresetMode)
@settings(max_examples=settings().max_examples // 3)
@given(randoms)
def test_it_equals_single_envs_on_random_scenarios(mode, rng):
    reward = rng.choice(["acceptance", "bandwidth", "cost", lambda outcome: sum(outcome[2:])])
    scenario = drawn_scenario(rng, observe_slots=rng.random() < 0.5)
    per_env = {"requests": [11, 20, 30 - scenario.warmup]}
    assert compare(scenario, 40, mode, per_env=per_env, reward=reward) >= 3


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_single_envs_with_settings_of_their_own(mode, threads):
    scenario = Scenario(slots=30, warmup=5, transceivers=20, crosstalk="strong", reward="cost")
    per_env = {
        "placement_seed": range(3),
        "num_compute_nodes": [3, 11, 6],
        "load": [20, 100, 300],
        "requests": [10, 25, 25],
    }
    assert compare(scenario, 65, mode, per_env=per_env, threads=threads) == 8


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_single_envs_across_a_chunk_of_traffic(mode, threads):
    scenario = Scenario(num_compute_nodes=4, warmup=0)
    per_env = {"requests": [CHUNK, CHUNK + 20], "window": [1, 7]}
    assert compare(scenario, 40, mode, 2, per_env, threads, skip=CHUNK - 10) == 2


@pytest.mark.parametrize("action", ["embedding", "slot"])
@pytest.mark.parametrize("mode", AutoresetMode)
@settings(max_examples=settings().max_examples // 8)
@given(randoms)
def test_v1_equals_single_envs_on_random_scenarios(mode, action, rng):
    placing = {"core_rule": None, "placements": []} if action == "slot" else {}
    observe = rng.choice([None, ["candidates"], ["graph", "holding", "prices", "slots"]])
    scenario = drawn_scenario(rng, action=action, observe=observe, **placing)
    per_env = {"requests": [3, 7, 30 - scenario.warmup]}
    reward = rng.choice(["acceptance", "cost", lambda outcome: 1 + sum(outcome[2:])])
    assert compare(scenario, 50, mode, per_env=per_env, v1=True, reward=reward) >= 2


@pytest.mark.parametrize("threads", [1, 2])
def test_v1_equals_single_envs_across_a_chunk_of_traffic(threads):
    per_env = {"requests": [CHUNK, CHUNK + 20], "window": [1, 7], "placement_seed": [1, 2]}
    scenario, mode = Scenario(warmup=0, transceivers=32), AutoresetMode.NEXT_STEP
    assert compare(scenario, 40, mode, 2, per_env, threads, skip=CHUNK - 10, v1=True) == 2


def test_make_vec_gives_the_native_env():
    envs = gym.make_vec(ENV_ID, num_envs=2)
    assert isinstance(envs, SliceEmbeddingVectorEnv)
    assert envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_a_list_of_seeds_seeds_each_env():
    envs = gym.make_vec(ENV_ID, num_envs=2)
    first, _ = envs.reset(seed=[9, 3])
    assert data_equivalence(one_of(first, 1), SliceEmbeddingEnv().reset(seed=3)[0], exact=True)


def test_an_action_in_the_padding_is_a_counted_rejection():
    envs = gym.make_vec(ENV_ID, num_envs=2, per_env={"num_compute_nodes": [2, 11]}, warmup=0)
    envs.reset(seed=0)
    *_, info = envs.step(np.array([envs.single_action_space.n - 1, 0]))
    assert info["blocked_by"].tolist() == ["illegal", "choice"]
    assert envs.simulators[0].metrics().blocked == 1


def test_without_autoreset_an_ended_env_must_be_reset():
    envs = gym.make_vec(ENV_ID, num_envs=2, autoreset_mode="Disabled", requests=1, warmup=0)
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(ResetNeeded, match="env 0 has ended"):
        envs.step([0, 0])


@pytest.mark.parametrize("name", ["dpsm", "wmsm-b", "priced"])
def test_a_batched_heuristic_equals_its_compiled_loop(name):
    envs = gym.make_vec(ENV_ID, num_envs=2, load=300, requests=300, warmup=100)
    policy, (observations, _) = make_policy(name), envs.reset(seed=4)
    for _ in range(400):
        observations, *_ = envs.step(policy.batch(observations, envs))
    for i, simulator in enumerate(envs.simulators):
        batched = simulator.metrics()
        simulator.reset(4 + i)
        policy.run(simulator)
        assert simulator.metrics() == batched
