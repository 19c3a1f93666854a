"""What a feature declares. The simulator, the envs, the tables and the pictures loop over these."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.kernel.hooks import Hooks
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList

Extras = Mapping[str, Any]
"""What features add to a request, a decision, an outcome or the metrics, by name."""


class BlockingCause(NamedTuple):
    """A reason for which a request is blocked. Its number never changes once it is released."""

    number: int
    name: str
    reason: str


class DeclaredMetric(NamedTuple):
    """A metric's title in tables, and its kind, which decides how its interval is bounded.

    A level, such as one in dB, may have either sign.
    """

    title: str
    kind: Literal["share", "mean", "count", "level"]


class Feature:
    """An optional part of the model. A subclass overrides what it needs, and keeps no data itself.

    Its data goes into attachments of the `Network` and the `State`. An array there that is declared
    `per` slice, lightpath or request grows with the run and is forked without further code.
    """

    causes: ClassVar[tuple[BlockingCause, ...]] = ()
    declared_metrics: ClassVar[Mapping[str, DeclaredMetric]] = {}
    """What `metrics` returns, by name: a number, or a dict of one for each part."""
    stream: ClassVar[int | None] = None
    """The number of the random stream that `start` gets, if it draws. The core rules have 0."""
    step_info: ClassVar[Extras] = {}
    """What `outcome` adds to an env's info, with the values for a step that decides nothing."""
    candidate_features: ClassVar[tuple[str, ...]] = ()
    """The columns that it adds to the `candidates` of observations."""
    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {}
    """For each of its columns in decisions.csv, a function that gives a `Decision`'s cell."""

    def is_on(self, scenario: Scenario) -> bool:
        """Return whether a scenario uses this feature. If not, no other method is called."""
        raise NotImplementedError

    # The simulation.

    def missing_slots(self, scenario: Scenario) -> Array | None:
        """Return the slots that do not exist, as bool [fibre, core, slot].

        They are never free and never lit, and count in no metric.
        """
        return None

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        """Attach its fixed data to a new network, and return its hooks. It may add `routes()`."""
        return ()

    def adapt(self, network: Network) -> None:
        """Bring its fixed data into line with the hooks that all features have installed."""

    def allocate(self, state: State) -> None:
        """Attach its changing data to a new state."""

    def start(self, scenario: Scenario, state: State, generator: np.random.Generator) -> None:
        """Draw how a run begins. Only a feature with a `stream` is asked."""

    def load(self, state: State, rows: Array) -> Array:
        """Take its own columns of the next requests into `queue.demands`, and return the others."""
        return rows

    def suspended_slices(self, state: State) -> int:
        """Return how many slices it has ended and may yet bring back."""
        return 0

    # Forks.

    def check_fork(self, scenario: Scenario) -> None:
        """Raise an `InputError` if a run cannot be forked."""

    def mean_holding_times(self, scenario: Scenario, state: State) -> tuple[Array, Array] | None:
        """Return the mean holding time of each slice number and each request in the queue.

        None means that all have the scenario's.
        """
        return None

    def redraw_holding_times(
        self, scenario: Scenario, state: State, generator: np.random.Generator
    ) -> None:
        """Draw the ends of its suspended slices anew, for a fork."""

    def redraw_future(self, state: State, generator: np.random.Generator) -> None:
        """Draw its own later events anew, for a fork."""

    # Results.

    def request_extras(self, scenario: Scenario, kind: int, demand: Array) -> Extras:
        """Return what it adds to a `Request`, given that one's kind and row of `queue.demands`."""
        return {}

    def lightpath_extras(self, state: State, number: int) -> Extras:
        """Return what it adds to a `Lightpath` that is running or planned, given its number."""
        return {}

    def decision_extras(self, state: State, standby: tuple[Any, ...]) -> Extras:
        """Return what it adds to the latest `Decision`, which has these `Lightpath`s on standby."""
        return {}

    def metrics(self, state: State) -> Mapping[str, Any]:
        """Return what it has measured so far."""
        return {}

    def columns(self, scenario: Scenario) -> Sequence[str]:
        """Return those of its `cells` that a scenario's decisions.csv has."""
        return tuple(self.cells)

    def drawn(self, state: State) -> Extras:
        """Return the fields that it fills in the `Scene` of a picture."""
        return {}

    # The envs.

    def check_env(self, scenario: Scenario, version: int) -> None:
        """Raise an `InputError` if an env of this version cannot offer the scenario."""

    def describe_actions(self, state: State, actions: Array, columns: Array) -> None:
        """Write a row of its `candidate_features` for each action; 0 for one that does not fit."""

    def observation_boxes(self, scenario: Scenario) -> Mapping[str, tuple[Any, ...]]:
        """Return the keys that it adds to observations, each with the arguments of its `Box`."""
        return {}

    def observe(self, state: State, observation: Mapping[str, Array]) -> None:
        """Write its keys of an observation."""

    def outcome(self, state: State) -> Extras:
        """Return the `step_info` of the latest step, and any more that a reward function gets."""
        return {}

    def reward_of(self, state: State) -> float:
        """Return what it adds to the named reward of the latest step, before any is adjusted."""
        return 0.0

    def adjust_reward(self, scenario: Scenario, reward: float, outcome: Extras) -> float:
        """Return a step's named reward, given what `outcome` has returned."""
        return reward


def fibre_lengths_km(scenario: Scenario) -> list[float]:
    """Return the length of each fibre. With `directed`, a link's two come one after the other."""
    links = scenario.scaled_topology.links
    return [link.length_km for link in links for _ in range(1 + scenario.directed)]


def ratio(part: float, whole: float) -> float:
    """Return a metric's quotient, which is NaN if there is nothing to divide by."""
    return float(part / whole) if whole else math.nan


def slot_hours(state: State) -> float:
    """Return the slots of the network, times the hours over which time averages are taken."""
    grid = state.network.grid
    return counted_hours(state) * (grid.total_slots / grid.slots) * grid.slots


def counted_hours(state: State) -> float:
    """Return the hours over which time averages are taken."""
    return max(min(state.events.now_h, state.tally.until_h) - state.tally.from_h, 0.0)
