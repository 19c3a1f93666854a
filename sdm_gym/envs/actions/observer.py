"""The actions and observations of `SliceEmbedding-v1`."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from sdm_gym.baselines.pricing.risk.features import CEILING
from sdm_gym.envs.actions import steps
from sdm_gym.envs.actions.by_scarcity import fill_if_outdated
from sdm_gym.envs.actions.setup import empty_shortlist_by_scarcity, feature_names_of, prepare_state
from sdm_gym.envs.actions.shortlist import entry_for
from sdm_gym.envs.forks import shallow_copy
from sdm_gym.envs.observations.kernels import Batch
from sdm_gym.envs.observations.observer import (
    Observation,
    Observer,
    Stepped,
    added_columns,
    boxes_of,
    feature_boxes,
    observe_added_columns,
    observe_features,
    set_declining,
    use_threads,
)
from sdm_gym.envs.observations.optional import (
    EDGE_FEATURES,
    LONGEST_HOLDING,
    NODE_FEATURES,
    observe_edges,
    observe_holding,
    observe_nodes,
    observe_uses,
)
from sdm_gym.envs.observations.price_columns import LISTED_FEATURES
from sdm_gym.envs.observations.route_prices import add_route_prices
from sdm_gym.envs.per_env import one_for_each_network
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.candidates import Candidate, as_planned, on_its_routes
from sdm_gym.simulation.simulator import Simulator

FROM_KERNEL = ("request", "spectrum", "compute", "transceivers", "candidates", "action_mask")
_for_kernel: Callable[[Observation], Any] = operator.itemgetter(*FROM_KERNEL)
KEYS = {
    "graph": (
        "node_features",
        "edge_features",
        "edge_index",
        "candidate_fibres",
        "candidate_hosts",
    ),
    "holding": ("holding", "free_in"),
    "prices": ("candidates",),
}
"""The names in `observe` that stand for other keys."""


class _Constants(NamedTuple):
    """What the optional keys need of a scenario."""

    edge_index: Array
    lengths: Array
    """[fibre], as a feature."""
    mean_holding_h: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        links = np.array(scenario.scaled_topology.links)
        if scenario.directed:
            links = np.stack([links, links[:, [1, 0, 2]]], axis=1).reshape(-1, 3)
        recorded = scenario.trace and float(scenario.trace.rows["holding_h"].mean())
        return cls(
            links[:, :2].T.astype(np.int64),
            np.minimum(links[:, 2] / 10**4, CEILING),
            recorded or scenario.mean_holding_h,
        )


class ShortlistObserver(Observer):
    """Keeps a shortlist for each simulator, and turns its entries into actions of the table."""

    lists_actions: ClassVar[bool] = True
    """Whether the actions of a batch are entries of the lists."""

    def __init__(self, simulators: Sequence[Simulator]) -> None:
        scenario, boxes = simulators[0].scenario, self.boxes(simulators[0])
        self.feature_names = feature_names_of(scenario)
        keys = self.keys(scenario)
        optional = [key for key in keys if key not in FROM_KERNEL]
        self._has_added_columns = bool(added_columns(scenario))
        if self.feature_names != LISTED_FEATURES and "candidates" in keys:
            optional.append("candidates")
        self._declare({key: boxes[key] for key in keys}, boxes["action_mask"].shape[0], optional)
        # The kernel writes nothing to an array with no length.
        self._unwanted = {
            key: np.empty((len(simulators), 0, *boxes[key].shape[1:]), boxes[key].dtype)
            for key in FROM_KERNEL
            if key not in keys
        }
        self._unwanted_of_one = {key: arrays[0] for key, arrays in self._unwanted.items()}
        for each in simulators:
            set_declining(each)
        self.shortlists = {each: empty_shortlist_by_scarcity(each) for each in simulators}
        self._batched: steps.Shortlists | None = None
        self._constants = {
            each.network: _Constants.of(each.scenario) for each in one_for_each_network(simulators)
        }

    @classmethod
    def keys(cls, scenario: Scenario) -> list[str]:
        """Return the keys of a scenario's observations, in alphabetical order."""
        names: Sequence[str] | None = scenario.observe
        if names is None:
            limited = [] if scenario.transceivers is None else ["transceivers"]
            names = ["request", "spectrum", "compute", "candidates", *limited]
        names = [
            *names,
            *(["slots"] if scenario.observe_slots else []),
            *feature_boxes(scenario),
            "action_mask",
        ]
        return sorted({key for name in names for key in KEYS.get(name, (name,))})

    @classmethod
    def boxes(cls, simulator: Simulator) -> dict[str, Any]:
        """Return the spaces of the keys that are observed, and of all that the kernel can write."""
        scenario, grid, nodes = simulator.scenario, simulator.network.grid, simulator.network.nodes
        rows, slots = 1 + scenario.shortlist, (grid.fibres, grid.cores, grid.slots)
        wanted = {*cls.keys(scenario), *FROM_KERNEL}
        further: dict[str, tuple[Any, ...]] = {
            "action_mask": (0, 1, (rows,), np.int8),
            "node_features": (0, 1, (nodes, len(NODE_FEATURES))),
            "edge_features": (0, CEILING, (grid.fibres, len(EDGE_FEATURES))),
            "edge_index": (0, nodes - 1, (2, grid.fibres), np.int64),
            "candidate_fibres": (0, simulator.state.spectrum.per_slice, (rows, grid.fibres)),
            "candidate_hosts": (0, 1, (rows, nodes)),
            "holding": (0, LONGEST_HOLDING, (1,)),
            "free_in": (0, LONGEST_HOLDING, slots),
        }
        boxes = {key: spaces.Box(*box) for key, box in further.items() if key in wanted}
        boxes |= boxes_of(simulator, wanted, (rows, len(feature_names_of(scenario))))
        (length,) = boxes["request"].shape
        return boxes | {"request": spaces.Box(0, 1, (length + len(scenario.service_classes),))}

    @classmethod
    def space_of(cls, simulator: Simulator) -> spaces.Dict:
        """Return the observation space of a simulator."""
        boxes = cls.boxes(simulator)
        return spaces.Dict({key: boxes[key] for key in cls.keys(simulator.scenario)})

    def restart(self, simulator: Simulator) -> None:
        prepare_state(simulator)
        self.shortlists[simulator].request = NONE

    def take_over(self, other: Observer, simulator: Simulator) -> None:
        assert isinstance(other, ShortlistObserver)
        self.shortlists[simulator] = other.shortlists[simulator]

    def fork(self, twins: Sequence[Simulator]) -> Self:
        twin = shallow_copy(self)
        pairs = zip(twins, self.shortlists.values(), strict=True)
        twin.shortlists = {simulator: shortlist.clone() for simulator, shortlist in pairs}
        twin._batched = None
        return twin

    def fill(self, simulator: Simulator, observation: Observation, mask: Array) -> None:
        arrays = (*_for_kernel(observation | self._unwanted_of_one), mask)
        steps.observe_shortlist(simulator.state, self.shortlists[simulator], *arrays)
        if self.optional:
            self.fill_optional(simulator, observation)

    def step_one(
        self, simulator: Simulator, action: int, observation: Observation, mask: Array
    ) -> Stepped:
        arrays = _for_kernel(observation | self._unwanted_of_one)
        shortlist = self.shortlists[simulator]
        stepped = steps.step_one(simulator.state, shortlist, action, *arrays, mask)
        if self.optional:
            self.fill_optional(simulator, observation)
        return stepped

    def step(self, batch: Batch, observation: Observation, mask: Array, threads: int) -> None:
        step = steps.step_on_threads if use_threads(threads) else steps.step
        arrays = _for_kernel(observation | self._unwanted)
        step(batch, self._batched_lists(), *arrays, mask)

    def _batched_lists(self) -> steps.Shortlists:
        if self._batched is None:
            lists = list(self.shortlists.values())
            self._batched = steps.Shortlists(lists=lists, lists_actions=self.lists_actions)
        return self._batched

    def fill_optional(self, simulator: Simulator, observation: Observation) -> None:
        state, shortlist = simulator.state, self.shortlists[simulator]
        edge_index, lengths, mean_h = self._constants[simulator.network]
        if "candidates" in self.optional:
            if "prices" in (simulator.scenario.observe or ()):
                add_route_prices(state, shortlist)
                observation["candidates"][:] = shortlist.rows
            if self._has_added_columns:
                actions = shortlist.entries["action"][: shortlist.length]
                observe_added_columns(simulator, actions, observation["candidates"])
        observe_features(simulator, observation)
        if "slots" in observation:
            observation["slots"][:] = simulator.slot_grid()
        if "edge_index" in observation:
            observation["edge_index"][:] = edge_index
            observe_nodes(state, observation["node_features"])
            observe_edges(state, lengths, observation["edge_features"])
            uses = observation["candidate_fibres"], observation["candidate_hosts"]
            observe_uses(state, shortlist, *uses)
        if "holding" in observation:
            observe_holding(state, mean_h, observation["holding"], observation["free_in"])

    def table_actions(self, simulator: Simulator) -> list[int]:
        """Return, for actions 0, 1, … that fit, the same choice as an action of the full table."""
        simulator.require_begun()
        shortlist = self.shortlists[simulator]
        fill_if_outdated(simulator.state, shortlist)
        return list(shortlist.entries["action"][: shortlist.length].tolist())

    def candidates(self, simulator: Simulator) -> list[Candidate]:
        actions = self.table_actions(simulator)  # This finds those that are searched for.
        scenario, state, table = simulator.scenario, simulator.state, simulator.unplanned()
        return [
            on_its_routes(as_planned(scenario, state, table[action - 1]), entry)
            for entry, action in enumerate(actions[1:], 1)
        ]

    def action_for(self, simulator: Simulator, table_action: int) -> int | None:
        """Return the entry that lights the same slots as an action of the full table, or None."""
        simulator.require_begun()
        if not 0 <= table_action < simulator.actions:
            raise InputError(
                f"action {table_action} is outside the full table, 0 to {simulator.actions - 1}"
            )
        shortlist = self.shortlists[simulator]
        fill_if_outdated(simulator.state, shortlist)
        entry = entry_for(simulator.state, shortlist, table_action)
        return None if entry == NONE else entry
