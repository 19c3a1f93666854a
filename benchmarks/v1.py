"""The speed of `SliceEmbedding-v1`: its steps, its vector env and its forks."""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.speed import HEADINGS, Measure, Row, compared, one_core
from sdm_gym import ENV_ID_V1
from sdm_gym.envs.observations.price_columns import RELATIVE_PRICE

__all__ = ["HEADINGS", "rows"]

FILLING = 1000
"""Steps after which a network is as full as it stays."""
FORK_STEPS = 20


def rows() -> Iterator[Row]:
    with one_core():
        stepping = stepping_rate(gym.make(ENV_ID_V1), 20_000)
        yield compared("v1: env.step through gym.make", 0.8, stepping)
        yield compared(
            "v1: vector env, 64 envs", 2, stepping_rate(gym.make_vec(ENV_ID_V1, 64), 1000)
        )
        in_twenties = f"{FORK_STEPS} steps", lambda: stepping() / FORK_STEPS
        yield compared("v1: fork", 1, _forking(), in_twenties)


def _cheapest(observation: Any) -> Any:
    """0 where nothing fits, as all relative prices are then 0."""
    return observation["candidates"][..., RELATIVE_PRICE].argmax(axis=-1)


def stepping_rate(env: Any, steps: int) -> Measure:
    """`step` alone, in a network that has filled, replaying the actions that are cheapest."""
    observation, _ = env.reset(seed=0)
    actions = []
    for _ in range(FILLING + steps):
        actions.append(_cheapest(observation))
        observation, *_ = env.step(actions[-1])

    def rate() -> float:
        env.reset(seed=0)
        for action in actions[:FILLING]:
            env.step(action)
        started = time.perf_counter()
        for action in actions[FILLING:]:
            env.step(action)
        return np.size(actions[0]) * steps / (time.perf_counter() - started)

    return rate


def _forking(forks: int = 1000) -> Measure:
    env: Any = gym.make(ENV_ID_V1).unwrapped
    (observation, _), seeds = env.reset(seed=0), itertools.count()
    for _ in range(FILLING):
        observation, *_ = env.step(_cheapest(observation))

    def rate() -> float:
        started = time.perf_counter()
        for seed in itertools.islice(seeds, forks):
            env.fork(seed=seed)
        return forks / (time.perf_counter() - started)

    return rate
