"""The built-in `ppo` agent's training runs. Actions are drawn in compiled code, on any thread."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import torch

from sdm_gym.agents.learners.trainable import (
    Choices,
    Rollout,
    endless,
    rollout_figures,
    warm_up_steps,
)
from sdm_gym.agents.pricing.agent import PricedScorer, PricedWeights, make_scorer, score_list
from sdm_gym.agents.pricing.constants import Prices, prices_at, traits_of
from sdm_gym.agents.pricing.features import WIDTH, action_at
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, Group
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.envs.rewards import NamedReward, named_reward
from sdm_gym.features.classes.state import class_tally_of
from sdm_gym.features.failures.state import RESTORATION, failures_of
from sdm_gym.jit.compiler import inline, kernel, nogil
from sdm_gym.jit.lanes import LANES, load, store
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator

STEP = np.dtype(
    [
        ("chance", np.float32),  # Uniform in [0, 1): it decides which entry is drawn.
        ("length", np.int32),
        ("entry", np.int32),
        ("log_prob", np.float32),
        ("likeliest", np.float32),
        ("accepted", np.int32),
        ("gbps", np.float32),
        ("cost", np.float32),
        ("drops", np.int32),
        ("revenue", np.float32),  # Its part of the reward.
    ]
)


@nogil
def _take_steps(state: State, scorer: PricedScorer, steps: Array, rows: Array) -> None:
    listed = scorer.listed
    for number in range(len(steps)):
        step = steps[number]
        _draw(scorer, scorer.scores[score_list(state, scorer)], step)
        for entry in range(listed.shortlist.length):
            for start in range(0, WIDTH, LANES):
                store(rows[number, entry], start, load(listed.shortlist.rows[entry], start))
        decide(state, action_at(state, listed, step.entry))
        step.accepted, step.gbps = state.decision.cause == FITS, state.decision.bandwidth_gbps
        step.cost, step.revenue = state.decision.cost, class_tally_of(state).reward
        if state.network.sources.run:
            step.drops = _decide_restorations(state, scorer)


@kernel
def _decide_restorations(state: State, scorer: PricedScorer) -> int:
    """Decide on the slices that wait to be restored, and return the drops since the last request.

    These are no steps, since the envs of a group have different numbers of them.
    """
    drops = failures_of(state).drops
    while state.waiting.kind == RESTORATION:
        decide(state, action_at(state, scorer.listed, score_list(state, scorer)))
        drops += failures_of(state).drops
    return drops


@inline
def _draw(scorer: PricedScorer, highest: float, step: Record) -> None:
    """Draw an entry from the softmax of the scores."""
    scores, step.length, summed = scorer.scores, scorer.listed.shortlist.length, 0.0
    for entry in range(step.length):
        scores[entry] = math.exp(scores[entry] - highest)
        summed += scores[entry]
    step.entry, left = 0, step.chance * summed - scores[0]
    while left >= 0 and step.entry + 1 < step.length:
        step.entry += 1
        left -= scores[step.entry]
    step.log_prob, step.likeliest = math.log(scores[step.entry] / summed), 1 / summed


class _RolloutEnv:
    def __init__(
        self, simulator: Simulator, seed: int, scorer: PricedScorer, prices: Prices
    ) -> None:
        self.simulator, self.seed, self.scorer, self.prices = simulator, seed, scorer, prices
        simulator.reset(seed)

    def take_steps(self, steps: Array, rows: Array) -> None:
        simulator, done = self.simulator, 0
        while done < len(steps):
            if not simulator.running:
                simulator.reset(self.seed)
            set_constants(simulator.scenario, simulator.state, *self.prices)
            queue = simulator.state.queue
            stop = min(done + len(queue.requests) - queue.cursor, len(steps))
            _take_steps(simulator.state, self.scorer, steps[done:stop], rows[done:stop])
            done = stop
            if queue.cursor == len(queue.requests):
                counted = failures_of(simulator.state).drops
                simulator.refill()  # Links may fail before the next request arrives.
                if simulator.running and simulator.network.sources.run:
                    steps["drops"][stop - 1] += (
                        _decide_restorations(simulator.state, self.scorer) - counted
                    )


class PricedEnvs:
    """All envs of a stage. What they do depends on `generator` alone, not on the threads."""

    def __init__(
        self,
        groups: Sequence[Group],
        size: int,
        weights: PricedWeights,
        generator: np.random.Generator,
        threads: Executor,
    ) -> None:
        self._size, self._generator, self._threads = size, generator, threads
        self._layers = {name: array.copy() for name, array in weights.layers.items()}
        shared = weights._replace(**self._layers)
        self._envs, rewards = [], []
        for group in groups:
            simulator = Simulator(endless(group.scenario))
            prices = prices_at(weights.constants, traits_of(simulator) @ weights.slopes)
            rewards.append(named_reward(simulator.scenario, simulator.network))
            for each in (copy.copy(simulator) for _ in range(ENVS_PER_TRAFFIC)):
                self._envs.append(
                    _RolloutEnv(each, group.seed, make_scorer(each, size, shared), prices)
                )
        self._reward = NamedReward(*np.repeat(rewards, ENVS_PER_TRAFFIC, axis=0).T[..., None])
        self.simulators = [env.simulator for env in self._envs]
        self._drop_penalties = np.array([[each.scenario.drop_penalty] for each in self.simulators])
        self._warm_up()

    def _warm_up(self) -> None:
        def run(env: _RolloutEnv, generator: np.random.Generator) -> None:
            for left in range(warm_up_steps(env.simulator.scenario), 0, -1024):
                env.take_steps(*self._blank(generator, min(left, 1024)))

        generators = self._generator.spawn(len(self._envs))
        list(self._threads.map(run, self._envs, generators))

    def _blank(self, generator: np.random.Generator, *shape: int) -> tuple[Array, Array]:
        steps = np.zeros(shape, STEP)
        steps["chance"] = generator.random(shape, np.float32)
        return steps, np.zeros((*shape, 1 + self._size, WIDTH), np.float32)

    def start(self, length: int, weights: PricedWeights) -> Callable[[], Rollout]:
        """Set the threads to work, and return a function that waits for their rollout."""
        for name, array in weights.layers.items():
            self._layers[name][:] = array
        steps, rows = self._blank(self._generator, len(self._envs), length)
        under_way = self._threads.map(_RolloutEnv.take_steps, self._envs, steps, rows)
        return partial(self._finish, under_way, steps, rows)

    def _finish(self, under_way: Iterator[None], steps: Array, rows: Array) -> Rollout:
        list(under_way)
        flat = {name: torch.from_numpy(steps[name].flatten()) for name in STEP.names or ()}
        choices = Choices(
            {"rows": torch.from_numpy(rows).flatten(0, 1)},
            torch.arange(1 + self._size) < flat["length"][:, None],
            flat["entry"].long(),
            flat["log_prob"],
            flat["likeliest"],
        )
        accepted, declined = steps["accepted"], (steps["entry"] == 0) & (steps["length"] > 1)
        paid = self._reward.pay(accepted, steps["gbps"], steps["cost"]) + steps["revenue"]
        return Rollout(
            [choices],
            paid - self._drop_penalties * steps["drops"],
            rollout_figures(self.simulators, accepted, declined, steps["cost"]),
        )
