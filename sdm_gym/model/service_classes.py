"""Service classes: kinds of request that a run tells apart, such as eMBB and URLLC slices."""

import math
from dataclasses import dataclass

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.model.settings import TrafficSettings
from sdm_gym.model.trace import Trace, class_numbers


@dataclass(frozen=True, kw_only=True)
class ServiceClass:
    """A class of requests, with the scenario's values for what it leaves open."""

    name: str
    share: float
    """Its share of the arrivals."""
    holding_h: float
    latency_budget_ms: float
    """Infinite if it has none."""
    revenue: float


def service_classes_of(
    traffic: TrafficSettings, usual_budget_ms: float | None
) -> tuple[ServiceClass, ...]:
    """Return all `classes` if any of them is a service class, and otherwise none."""
    if not any(kind.is_service_class for kind in traffic.classes):
        return ()
    total = sum(kind.weight for kind in traffic.classes)
    return tuple(
        ServiceClass(
            name=kind.name or f"class-{number}",
            share=kind.weight / total,
            holding_h=kind.holding_h or traffic.holding_h,
            latency_budget_ms=kind.latency_budget_ms or usual_budget_ms or math.inf,
            revenue=1.0 if kind.revenue is None else kind.revenue,
        )
        for number, kind in enumerate(traffic.classes)
    )


def check_classes(classes: tuple[ServiceClass, ...], reward: str, trace: Trace | None) -> None:
    """Raise `InputError` unless the service classes agree with each other, a reward and a trace."""
    names = [kind.name.casefold() for kind in classes]
    if twice := [kind.name for kind in classes if names.count(kind.name.casefold()) > 1]:
        raise InputError(f"classes has two with the name {twice[-1]!r}")
    if classes and not any(kind.revenue for kind in classes):
        raise InputError("classes needs a revenue above 0 in at least one class")
    if reward == "revenue" and not classes:
        raise InputError("reward 'revenue' needs classes that have a revenue")
    if not trace or trace.has_chains:
        return
    numbers = class_numbers(trace.rows)
    if numbers is None and classes:
        raise InputError("the scenario has service classes, so its trace needs the column class")
    if numbers is not None and (unknown := np.flatnonzero(numbers >= len(classes))).size:
        raise InputError(
            f"request {unknown[0]} of the trace is of class {numbers[unknown[0]]}, counted from 0, "
            f"but the scenario has {len(classes) or 'no'} service classes"
        )
