"""A user's metric: a function of a `Decision`, whose results are averaged.

As Python it gets the `Decision` itself. Compiled, it gets a likeness with the same names, in which
arrays stand for the tuples. One that needs more than the likeness has runs as Python.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.features.catalogue import CAUSES, DECLARED_METRICS, FEATURES
from sdm_gym.features.own_code.state import (
    LONGEST_NAME,
    MetricArguments,
    OwnMetric,
    OwnMetrics,
    metric_arguments_of,
    own_metrics_of,
)
from sdm_gym.jit.arrays import plain
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.compiler import bounds_checked
from sdm_gym.jit.struct import Array
from sdm_gym.jit.user_code import Function
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FITS, MM_PER_KM
from sdm_gym.kernel.spectrum import core_on, lightpath_of
from sdm_gym.kernel.state import State
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import Lightpath, describe_decision, request_at
from sdm_gym.simulation.metrics import Metrics
from sdm_gym.simulation.own.compiling import Reader
from sdm_gym.simulation.own.user_function import UserFunction

TAKEN = {
    *Metrics._fields,
    *DECLARED_METRICS,
    *(f"blocking_{cause}" for cause in CAUSES),
    *(key for feature in FEATURES for key in feature.step_info),
    *("accepted", "counted", "action_mask", "metrics", "episode", "final_info", "final_obs"),
    *("policy", "load_erlang", "real_load_erlang", "seed", "runs", "format_version"),
    *("unservable_pairs", "observed_holding", "published", "case"),
}
"""The names that a column of the results or a key of an env's info has already."""


class CompiledRequest(NamedTuple):
    """What a compiled metric finds in `decision.request`."""

    number: int
    time_h: float
    source: str
    destination: str
    bandwidth_gbps: float
    compute_units: int
    service_class: str
    revenue: float


class CompiledDecision(NamedTuple):
    """What a compiled metric finds in a decision."""

    request: CompiledRequest
    counted: bool
    accepted: bool
    blocked_by: str
    lightpaths: list[Lightpath]
    backups: list[Lightpath]
    cost: float
    latency_ms: float


@bounds_checked
def _lightpath_at(state: State, arguments: MetricArguments, position: int) -> Any:
    paths, names = state.network.paths, own_metrics_of(state.network)
    lightpath = lightpath_of(state.spectrum, state.decision.slice, position)
    route, hops = paths.routes[lightpath.route], lightpath.hops
    nodes: Any = plain(arguments.nodes[position, : hops + 1])
    fibres: Any = plain(arguments.fibres[position, :hops])
    cores: Any = plain(arguments.cores[position, :hops])
    nodes[0] = names.nodes[route.source]
    for hop in range(hops):
        nodes[hop + 1] = names.nodes[paths.hop_nodes[lightpath.start + hop]]
        fibres[hop] = paths.hop_fibres[lightpath.start + hop]
        cores[hop] = core_on(state, lightpath, hop) + 1
    length_km, first_slot = route.length_mm / MM_PER_KM, lightpath.first_slot + 0
    format_name = names.formats[lightpath.format]
    return Lightpath(nodes, fibres, length_km, format_name, cores, first_slot, lightpath.width + 0)


def _read_decision(state: State, arguments: MetricArguments) -> CompiledDecision:
    queue, decision, names = state.queue, state.decision, own_metrics_of(state.network)
    queued, accepted = queue.requests[queue.cursor], decision.cause == FITS
    number = queue.demands[queue.cursor, 0] if len(names.classes) > 1 else 0
    request = CompiledRequest(
        queue.numbers[queue.cursor],
        queued.arrival_h,
        names.nodes[queued.source],
        names.nodes[queued.destination],
        queued.bandwidth_gbps,
        queued.compute_units,
        names.classes[number],
        names.revenues[number],
    )
    working = state.events.slices[decision.slice].segments if accepted else 0
    held = state.events.slices[decision.slice].lightpaths if accepted else 0
    return CompiledDecision(
        request,
        True,
        accepted,
        names.causes[decision.cause],
        [_lightpath_at(state, arguments, position) for position in range(working)],
        [_lightpath_at(state, arguments, position) for position in range(working, held)],
        decision.cost,
        decision.latency_ms,
    )


class _Measure(UserFunction):
    kind, arguments_class, expected = "metric", MetricArguments, "a number, or None"
    by_position = ("decision",)
    readers: ClassVar[Mapping[str, Reader]] = {"decision": _read_decision}
    name: OwnRule

    def function(self) -> Function:
        return self.named_function(self.name)

    def arguments(self, state: State) -> MetricArguments:
        return metric_arguments_of(state)

    def in_python(self, reader: str, state: State) -> Any:
        request = request_at(self._scenario, state, state.queue.cursor)
        return describe_decision(self._scenario, state, request)

    def obstacle(self) -> str:
        names = (name for each in _names_of(self._scenario).values() for name in each)
        is_long = any(len(name) > LONGEST_NAME for name in names)
        return f"a node, format or class has over {LONGEST_NAME} letters" if is_long else ""

    @staticmethod
    def store(arguments: Any, answer: Any) -> None:
        arguments.has_value = 0
        if answer is not None:
            arguments.has_value = 1
            arguments.value = answer

    @staticmethod
    def is_answer_type(kind: Any) -> bool:
        return isinstance(kind, numba.types.Integer | numba.types.Float | numba.types.Boolean)

    def stored(self, arguments: MetricArguments) -> float | None:
        return arguments.value if arguments.has_value else None

    def checked(self, answer: Any) -> float:
        if not isinstance(answer, Real | np.bool_):
            raise TypeError
        return float(answer)

    def invalid_result_message(self, arguments: MetricArguments) -> str:
        if math.isfinite(arguments.value):
            return "returned numbers that are too large to add up"
        return f"returned {arguments.value}; to leave a decision out, return None"


def metric_name(function: OwnRule) -> str:
    """Return the name under which results have a user's metric: that of its function."""
    return function.target.rpartition(":")[2].rpartition(".")[2]


def add_metrics(scenario: Scenario, network: Network) -> None:
    """Give a new network the functions of the setting `metric`, if there are any."""
    if not scenario.metric:
        return
    names = list(map(metric_name, scenario.metric))
    for function, name in zip(scenario.metric, names, strict=True):
        if not name.isidentifier() or function.target == "functools:partial":
            raise InputError(f"metric {function} needs a name for its column; define it with def")
        if name in TAKEN or names.count(name) > 1:
            raise InputError(f"metric {function}: results have a {name} already; rename it")
    each = [
        OwnMetric(name=name, functions=_Measure(function, scenario).addresses())
        for function, name in zip(scenario.metric, names, strict=True)
    ]
    revenues: Array = np.array([kind.revenue for kind in scenario.service_classes] or [0.0])
    attach(network, OwnMetrics(each=each, revenues=revenues, **_names_of(scenario)))


def _names_of(scenario: Scenario) -> dict[str, list[str]]:
    return {
        "nodes": list(scenario.topology.nodes),
        "formats": [modulation.name for modulation in scenario.modulations],
        "causes": list(CAUSES),
        "classes": [kind.name for kind in scenario.service_classes] or [""],
    }
