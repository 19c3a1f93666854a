"""The last step of an episode: its info, what can be asked after it, and `max_episode_steps`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.baselines import make_policy
from sdm_gym.envs.infos import info_of_env, with_last_decisions
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment
from sdm_gym.model.scenario import Scenario
from tests.folders import ROOT
from tests.runs import legal_actions

both_envs = pytest.mark.parametrize("env_id", [ENV_ID, ENV_ID_V1])
FAILING = {"link_uptime_h": 0.5, "link_repair_h": 0.1, "recovery": "restore"}
CHAIN = {"functions": [{"name": "firewall", "compute_units": 2}]}
TRACE = {"trace": ROOT / "tests/data/cases/trace.csv"}


def episode(env):
    """The reset and the steps of an episode in which the last action that fits is taken."""
    steps = [env.reset(seed=0)]
    while len(steps) == 1 or not steps[-1][3]:
        steps.append(env.step(np.flatnonzero(steps[-1][-1]["action_mask"])[-1]))
    return steps


@both_envs
def test_the_last_info_has_each_metric_under_its_name_unless_the_step_has_that_name(env_id):
    env = gym.make(env_id, requests=30, warmup=0, slots=20)
    *earlier, last = (step[-1] for step in episode(env))
    assert not any("metrics" in info or "blocking" in info for info in earlier)
    assert last["blocking"] == last["metrics"]["blocking"] == env.unwrapped.metrics().blocking > 0
    assert last["cost"] == env.unwrapped.explain().cost != last["metrics"]["cost"]


@pytest.mark.parametrize(
    ("env_id", "settings"), [(ENV_ID, {}), (ENV_ID, FAILING), (ENV_ID_V1, {"action": "slot"})]
)
@pytest.mark.parametrize("steps", [1, 2, 25])
def test_the_setting_ends_an_episode_where_a_time_limit_does_and_gives_metrics(
    env_id, settings, steps
):
    wrapped = gym.make(env_id, max_episode_steps=steps, warmup=0, **settings)
    own = gym.make(env_id, scenario={"max_episode_steps": steps}, warmup=0, **settings)
    for _ in range(2):
        expected, got = episode(wrapped), episode(own)
        metrics = wrapped.unwrapped.metrics().as_numbers()
        expected[-1][-1].update(metrics | expected[-1][-1], metrics=metrics)
        assert len(got) == 1 + steps
        np.testing.assert_equal(got, expected)
    with pytest.raises(ResetNeeded, match="the episode has ended"):
        own.step(0)


def test_forks_count_their_own_steps_from_where_they_were_made():
    env = gym.make(ENV_ID_V1, scenario=Scenario(max_episode_steps=3)).unwrapped
    envs = gym.make_vec(ENV_ID_V1, 1, max_episode_steps=3)
    for original, action in ((env, 1), (envs, [1])):
        original.reset(seed=0)
        original.step(action)
        for each in (original.fork(seed=1), original):
            assert [bool(each.step(action)[3]) for _ in range(2)] == [False, True]


def test_the_limit_is_stored_only_if_set_and_an_evaluation_refuses_it():
    assert not {"max_episode_steps", "full_info"} & Scenario().to_json().keys()
    with pytest.raises(InputError, match="max_episode_steps is for envs"):
        Experiment(scenario=Scenario(max_episode_steps=5))
    with pytest.raises(InputError, match="max_episode_steps = 0"):
        gym.make_vec(ENV_ID_V1, 2, max_episode_steps=0)


@both_envs
@pytest.mark.parametrize("settings", [{}, FAILING])
def test_full_info_has_the_same_keys_throughout_and_metrics_under_a_time_limit(env_id, settings):
    env = gym.make(env_id, max_episode_steps=9, full_info=True, warmup=0, **settings)
    infos = [step[-1] for step in episode(env)]
    kinds = [{key: np.asarray(value).dtype.kind for key, value in each.items()} for each in infos]
    assert all(each == kinds[0] for each in kinds)
    assert all(each["metrics"].keys() == infos[0]["metrics"].keys() for each in infos)
    assert infos[0]["requests"] == 0 < infos[-1]["requests"]
    np.testing.assert_equal(infos[-1]["metrics"], env.unwrapped.metrics().as_numbers())


def assert_same_batch(ours, theirs):
    """Keys, types and values agree. Ours may have further keys that hold for no env."""
    assert not any(ours["_" + key.removeprefix("_")].any() for key in ours.keys() - theirs.keys())
    for key, values in theirs.items():
        if isinstance(values, dict):
            assert_same_batch(ours[key], values)
        else:
            held = theirs.get(f"_{key}", slice(None))
            assert ours[key].dtype == values.dtype, key
            np.testing.assert_equal(list(ours[key][held]), list(values[held]), key)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(ENV_ID, {}), (ENV_ID, {"full_info": True}), (ENV_ID_V1, FAILING | {"action": "slot"})],
)
def test_the_infos_equal_those_of_gymnasiums_vector_env(mode, env_id, settings):
    if "action" in settings:
        settings = settings | {"observe": ["candidates"]}
    settings, limits = settings | {"requests": 5, "warmup": 0}, [2, 3, None]
    ours = gym.make_vec(
        env_id, 3, per_env={"max_episode_steps": limits}, autoreset_mode=mode, **settings
    )
    makers = [
        lambda n=n: gym.make(env_id, scenario=settings | {"max_episode_steps": n}) for n in limits
    ]
    theirs, rng = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode), np.random.default_rng(0)
    assert_same_batch(ours.reset(seed=3)[1], theirs.reset(seed=3)[1])
    ends = np.zeros(3)
    for _ in range(24):
        actions = legal_actions(rng, ours.action_masks())
        (*got, info), (*expected, other) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, [dict(expected[0]), *expected[1:]])
        assert_same_batch(info, other)
        ends += (ended := got[3])
        if mode is AutoresetMode.DISABLED and ended.any():
            assert_same_batch(*(e.reset(options={"reset_mask": ended})[1] for e in (ours, theirs)))
    assert ends.all()


def test_the_last_decisions_can_be_read_back_under_same_step_autoreset():
    limits = {"max_episode_steps": [1, 2]}
    envs = gym.make_vec(ENV_ID_V1, 2, per_env=limits, autoreset_mode="SameStep")
    envs.reset(seed=0)
    info = envs.step([1, 1])[-1]
    assert info["accepted"].tolist() == [False, True]
    assert with_last_decisions(info)["accepted"].tolist() == [True, True]
    assert info_of_env(info, 0)["final_info"]["accepted"] is True


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(ENV_ID, {}), (ENV_ID_V1, {}), (ENV_ID_V1, FAILING), (ENV_ID_V1, CHAIN)],
)
@pytest.mark.parametrize("end", ["requests", "max_episode_steps"])
def test_the_request_in_the_last_observation_can_be_asked_about(env_id, settings, end):
    def answers(env):
        listed = [env.table_actions(), env.action_for(1)] if env.version else []
        return env.request, env.candidates(), env.explain(), make_policy("wmsm")(None, env), listed

    settings = settings | {"warmup": 0, "shortlist" if env_id == ENV_ID_V1 else "k_paths": 30}
    seen = []
    ended = gym.make(
        env_id, scenario=settings | {end: 4}, reward=lambda _: seen.append(ended.request) or 0
    ).unwrapped
    steps = episode(ended)
    longer = gym.make(env_id, **settings).unwrapped
    longer.reset(seed=0)
    for step in steps[:-1]:
        longer.step(np.flatnonzero(step[-1]["action_mask"])[-1])
    assert answers(ended) == answers(longer)
    assert seen[-1] == longer.request
    with pytest.raises(ResetNeeded, match="the episode has ended"):
        ended.fork().step(0)


@both_envs
def test_after_a_trace_there_waits_a_request_for_nothing(env_id):
    env = gym.make(env_id, **TRACE).unwrapped
    observation = episode(env)[-1][0]
    assert (env.request.bandwidth_gbps, env.request.compute_units) == (0, 0)
    assert observation["request"][:2].tolist() == [0, 0]
    assert make_policy("wmsm-b")(observation, env) == 0
    assert bool(env.candidates()) == (env_id == ENV_ID)  # v0 also lists those that do not fit.
