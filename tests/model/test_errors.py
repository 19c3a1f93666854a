"""Wrong settings and misuse get an error that names the cause."""

import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.runs import ENV_ID, hand_made

OWN_FORMAT = {"name": "PAM4", "reach_km": 900, "gbps_per_slot": 2}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lod": 5}, "unknown setting 'lod'; did you mean 'load'"),
        ({"topology": "nsfnt"}, "nsfnet"),
        ({"core_rule": "firstfit"}, "did you mean 'first-fit'"),
        ({"placements": ["lowst"]}, "did you mean 'lowest'"),
        ({"reward": "costs"}, "did you mean 'cost'"),
        ({"render_mode": "rgb"}, "rgb_array"),
        ({"load": 0}, "load = 0.*greater than 0"),
        ({"load": -5}, "load = -5.*greater than 0"),
        ({"load": math.nan}, "load = nan"),
        ({"load": True}, "needs a number"),
        ({"load": 1, "arrivals_per_min": 1}, "not both"),
        ({"cores": 0}, "cores = 0"),
        ({"slots": 10**6}, "slots = 1000000"),
        ({"slots": 2.5}, "slots = 2.5"),
        ({"guard_slots": 120}, "leaves none of 120"),
        ({"k_paths": 0}, "k_paths = 0"),
        ({"requests": 0}, "requests = 0"),
        ({"max_candidates": 0}, "max_candidates = 0"),
        ({"length_scale": 1e9}, "lengths must be between"),
        ({"num_compute_nodes": 15}, "only 14"),
        ({"compute_nodes": [1, 99]}, "compute_nodes: unknown node '99'"),
        ({"compute_nodes": [1, 1]}, "twice"),
        ({"compute_nodes": "12"}, "needs a list"),
        ({"compute_nodes": []}, "no node has any"),
        ({"compute_capacity": -1}, "compute_capacity = -1"),
        ({"compute_capacity": {1: 5}, "compute_nodes": [1, 2]}, "missing for compute nodes 2"),
        ({"bandwidth_gbps": [20, 1]}, "the low one first"),
        ({"bandwidth_gbps": [1.5, 3]}, "bandwidth_values"),
        ({"load_curve": [0, 0]}, "above 0"),
        ({"modulations": []}, "modulations"),
        ({"modulations": [{"name": "x", "reach_km": 5}]}, "gbps_per_slot"),
        ({"modulations": [OWN_FORMAT], "crosstalk": "weak"}, "thresholds_db is missing for PAM4"),
        ({"crosstalk": "loud"}, "weak"),
        ({"crosstalk_thresholds_db": {"QPKS": -3}}, "did you mean 'QPSK'"),
        ({"transceivers": {1: 4}}, "missing for nodes 2"),
        ({"cores": 4, "core_layout": "hexagonal"}, "not 4"),
        ({"core_layout": [[1, 8]]}, "cores 1 to 7"),
        ({"core_groups": [[1, 2], [2, 3]]}, "each of the cores 1 to 7 once"),
        ({"encoding": 5}, "encoding = 5"),
        ({"missing_length_km": -1}, "missing_length_km = -1"),
    ],
)
def test_a_wrong_setting(settings, message):
    with pytest.raises(InputError, match=message):
        SliceEmbeddingEnv(**settings)


def test_more_requests_than_the_trace_has():
    with pytest.raises(InputError, match="need 3 requests, but the trace has only 2"):
        hand_made({"ab": 1}, [("ab", 1, 1)] * 2, warmup=1, requests=2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("wsmm-b", "did you mean 'wmsm-b'"),
        ("wmsm-b:balanse=1", "did you mean 'balance'"),
        ("wmsm-b:balance=-1", "balance = -1"),
        ("wmsm-b:balance=nan", "balance = nan"),
        ("sorted:window=0", "window = 0"),
        ("no_such_module:policy", "cannot import no_such_module"),
        ("math:sqr", "did you mean 'sqrt'"),
        ("math:pi", "is not a policy"),
    ],
)
def test_a_wrong_policy(name, message):
    with pytest.raises(InputError, match=message):
        make_policy(name)


@pytest.mark.parametrize("action", [-1, 10**30, 1.0, "1", None, np.array([0, 1])])
def test_a_wrong_action_changes_nothing(action):
    env = SliceEmbeddingEnv()
    env.reset(seed=0)
    for wrong in (action, env.action_space.n):
        with pytest.raises(InputError, match="action"):
            env.step(wrong)
    assert env.request.number == 0


@pytest.mark.parametrize("actions", [[0], [0, -1], [0, 10**6], [0.0, 1.0], [[0, 0]], 0, None])
def test_wrong_actions_change_no_env_of_a_vector(actions):
    envs = gym.make_vec(ENV_ID, num_envs=2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        envs.step(actions)
    assert [each.decided for each in envs.simulators] == [0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 0}, "num_envs"),
        ({"threads": 0}, "threads"),
        ({"num_envs": 2, "per_env": {"load": [1]}}, "1 of load for 2 envs"),
        ({"num_envs": 2, "per_env": {"cores": [1, 2]}}, "shape of the observation"),
        ({"per_env": {"lod": [1]}}, "did you mean 'load'"),
    ],
)
def test_a_wrong_vector_env(options, message):
    with pytest.raises(InputError, match=message):
        SliceEmbeddingVectorEnv(**options)


def test_use_before_reset():
    env, envs, policy = SliceEmbeddingEnv(), SliceEmbeddingVectorEnv(), make_policy("dpsm")
    for misuse in (
        lambda: env.step(0),
        env.action_masks,
        env.candidates,
        lambda: policy(None, env),
        lambda: policy.run(env.simulator),
        lambda: envs.step([0]),
        envs.action_masks,
    ):
        with pytest.raises(ResetNeeded, match="no episode has begun"):
            misuse()
    with pytest.raises(InputError, match="before the first step"):
        env.explain()


def test_a_step_after_the_end():
    env = SliceEmbeddingEnv(requests=1, warmup=0)
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(ResetNeeded, match="the episode has ended"):
        env.step(0)


def test_a_wrong_seed():
    with pytest.raises(InputError, match="a seed is a whole number"):
        Simulator(Scenario()).reset(-1)


def test_a_heuristic_called_on_a_vector_env():
    with pytest.raises(InputError, match=r"use policy\.batch"):
        make_policy("dpsm")(None, SliceEmbeddingVectorEnv())


@pytest.mark.parametrize(("suited", "expected"), [(True, []), (False, [InputWarning])])
def test_a_heuristic_warns_once_on_envs_that_lack_what_it_needs(suited, expected):
    policy = make_policy("sorted")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            env = SliceEmbeddingEnv(**policy.env_kwargs if suited else {})
            policy(env.reset(seed=0)[0], env)
    assert [each.category for each in caught] == expected
