"""The actions and observations of `SliceEmbedding-v1` with `action="slot"`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from sdm_gym.envs.actions.observer import ShortlistObserver
from sdm_gym.envs.actions.slot_choice import (
    BLOCK,
    LIGHTPATH_FEATURES,
    Placing,
    Placings,
    observe_placing,
    observe_placings,
    take_action,
    take_actions,
)
from sdm_gym.envs.observations.kernels import Batch, latest_step
from sdm_gym.envs.observations.observer import Observation, Observer, Stepped
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

KEYS = ("lightpath", "lightpath_fibres", "lightpath_slots")
UNDECIDED: Stepped = (NONE, 0.0, 0, 0.0, 0.0, False, False)


class SlotObserver(ShortlistObserver):
    """Adds an action for each core and first slot, and keeps the blocks chosen so far."""

    lists_actions = False

    def __init__(self, simulators: Sequence[Simulator]) -> None:
        super().__init__(simulators)
        self.optional = [key for key in self.optional if key not in KEYS]
        self._placings = {
            each: Placing(request=NONE, blocks=np.zeros(MAX_SEGMENTS, BLOCK)) for each in simulators
        }
        self._batched_placings: Placings | None = None

    @classmethod
    def keys(cls, scenario: Scenario) -> list[str]:
        return sorted([*super().keys(scenario), *KEYS])

    @classmethod
    def boxes(cls, simulator: Simulator) -> dict[str, Any]:
        grid = simulator.network.grid
        actions = 1 + simulator.scenario.shortlist + grid.cores * grid.slots
        return super().boxes(simulator) | {
            "action_mask": spaces.Box(0, 1, (actions,), np.int8),
            "lightpath": spaces.Box(0, 1, (len(LIGHTPATH_FEATURES),)),
            "lightpath_fibres": spaces.Box(0, 1, (grid.fibres,), np.int8),
            "lightpath_slots": spaces.Box(0, 1, (grid.cores, grid.slots), np.int8),
        }

    def restart(self, simulator: Simulator) -> None:
        super().restart(simulator)
        self._placings[simulator].request = NONE

    def take_over(self, other: Observer, simulator: Simulator) -> None:
        assert isinstance(other, SlotObserver)
        super().take_over(other, simulator)
        self._placings[simulator] = other._placings[simulator]

    def fork(self, twins: Sequence[Simulator]) -> Self:
        twin = super().fork(twins)
        pairs = zip(twins, self._placings.values(), strict=True)
        twin._placings = {simulator: placing.clone() for simulator, placing in pairs}
        twin._batched_placings = None
        return twin

    def fill(self, simulator: Simulator, observation: Observation, mask: Array) -> None:
        super().fill(simulator, observation, mask)
        observe_placing(simulator.state, self._placings[simulator], *_arrays(observation, mask))

    def step_one(
        self, simulator: Simulator, action: int, observation: Observation, mask: Array
    ) -> Stepped:
        state, placing = simulator.state, self._placings[simulator]
        table_action = take_action(state, self.shortlists[simulator], placing, action)
        if table_action != NONE:
            decide(state, table_action)
        self.fill(simulator, observation, mask)
        return UNDECIDED if table_action == NONE else latest_step(state)

    def step(self, batch: Batch, observation: Observation, mask: Array, threads: int) -> None:
        if self._batched_placings is None:
            self._batched_placings = Placings(each=list(self._placings.values()))
        take_actions(batch, self._batched_lists(), self._batched_placings)
        super().step(batch, observation, mask, threads)
        observe_placings(batch, self._batched_placings, *_arrays(observation, mask))


def v1_observer(scenario: Scenario) -> type[ShortlistObserver]:
    """Return the class of observer that v1 uses for a scenario."""
    return SlotObserver if scenario.action == "slot" else ShortlistObserver


def _arrays(observation: Observation, mask: Array) -> list[Array]:
    return [*(observation[key] for key in KEYS), observation["action_mask"], mask]
