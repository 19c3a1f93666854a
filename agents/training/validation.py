"""Scoring a policy on the tuning seeds, which neither training nor evaluation uses."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.envs.rewards import blocking_penalty, named_reward
from sdm_gym.envs.vector import SliceEmbeddingVectorEnvV1
from sdm_gym.features.classes.state import class_table_of
from sdm_gym.features.failures.state import failure_model_of, failures_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import tuning_seed
from sdm_gym.simulation.simulator import Simulator

RUNS, LEAST_REQUESTS, MOST_REQUESTS = 24, 100, 50_000
SHOWN = ("blocking", "bandwidth_blocking", "cost", "utilization")
RUNS_PER_THREAD = 3
"""How many simulators are held at once for each thread."""


def validate(spec: TrainingSpec, policy: Any, threads: int = 1) -> dict[str, float]:
    """Return a policy's mean figures on the tuning seeds, with the `loss` that ranks checkpoints.

    The loss is what the scenario's reward aims to lower.

    Over a mix, each figure is the geometric mean of the scenarios' means.
    """
    threads = spec.usable_threads(threads)
    options, scenarios, means = spec.options, spec.scored_scenarios, []
    seeds = [tuning_seed(run) for run in range(math.ceil(RUNS / len(scenarios)))]
    stage = min(options.steps, options.checkpoint_steps)
    usual = min(stage // (4 if options.has_critic else 8), RUNS * MOST_REQUESTS)
    total = options.validation_requests or usual
    requests = max(total // (len(seeds) * len(scenarios)), LEAST_REQUESTS)
    for scenario in scenarios:
        sized = scenario if scenario.trace else scenario.replace(requests=requests)
        if isinstance(policy, CompiledPolicy):
            runs = _compiled_runs(policy, sized, seeds, threads)
        else:
            runs = _batched_runs(policy, sized, seeds)
        means.append(np.mean(runs, axis=0))
    if len(means) > 1:  # Half a request stands in for none.
        means = [np.exp(np.log(np.maximum(means, 0.5 / (requests * len(seeds)))).mean(axis=0))]
    return dict(zip(("loss", *SHOWN), means[0].tolist(), strict=True))


def _compiled_runs(
    policy: CompiledPolicy, scenario: Scenario, seeds: Sequence[int], threads: int
) -> list[list[float]]:
    runs: list[list[float]] = []
    at_once = threads * RUNS_PER_THREAD
    with ThreadPoolExecutor(threads) as pool:
        for first in range(0, len(seeds), at_once):
            simulators = []
            for seed in seeds[first : first + at_once]:
                drawn = {"placement_seed": seed} if _is_drawn(scenario) else {}
                simulators.append(Simulator(scenario.replace(**drawn)))
                simulators[-1].reset(seed)
            list(pool.map(policy.run, simulators) if threads > 1 else map(policy.run, simulators))
            runs += map(_figures, simulators)
    return runs


def _batched_runs(policy: Any, scenario: Scenario, seeds: Sequence[int]) -> list[list[float]]:
    per_env = {"placement_seed": seeds} if _is_drawn(scenario) else {}
    envs = SliceEmbeddingVectorEnvV1(len(seeds), scenario, per_env=per_env, **policy.env_kwargs)
    observation, _ = envs.reset(seed=seeds)
    runs: dict[int, list[float]] = {}
    while len(runs) < len(seeds):  # Restorations make some runs longer.
        observation, _, _, ended, _ = envs.step(policy.batch(observation, envs))
        for number in np.flatnonzero(ended).tolist():
            runs.setdefault(number, _figures(envs.simulators[number]))
    return [runs[number] for number in range(len(seeds))]


def _is_drawn(scenario: Scenario) -> bool:
    return scenario.placement_seed is None and scenario.compute_range[1] > 0


def _figures(simulator: Simulator) -> list[float]:
    """Return a finished run's loss, followed by the metrics in `SHOWN`."""
    metrics, reward = simulator.metrics(), simulator.scenario.reward
    loss = metrics.bandwidth_blocking if reward == "bandwidth" else metrics.blocking
    if reward == "revenue":
        loss = 1 - metrics.extras["revenue"]
    if reward == "cost" and loss < 1:
        loss += (1 - loss) * metrics.cost / (blocking_penalty(simulator.network) or 1)
    if failure_model_of(simulator.network).recovery:
        loss += (
            _blocks_per_drop(simulator) * failures_of(simulator.state).dropped / metrics.requests
        )
    return [loss, *(getattr(metrics, name) for name in SHOWN)]


def _blocks_per_drop(simulator: Simulator) -> float:
    """Return how many blocked requests of the mean size the reward counts one drop as."""
    tally, reward = simulator.state.tally, named_reward(simulator.scenario, simulator.network)
    gbps = tally.offered_gbps / tally.requests
    gain = reward.pay(1, gbps, 0) - reward.pay(0, gbps, 0)
    if simulator.scenario.reward == "revenue":
        shares = [kind.share for kind in simulator.scenario.service_classes]
        gain = class_table_of(simulator.network).rewards @ shares
    return float(simulator.scenario.drop_penalty / gain)
