"""The evolution strategy over the shadow prices' constants and corrections."""

import numpy as np
import pytest

from sdm_gym.agents.pricing import search as price_search
from sdm_gym.agents.pricing.constants import LEVELS
from sdm_gym.agents.training.stages import run_stage
from sdm_gym.baselines import make_policy
from sdm_gym.envs.rewards import named_reward
from sdm_gym.envs.single import SliceEmbeddingEnv
from tests.agents.test_paired_ppo import CHAIN, RESTORING, spec_of
from tests.agents.test_trained import metrics_of
from tests.agents.test_training import train


def test_it_climbs_where_each_scenario_has_its_own_peak():
    generator, traits = np.random.default_rng(0), np.repeat([[1, -1], [1, 1]], 16, axis=0)
    peaks, slopes = np.outer(traits @ [1, 0.5], np.ones(10)), np.zeros((2, 10))
    for _ in range(300):
        noise, misses = generator.standard_normal(peaks.shape), traits @ slopes - peaks
        return_gaps = (np.square(misses - noise) - np.square(misses + noise)).sum(axis=1) / 10
        slopes += price_search.slope_update(slopes, traits, noise, return_gaps, lr_multiplier=1)
    assert slopes == pytest.approx(np.outer([1, 0.5], np.ones(10)), abs=0.05)


@pytest.mark.slow
def test_it_mends_prices_that_neglect_the_transceivers(tmp_path):
    poor = "shadow-priced:constants={transceivers=0.02}"
    words = "--transceivers 26 --price-search 1 --steps 400000 --horizon 0.5 --keep last"
    words += f" --validation-requests 1 --no-comparison --init-from '{poor}'"
    assert train(words, tmp_path) == 0
    before, learned = (metrics_of(each, transceivers=26).blocking for each in (poor, tmp_path))
    assert learned < 0.95 * before


def test_the_search_comes_first_and_moves_only_what_the_scenario_has():
    spec = spec_of({"steps": 4000, "price_search": 0.5, "envs": 8}, load=200)
    searched = run_stage(spec, {}).checkpoint
    assert 2000 <= searched["steps"] < 2020
    moved = {name for name, x in zip(LEVELS, searched["networks/slopes"][0], strict=True) if x}
    assert set(LEVELS) - moved == {"crosstalk", *(n for n in LEVELS if "transceiver" in n)}
    assert not searched["networks/last"].any()
    finished = run_stage(spec, searched).checkpoint
    assert finished["networks/last"].any()
    assert (finished["networks/slopes"] == searched["networks/slopes"]).all()


@pytest.mark.parametrize("words", [CHAIN, RESTORING, "--reward cost --core-rule first-fit"])
def test_it_runs_on_chains_with_failures_and_under_other_rules(tmp_path, words):
    small = "--envs 4 --steps 4000 --validation-requests 1 --warmup 300 --no-comparison"
    assert train(f"{small} --price-search 1 --load 200 {words}", tmp_path) == 0
    assert make_policy(tmp_path).weights.slopes.any()


@pytest.mark.parametrize("reward", ["acceptance", "blocking", "bandwidth", "cost"])
def test_what_a_run_has_earned_is_the_sum_of_its_rewards(reward):
    env, policy = SliceEmbeddingEnv(reward=reward, load=400, warmup=0), make_policy("wmsm")
    env.reset(seed=0)
    earned = sum(env.step(policy(None, env))[1] for _ in range(500))
    simulator = env.simulator
    paid = named_reward(simulator.scenario, simulator.network).pay_for_all(simulator.state.tally)
    assert paid == pytest.approx(earned)
    assert env.metrics().blocked > 0
