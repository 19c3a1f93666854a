"""The observation space, and the arrays that fill it."""

from collections.abc import Collection, Sequence
from typing import Any, Self

import numba
import numpy as np
from gymnasium import spaces

from sdm_gym.baselines.pricing.risk.features import CEILING, FEATURES, SEGMENTS
from sdm_gym.envs.observations.kernels import (
    Batch,
    Stepped,
    latest_step,
    masking_of,
    observe,
    observe_transceivers,
    step_batch,
    step_batch_on_threads,
)
from sdm_gym.features.catalogue import features_of
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.events import decide
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.candidates import Candidate
from sdm_gym.simulation.simulator import Simulator

__all__ = ["Observation", "Observer", "Stepped", "boxes_of", "use_threads"]

Observation = dict[str, Array]
FROM_KERNEL = ("request", "spectrum", "compute", "candidates")


def boxes_of(simulator: Simulator, keys: Collection[str], rows: tuple[int, int]) -> dict[str, Any]:
    """Return the spaces of those `keys` that both versions have; `rows` shapes `candidates`."""
    grid, nodes = simulator.network.grid, simulator.network.nodes
    boxes: dict[str, tuple[Any, ...]] = {
        "request": (0, 1, (2 + 2 * nodes,)),
        "spectrum": (0, 1, (grid.fibres, grid.cores)),
        "compute": (0, 1, (nodes,)),
        "candidates": (-CEILING, CEILING, rows),
        "slots": (0, 1, (grid.fibres, grid.cores, grid.slots), np.int8),
        "transceivers": (0, 1, (nodes,)),
        **feature_boxes(simulator.scenario),
    }
    return {key: spaces.Box(*box) for key, box in boxes.items() if key in keys}


def feature_boxes(scenario: Scenario) -> dict[str, tuple[Any, ...]]:
    """Return the keys that a scenario's features add, each with the arguments of its `Box`."""
    boxes = (feature.observation_boxes(scenario) for feature in features_of(scenario))
    return {key: box for each in boxes for key, box in each.items()}


def added_columns(scenario: Scenario) -> tuple[str, ...]:
    """Return the columns that a scenario's features add at the end of `candidates`."""
    return tuple(name for each in features_of(scenario) for name in each.candidate_features)


def observe_added_columns(simulator: Simulator, actions: Array, rows: Array) -> None:
    """Let each feature write its columns, given each row's action of the full table."""
    stop = rows.shape[1]
    for feature in reversed(simulator.network.features):
        if count := len(feature.candidate_features):
            feature.describe_actions(simulator.state, actions, rows[:, stop - count : stop])
            stop -= count


def observe_features(simulator: Simulator, observation: Observation) -> None:
    """Let each feature write its keys of an observation."""
    for feature in simulator.network.features:
        feature.observe(simulator.state, observation)


def set_declining(simulator: Simulator) -> None:
    """Have the masks on a simulator's network follow the setting `may_decline`."""
    if not simulator.scenario.may_decline:
        masking_of(simulator.network).must_accept = True


def use_threads(threads: int) -> bool:
    """Return whether the next step is shared among threads, and if so tell numba how many."""
    if threads > 1:
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    return threads > 1


class Observer:
    """Applies actions to simulators of one shape, and makes their observations.

    This one is v0's, with `actions` rows of candidates. v1's are subclasses.
    """

    feature_names: tuple[str, ...] = FEATURES

    def __init__(self, simulator: Simulator, actions: int) -> None:
        set_declining(simulator)
        optional = ["slots"] if simulator.scenario.observe_slots else []
        if simulator.network.capacity.transceivers_limited:
            optional.append("transceivers")
        optional += feature_boxes(simulator.scenario)
        self.feature_names = (*FEATURES, *added_columns(simulator.scenario))
        optional += ["candidates"] if self.feature_names != FEATURES else []
        boxes = boxes_of(simulator, [*FROM_KERNEL, *optional], (actions, len(self.feature_names)))
        self._declare(boxes, actions, optional)

    def _declare(self, boxes: dict[str, Any], actions: int, optional: list[str]) -> None:
        self.space: spaces.Space[Any] = spaces.Dict(dict(boxes))
        self.actions = actions
        self.optional = optional
        """The keys that `fill_optional` writes."""
        self._layout = [(key, (box.shape, box.dtype)) for key, box in boxes.items()]

    def blank(self, *leading: int) -> tuple[Observation, Array]:
        """Return new arrays for an observation and its mask, since learners keep the old ones."""
        if not leading:
            return {key: np.empty(*form) for key, form in self._layout}, np.empty(
                self.actions, bool
            )
        observation = {key: np.empty(leading + shape, kind) for key, (shape, kind) in self._layout}
        return observation, np.empty((*leading, self.actions), np.bool_)

    def restart(self, simulator: Simulator) -> None:
        """Forget the last episode of a simulator that has begun a new one."""

    def take_over(self, other: "Observer", simulator: Simulator) -> None:
        """Go on with an episode that another observer began."""

    def fork(self, twins: Sequence[Simulator]) -> Self:
        """Return an observer for forks of this one's simulators."""
        return self

    def candidates(self, simulator: Simulator) -> list[Candidate]:
        """Return what actions 1, 2, … mean for the waiting request."""
        return simulator.candidates()

    def fill(self, simulator: Simulator, observation: Observation, mask: Array) -> None:
        """Write a simulator's observation and mask."""
        observe(
            simulator.state,
            observation["request"],
            observation["spectrum"],
            observation["compute"],
            observation["candidates"],
            mask,
        )
        if self.optional:
            self.fill_optional(simulator, observation)

    def step_one(
        self, simulator: Simulator, action: int, observation: Observation, mask: Array
    ) -> Stepped:
        """Apply an action, and observe. Out of requests, it is for the caller to load more."""
        decide(simulator.state, action)
        self.fill(simulator, observation, mask)
        return latest_step(simulator.state)

    def step(self, batch: Batch, observation: Observation, mask: Array, threads: int) -> None:
        """Apply a batch's actions, and observe all that the kernel writes."""
        request, spectrum, compute, candidates = (observation[key] for key in FROM_KERNEL)
        step = step_batch_on_threads if use_threads(threads) else step_batch
        step(batch, request, spectrum, compute, candidates, mask)

    def fill_optional(self, simulator: Simulator, observation: Observation) -> None:
        """Write the keys that the kernel of a step leaves out."""
        if "slots" in observation:
            observation["slots"][:] = simulator.slot_grid()
        if "transceivers" in observation:
            observe_transceivers(simulator.state, observation["transceivers"])
        if "candidates" in self.optional:
            rows = observation["candidates"]
            fitting = np.arange(len(rows)) * (rows[:, SEGMENTS] > 0)
            observe_added_columns(simulator, fitting, rows)
        observe_features(simulator, observation)
