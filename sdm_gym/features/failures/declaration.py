"""The declaration of link failures and restoration."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.features.failures.kernels import (
    count_refusal,
    fire_event,
    next_event_h,
    route_is_up,
    schedule_all,
)
from sdm_gym.features.failures.state import (
    FAILURE,
    RECOVERIES,
    RESTORATION,
    RESTORE,
    failure_model_of,
    failures_of,
)
from sdm_gym.features.feature import (
    BlockingCause,
    DeclaredMetric,
    Extras,
    Feature,
    ratio,
    slot_hours,
)
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.hooks import Constraint, EventSource, Hooks
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.sources import DECIDED, WAITING, log_of
from sdm_gym.kernel.state import State
from sdm_gym.model.holding import holding_times_beyond
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import DAY_H
from sdm_gym.routing.more_routes import RouteList

RANK = 10
LONGEST_FIRST_GAP, MOST_EARLY_FAILURES = 50, 10**6
"""Before a generated run's first request come fewer mean gaps, and fewer failures, than these."""


class LinkFailures(Feature):
    """Links fail and are repaired. The slices on them are dropped, restored, or have backups."""

    causes = (BlockingCause(FAILURE, "failure", "only failed links keep it out"),)
    declared_metrics: ClassVar[Mapping[str, DeclaredMetric]] = {
        "dropped": DeclaredMetric("Dropped", "share"),
        "restored": DeclaredMetric("Restored", "share"),
        "backup_utilization": DeclaredMetric("Spectrum in backups", "share"),
    }
    stream = 1
    step_info: ClassVar[Extras] = {"dropped": 0, "restoration": False}
    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {
        "restoration": lambda decision: int(decision.request.restoration)
    }

    def is_on(self, scenario: Scenario) -> bool:
        return scenario.link_uptime_h is not None

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        model = failure_model_of(network)
        model.recovery = RECOVERIES.index(scenario.recovery)
        model.uptime_h, model.repair_h = scenario.link_uptime_h or 0, scenario.link_repair_h or 0
        source = EventSource(
            next_time=next_event_h,
            fire=fire_event,
            decided=count_refusal,
            interposes=model.recovery == RESTORE,
        )
        return [Constraint(cause=FAILURE, rank=RANK, opens=route_is_up), source]

    def start(self, scenario: Scenario, state: State, generator: np.random.Generator) -> None:
        """Start each link down as often as it is down in the long run."""
        model, links = failure_model_of(state.network), len(scenario.topology.links)
        down = generator.random(links) < model.repair_h / (model.uptime_h + model.repair_h)
        failures = failures_of(state)
        failures.down = np.repeat(down, 1 + scenario.directed)
        failures.changes, failures.next_change_h = np.zeros(links), np.zeros(links)
        redraw_failures(state, _start_h(scenario), generator)

    def suspended_slices(self, state: State) -> int:
        return failures_of(state).restorations_end - failures_of(state).next_restoration

    def check_fork(self, scenario: Scenario) -> None:
        if scenario.recovery == "restore" and (scenario.window or 1) > 1:
            raise InputError("a run that restores slices can be forked only with a window of 1")

    def redraw_holding_times(
        self, scenario: Scenario, state: State, generator: np.random.Generator
    ) -> None:
        """Give the slices that wait to be restored new ends. The first is in the queue already."""
        if state.waiting.kind == RESTORATION:
            failures, now_h = failures_of(state), state.events.now_h
            first, stop = failures.next_restoration - 1, failures.restorations_end
            slices = failures.restorations[first:stop]
            means_h = scenario.holding_h_of(slices["demand"][:, 0])
            ages = (now_h - slices["start_h"]) / means_h
            times_h = holding_times_beyond(scenario, generator, ages) * means_h
            slices["end_h"] = slices["start_h"] + times_h
            log_of(state).current[WAITING] = slices[0]
            state.queue.requests["holding_h"][state.queue.cursor] = slices["end_h"][0] - now_h

    def redraw_future(self, state: State, generator: np.random.Generator) -> None:
        redraw_failures(state, state.events.now_h, generator)

    def request_extras(self, scenario: Scenario, kind: int, demand: Array) -> Extras:
        return {"restoration": True} if kind == RESTORATION else {}

    def metrics(self, state: State) -> Mapping[str, float]:
        failures = failures_of(state)
        return {
            "dropped": ratio(failures.dropped, int(state.tally.outcomes[FITS])),
            "restored": ratio(failures.interrupted - failures.dropped, failures.interrupted),
            "backup_utilization": ratio(state.tally.standby_slot_hours, slot_hours(state)),
        }

    def columns(self, scenario: Scenario) -> Sequence[str]:
        return ["restoration"] if scenario.recovery == "restore" else []

    def drawn(self, state: State) -> Extras:
        return {"failed": failures_of(state).down.copy(), "dropped": failures_of(state).dropped}

    def observation_boxes(self, scenario: Scenario) -> Mapping[str, tuple[Any, ...]]:
        boxes = {"failed": (0, 1, (len(scenario.topology.links) * (1 + scenario.directed),))}
        return boxes | ({"restoration": (0, 1, (1,))} if scenario.recovery == "restore" else {})

    def observe(self, state: State, observation: Mapping[str, Array]) -> None:
        observation["failed"][:] = failures_of(state).down
        if "restoration" in observation:
            observation["restoration"][:] = state.waiting.kind == RESTORATION

    def outcome(self, state: State) -> Extras:
        restoration = bool(log_of(state).current["kind"][DECIDED] == RESTORATION)
        return {"dropped": failures_of(state).drops, "restoration": restoration}

    def adjust_reward(self, scenario: Scenario, reward: float, outcome: Extras) -> float:
        """Pay nothing for a restoration, and take `drop_penalty` off for each dropped slice."""
        dropped: int = outcome["dropped"]
        return (0.0 if outcome["restoration"] else reward) - scenario.drop_penalty * dropped


def _start_h(scenario: Scenario) -> float:
    """Return when links begin to fail: at 0, so that a saved trace meets its run's failures.

    For a trace whose clock began long before its first request, it is that request's time.
    """
    if not scenario.trace:
        return 0.0
    arrivals_h = scenario.trace.rows["arrival_h"]
    first_h, gap_h = float(arrivals_h[0]), float(np.ptp(arrivals_h)) / len(arrivals_h)
    cycle_h = (scenario.link_uptime_h or 0) + (scenario.link_repair_h or 0)
    latest_h = min(
        DAY_H + LONGEST_FIRST_GAP * gap_h,  # A load curve may begin with hours of silence.
        MOST_EARLY_FAILURES * cycle_h / len(scenario.topology.links),
    )
    return 0.0 if 0 <= first_h <= latest_h else first_h


def redraw_failures(state: State, now_h: float, generator: np.random.Generator) -> None:
    """Leave the links as they are, and draw all their later changes anew."""
    failures_of(state).seed = int(generator.integers(2**63))
    schedule_all(state, now_h)
