"""What a step pays."""

from functools import partial

import gymnasium as gym
import pytest
from hypothesis import given

from sdm_gym.envs.rewards import Outcome
from sdm_gym.envs.single import SliceEmbeddingEnv
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import hand_made


def rewards(reward):
    """Accept 5 Gbps and 20 Gbps, then reject 10 Gbps."""
    requests = [("ab", 5, 2), ("ab", 20, 4), ("ab", 10, 3)]
    env = SliceEmbeddingEnv(hand_made({"ab": 100}, requests), reward=reward)
    env.reset(seed=0)
    return [env.step(action)[1] for action in (1, 1, 0)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("acceptance", [1, 1, -1]), ("blocking", [0, 0, -1]), ("bandwidth", [0.25, 1, -0.5])],
)
def test_named_rewards(name, expected):
    assert rewards(name) == pytest.approx(expected)


def test_the_cost_reward_is_proportional_to_cost():
    cheap, dear, blocked = rewards("cost")
    assert blocked == -1 < dear < cheap < 0
    assert cheap / dear == pytest.approx((5 * 40 + 2 * 400) / (20 * 40 + 4 * 400))


@given(randoms)
def test_no_slice_costs_more_than_blocking(rng):
    env = SliceEmbeddingEnv(drawn_scenario(rng, reward="cost"))
    env.reset(seed=0)
    while env.simulator.running:
        _, reward, *_, info = env.step(env.action_masks().nonzero()[0][-1])
        assert -1 <= reward < 0 if info["accepted"] else reward == -1


def test_a_function_is_given_the_outcome():
    given_outcomes = []

    def reward(outcome):
        given_outcomes.append(outcome)
        return outcome.compute_units

    assert rewards(reward) == [2, 4, 3]
    assert given_outcomes[0] == Outcome(True, "", 5, 2, 1000, pytest.approx(0.5))
    assert given_outcomes[2] == Outcome(False, "choice", 10, 3, 0, 0)


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=1)])
def test_a_function_that_returns_no_number_is_named(make):
    def forgetful(outcome):
        assert outcome.class_number == 0

    env = make("sdm_gym:SliceEmbedding-v1", reward=forgetful)
    env.reset(seed=0)
    with pytest.raises(TypeError, match="reward function forgetful returned None"):
        env.step(env.action_space.sample())
