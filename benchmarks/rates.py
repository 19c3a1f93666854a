"""Requests or steps per second of sdm-gym's own parts."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.experiments import Experiment
from sdm_gym.experiments.running.run import prepared
from sdm_gym.experiments.store.records import Task
from sdm_gym.model.scenario import Scenario

ENV_ID = "sdm_gym:SliceEmbedding-v0"


def evaluation_rate(policy: str, scenario: Scenario, runs: int, seed: int) -> tuple[float, float]:
    """The rate and blocking of sdm-evaluate's runs, with their tables, traffic and metrics."""
    experiment = Experiment([policy], scenario, loads=[scenario.load_erlang], runs=runs, seed=seed)
    runner, blocking = prepared(experiment), []
    with _folder() as parts:
        started = time.perf_counter()
        for each in experiment.seeds:
            outcome = runner.perform(Task(policy, scenario.load_erlang, (each,)), parts)
            assert isinstance(outcome, list), outcome
            blocking.append(outcome[0].metrics["blocking"] or 0.0)
        seconds = time.perf_counter() - started
    requests = scenario.warmup_requests + scenario.counted_requests
    return runs * requests / seconds, float(np.mean(blocking))


def env_rate(steps: int = 20_000) -> float:
    """`env.step` alone, replaying the actions of WMSM-B."""
    env, policy, actions = gym.make(ENV_ID), make_policy("wmsm-b"), []
    env.reset(seed=0)
    for _ in range(steps):
        actions.append(policy(None, env))
        env.step(actions[-1])
    env.reset(seed=0)
    started = time.perf_counter()
    for action in actions:
        env.step(action)
    return steps / (time.perf_counter() - started)


def fork_rate(forks: int = 1000) -> float:
    """`fork` of a loaded network."""
    env: Any = gym.make(ENV_ID).unwrapped
    env.reset(seed=0)
    make_policy("wmsm-b").run(env.simulator, 2000)
    env.fork(seed=0)
    started = time.perf_counter()
    for seed in range(forks):
        env.fork(seed=seed)
    return forks / (time.perf_counter() - started)


def vector_rate(threads: int, envs: int = 64, steps: int = 1000) -> float:
    """The same for the vector env, after its networks have filled."""
    vector, policy = gym.make_vec(ENV_ID, envs, threads=threads), make_policy("wmsm-b")
    vector.reset(seed=0)
    actions = []
    for _ in range(2 * steps):
        actions.append(np.array(policy.batch(None, vector)))
        vector.step(actions[-1])
    vector.reset(seed=0)
    for action in actions[:steps]:
        vector.step(action)
    started = time.perf_counter()
    for action in actions[steps:]:
        vector.step(action)
    return envs * steps / (time.perf_counter() - started)


def training_rate(steps: int = 1_000_000) -> float:
    """What sdm-train does before its closing comparison: validation, logs and checkpoints too."""
    from sdm_gym.agents.training.options import TrainingOptions
    from sdm_gym.agents.training.run_folder import Training
    from sdm_gym.experiments.running.training import train

    for budget in (1000, steps):  # The first loads torch and the kernel.
        with _folder() as out, redirect_stderr(io.StringIO()):
            started = time.perf_counter()
            train(Training(TrainingOptions(steps=budget), Scenario(), [0]), out)
            seconds = time.perf_counter() - started
    return steps / seconds


@contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)
