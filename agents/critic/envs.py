"""The training envs: the native vector env, seen through the shortlist.

An action is an entry of the list. The observation has its `rows`, which are all that the policy
sees, and `links` and `network` for the critic, which is used in training only.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.features import CEILING, COMPUTE_LOAD, NETWORK_LOAD, WIDTH
from sdm_gym.baselines.pricing.risk.link_prices import (
    BY_BOTH,
    BY_DEMAND,
    BY_LOAD,
    DAMAGE,
    NEW_RUNS,
    RISK,
    SIZES,
)
from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.envs.actions.by_slots import fill_by_slots
from sdm_gym.envs.actions.setup import empty_shortlist
from sdm_gym.envs.actions.shortlist import Shortlist
from sdm_gym.envs.observations.kernels import Batch, decide_in_batch
from sdm_gym.envs.observations.observer import Observation, Observer
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Array, Struct, array, members
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator

WARM_UP_HOLDING_TIMES = 3
LINK_FEATURES = 6 + 2 * SIZES
NETWORK_FEATURES = NOTHING_FITS = 3
"""`network` has the offered, spectrum and compute loads; then 1 if no action fits."""


class CriticShortlists(Struct):
    """The shortlist and the relative load of each env in a batch."""

    lists = members(Shortlist)
    loads = array(np.float32)  # The offered load of each env, relative to their mean.


@kernel
def _observe(
    state: State,
    shortlist: Shortlist,
    load: float,
    rows: Array,
    links: Array,
    summary: Array,
    mask: Array,
) -> None:
    network = state.network
    fill_by_slots(state, shortlist)
    for entry in range(len(mask)):
        mask[entry] = entry < shortlist.length
        for feature in range(WIDTH):
            rows[entry, feature] = shortlist.rows[entry, feature] if mask[entry] else 0
    for fibre in range(len(links)):
        link, prices = links[fibre], risk_of(state).prices[fibre]
        link[0], link[1], link[2] = prices[BY_LOAD], prices[BY_DEMAND] / 2, prices[BY_BOTH]
        link[3], link[4] = -risk_of(state).fibre_values[fibre, NEW_RUNS], load
        link[5] = risk_of(state).fibre_values[fibre, DAMAGE] / network.grid.cores
        for lane in range(2 * SIZES):
            link[6 + lane] = prices[RISK + lane] * 2
    summary[0], summary[1] = load, rows[0, NETWORK_LOAD]
    summary[2], summary[NOTHING_FITS] = rows[0, COMPUTE_LOAD], shortlist.length == 1


@kernel
def _step(
    batch: Batch,
    shortlists: CriticShortlists,
    rows: Array,
    links: Array,
    summary: Array,
    mask: Array,
) -> None:
    for i in range(len(mask)):
        shortlist, entry = shortlists.lists[i], batch.actions[i]
        if entry >= 0:
            batch.actions[i] = shortlist.entries[entry if entry < shortlist.length else 0].action
        decide_in_batch(batch, i)
        load = shortlists.loads[i]
        _observe(batch.states[i], shortlist, load, rows[i], links[i], summary[i], mask[i])


class CriticObserver(Observer):
    """Makes the observations of the learners with a critic."""

    def __init__(self, simulators: list[Simulator], size: int) -> None:
        loads = np.array([simulator.scenario.load_erlang for simulator in simulators])
        self._positions = {simulator: i for i, simulator in enumerate(simulators)}
        self.shortlists = CriticShortlists(
            lists=[empty_shortlist(each.network, size) for each in simulators],
            loads=loads / loads.mean(),
        )
        shapes = {
            "rows": (1 + size, WIDTH),
            "links": (simulators[0].network.grid.fibres, LINK_FEATURES),
            "network": (NETWORK_FEATURES + 1,),
        }
        boxes = {key: spaces.Box(-CEILING, np.inf, shape) for key, shape in shapes.items()}
        self._declare(boxes, 1 + size, optional=[])

    def fill(self, simulator: Simulator, observation: Observation, mask: Array) -> None:
        i = self._positions[simulator]
        shortlist, load = self.shortlists.lists[i], self.shortlists.loads[i]
        rows, links, summary = observation.values()
        _observe(simulator.state, shortlist, load, rows, links, summary, mask)

    def step(self, batch: Batch, observation: Observation, mask: Array, threads: int) -> None:
        rows, links, summary = observation.values()
        _step(batch, self.shortlists, rows, links, summary, mask)


class ShortlistVectorEnv(SliceEmbeddingVectorEnv):
    """With `warm_up_by`, a reset lets that policy load the network before learning starts."""

    def __init__(
        self, *args: Any, shortlist: int, warm_up_by: CompiledPolicy | None = None, **kwargs: Any
    ) -> None:
        self._size, self._warm_up_by = shortlist, warm_up_by
        super().__init__(*args, **kwargs)

    def _make_observer(self) -> Observer:
        observer = CriticObserver(self.simulators, self._size)
        self.shortlists = observer.shortlists.lists
        return observer

    def _reset_one(self, index: int) -> None:
        super()._reset_one(index)
        simulator = self.simulators[index]
        if self._warm_up_by is not None:
            steady = round(WARM_UP_HOLDING_TIMES * simulator.scenario.load_erlang)
            self._warm_up_by.run(simulator, min(steady, simulator.scenario.warmup_requests))
