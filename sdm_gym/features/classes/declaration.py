"""The declaration of service classes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sdm_gym.features.classes.kernels import count_by_class, set_budget
from sdm_gym.features.classes.state import (
    CLASS_SUMS,
    ClassTable,
    class_table_of,
    class_tally_of,
)
from sdm_gym.features.feature import DeclaredMetric, Extras, Feature, ratio
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.hooks import Hooks, Watcher
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import ROUNDING_MARGIN
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.trace import CLASS_ROW, plain_rows
from sdm_gym.routing.more_routes import RouteList


class ServiceClasses(Feature):
    """Holds each request to its class's latency budget, and measures each class by itself."""

    declared_metrics: ClassVar[Mapping[str, DeclaredMetric]] = {
        "revenue": DeclaredMetric("Revenue earned", "share")
    }
    step_info: ClassVar[Extras] = {"class_number": -1, "revenue": 0.0}
    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {
        "class": lambda decision: decision.request.service_class
    }

    def is_on(self, scenario: Scenario) -> bool:
        return bool(scenario.service_classes)

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        classes = scenario.service_classes
        revenues = np.array([kind.revenue for kind in classes])
        table = ClassTable(
            names=tuple(kind.name for kind in classes),
            budgets_ms=[kind.latency_budget_ms * (1 + ROUNDING_MARGIN) for kind in classes],
            revenues=revenues,
            rewards=revenues / revenues.max() * (scenario.reward == "revenue"),
        )
        attach(network, table)
        return [Watcher(arrived=set_budget, decided=count_by_class)]

    def allocate(self, state: State) -> None:
        class_tally_of(state).sums = np.zeros(len(class_table_of(state.network).names), CLASS_SUMS)

    def load(self, state: State, rows: Array) -> Array:
        if rows.dtype != CLASS_ROW:  # Another kind of request has put the class in its place.
            return rows
        state.queue.demands = rows["class"][:, None].copy()
        return plain_rows(rows)

    def mean_holding_times(self, scenario: Scenario, state: State) -> tuple[Array, Array] | None:
        classes = class_tally_of(state).of_slice, state.queue.demands[:, 0]
        return scenario.holding_h_of(classes[0]), scenario.holding_h_of(classes[1])

    def request_extras(self, scenario: Scenario, kind: int, demand: Array) -> Extras:
        own = scenario.service_classes[demand[0]]
        return {"service_class": own.name, "revenue": own.revenue}

    def metrics(self, state: State) -> Mapping[str, Any]:
        table, sums = class_table_of(state.network), class_tally_of(state).sums
        offered, lost = (table.revenues @ sums[name] for name in ("requests", "blocked"))
        by_class = {
            name: {
                "requests": requests,
                "blocking": ratio(blocked, requests),
                "bandwidth_blocking": ratio(blocked_gbps, gbps),
                "latency_ms": ratio(latency_ms, requests - blocked),
            }
            for name, (requests, blocked, gbps, blocked_gbps, latency_ms) in zip(
                table.names, sums.tolist(), strict=True
            )
        }
        return {"revenue": ratio(offered - lost, offered), "by_class": by_class}

    def outcome(self, state: State) -> Extras:
        table, tally = class_table_of(state.network), class_tally_of(state)
        number = tally.decided
        return {
            "class_number": number,
            "service_class": table.names[number],
            "revenue": table.revenues.item(number),
        }

    def reward_of(self, state: State) -> float:
        return class_tally_of(state).reward
