"""What the envs take when they are made and reset, and what other libraries ask of them."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from sdm_gym.envs.single import SliceEmbeddingEnv, SliceEmbeddingEnvV1
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1
from sdm_gym.errors import InputError
from sdm_gym.model import memory
from sdm_gym.model.scenario import Scenario
from tests.runs import ENV_ID, V1_ID

SINGLES = [SliceEmbeddingEnv, SliceEmbeddingEnvV1]
VECTORS = [SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1]


def run(env, steps=150, **reset):
    ones = np.ones(env.action_space.shape, int)
    return [env.reset(seed=1, **reset), *(env.step(ones) for _ in range(steps))]


@pytest.mark.parametrize("env_id", [ENV_ID, V1_ID])
def test_torchrl_can_tell_that_there_is_no_frameskip(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


@pytest.mark.parametrize("make", SINGLES)
def test_one_dict_may_hold_all_keywords(make):
    config = {"scenario": "scarce-compute", "load": 7, "render_mode": "ansi", "reward": lambda _: 5}
    env = make(config)
    assert env.scenario == Scenario.of("scarce-compute", load=7)
    assert (env.render_mode, run(env, 1)[1][1], len(config)) == ("ansi", 5, 4)
    assert make({}).scenario == Scenario()


def test_v0_refuses_the_keywords_of_v1_but_takes_a_scenario_that_has_them():
    with pytest.raises(InputError, match="shortlist is a setting of SliceEmbedding-v1"):
        SliceEmbeddingEnv(shortlist=3)
    env = SliceEmbeddingEnv(Scenario(shortlist=3, observe="graph", action="slot"))
    assert data_equivalence(run(env, 3), run(SliceEmbeddingEnv(), 3), exact=True)


def test_the_observation_space_says_what_an_agent_acts_under():
    env = SliceEmbeddingEnvV1(core_rule="best-fit", shortlist=3, load=5)
    assert env.observation_space.made_with == {
        "env_id": "SliceEmbedding-v1",
        "feature_names": list(env.feature_names),
        "settings": {"core_rule": "best-fit", "shortlist": 3},
    }


@pytest.mark.parametrize("action", ["embedding", "slot"])
@pytest.mark.parametrize("make", [SliceEmbeddingEnvV1, SliceEmbeddingVectorEnvV1])
def test_v1_has_the_same_info_at_a_reset_and_at_each_step(make, action):
    def types(info):
        return {key: (type(value), getattr(value, "dtype", None)) for key, value in info.items()}

    first, *later = (step[-1] for step in run(make(action=action), 5))
    assert all(types(info) == types(first) for info in later)


@pytest.mark.parametrize("make", SINGLES + VECTORS)
def test_options_are_settings_that_hold_from_then_on(make):
    options = {"load": 300} | (
        {"placement_seed": 4, "num_compute_nodes": 3} if make.version else {}
    )
    env, expected = make(), run(make(**options))
    assert not data_equivalence(run(env), expected, exact=True)
    assert data_equivalence(run(env, options=options), expected, exact=True)
    assert data_equivalence(run(env), expected, exact=True)
    assert env.scenario.load == 300


@pytest.mark.parametrize("make", SINGLES + VECTORS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lod": 5}, "did you mean 'load'"),
        ({"load": -1}, "load = -1"),
        ({"cores": 3}, "options cores would change the observation"),
        ({"reward": abs}, "when the env is made"),
        (["load"], "must be a dict"),
    ],
)
def test_options_that_are_refused_change_nothing(make, options, message):
    env, twin = make(), make()
    run(env, 5), run(twin, 5)
    with pytest.raises(InputError, match=message):
        env.reset(seed=3, options=options)
    ones = np.ones(env.action_space.shape, int)
    assert data_equivalence(env.step(ones), twin.step(ones), exact=True)


def test_options_reach_only_the_envs_that_are_reset():
    envs, twin = (SliceEmbeddingVectorEnvV1(2, action="slot") for _ in range(2))
    run(envs, 1), run(twin, 1)
    options = {"reset_mask": np.array([False, True]), "per_env": {"load": [5, 6]}}
    envs.reset(options=options | {"placement_seed": 2})
    assert [each.scenario.load for each in envs.simulators] == [None, 6]
    block = [1 + envs.scenario.shortlist, 0]
    assert np.array_equal(
        envs.step(block)[0]["action_mask"][0], twin.step(block)[0]["action_mask"][0]
    )
    assert envs.simulators[0].metrics().blocked_by["illegal"] == 0


@pytest.mark.parametrize("make", VECTORS)
def test_envs_with_the_same_settings_share_a_network_without_being_compared(make, monkeypatch):
    monkeypatch.setattr(Scenario, "__eq__", lambda *_: pytest.fail("this takes quadratic time"))
    envs = make(6, per_env={"load": [10, 20] * 3, "compute_units": [[1, 2]] * 6})
    assert len({each.network for each in envs.simulators}) == 2


@pytest.mark.parametrize("make", VECTORS)
@pytest.mark.parametrize("per_env", [None, {"placement_seed": range(100_000)}])
def test_more_envs_than_the_memory_holds_are_refused(make, per_env, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 4 * 10**9)
    with pytest.raises(InputError, match=r"100,000 envs would need about .* GB.* lower num_envs"):
        make(100_000, per_env=per_env)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"per_env": {"load": 5}}, "needs a list of load"),
        ({"per_env": [1, 2]}, "must be a dict"),
        ({"per_env": {"shortlist": [3, 4]}}, "shape of the observation"),
        ({"per_env": {"action": ["slot", "embedding"]}}, "shape of the observation"),
        ({"autoreset_mode": "same_step"}, "did you mean 'SameStep'"),
    ],
)
def test_wrong_keywords_of_the_vector_env(keywords, message):
    with pytest.raises(InputError, match=message):
        SliceEmbeddingVectorEnvV1(2, **keywords)


@pytest.mark.parametrize(("vector", "single"), list(zip(VECTORS, SINGLES, strict=True)))
def test_a_vector_env_has_the_candidates_of_each_env(vector, single):
    envs, env = vector(2, per_env={"requests": [1, 5]}, warmup=0), single()
    envs.reset(seed=0), env.reset(seed=1)
    envs.step([1, 1]), env.step(1)
    assert envs.candidates() == [[], env.candidates()]


def test_a_rule_in_python_is_never_called_from_another_thread():
    from threading import get_ident

    callers = set()

    def rule(free, width):
        callers.add(get_ident())

    with pytest.warns(UserWarning, match="runs as Python"):
        run(SliceEmbeddingVectorEnvV1(4, core_rule=rule, threads=2), 2)
    assert callers == {get_ident()}


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_the_causes_of_v1_are_text_that_torchrl_can_stack_into_numbers(mode):
    envs = gym.make_vec(V1_ID, 2, vectorization_mode=mode)
    envs.reset(seed=0)
    causes = envs.step([1, 0])[-1]["blocked_by"]
    assert causes.tolist() == np.array(list(causes)).tolist() == ["", "choice"]
    assert np.where([True, False], *causes).tolist() == ["", "choice"]
    assert np.isin(causes[1], ["choice"])
    assert np.stack(causes).tolist() == [0, 7]


def test_an_episode_of_part_of_a_load_curve_gets_a_warning():
    with pytest.warns(UserWarning, match="too short a run for load_curve"):
        gym.make("sdm_gym:SliceEmbedding-v1", load_curve=[1, 3], requests=100)
