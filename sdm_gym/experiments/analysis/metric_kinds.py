"""What kind of number each metric is, which decides its statistics and the values it may have."""

from typing import Literal

from sdm_gym.features.catalogue import CAUSES, DECLARED_METRICS

Kind = Literal["blocking", "share", "mean", "count", "level", "unknown"]
"""`blocking` is a share of the requests or of their Gbps. A `mean` is never below 0."""

BY_CAUSE = tuple(f"blocking_{cause}" for cause in CAUSES[1:])
"""The parts of `blocking`."""
KINDS: dict[str, Kind] = {
    "requests": "count",
    "blocked": "count",
    "blocking": "blocking",
    "bandwidth_blocking": "blocking",
    **dict.fromkeys(BY_CAUSE, "blocking"),
    "utilization": "share",
    "compute_utilization": "share",
    "fragmentation": "share",
    "fairness": "share",
    "unservable_pairs": "share",
    "cost": "mean",
    "running_slices": "mean",
    "latency_ms": "mean",
    "transceivers": "mean",
    "transceivers_in_use": "mean",
    "peak_transceivers": "count",
    **{name: metric.kind for name, metric in DECLARED_METRICS.items()},
}
_RANGES: dict[Kind, tuple[float, float]] = {
    "blocking": (0, 1),
    "share": (0, 1),
    "mean": (0, float("inf")),
    "count": (0, float("inf")),
    "level": (-float("inf"), float("inf")),
    "unknown": (-float("inf"), float("inf")),
}


def kind_of(metric: str) -> Kind:
    """Return a metric's kind. That of one class, such as `blocking.urllc`, is the whole one's."""
    return KINDS.get(split_class(metric)[0], "unknown")


def split_class(metric: str) -> tuple[str, str]:
    """Return a metric without the service class that it is about, and that class or ""."""
    whole, _, service_class = metric.partition(".")
    return whole, service_class


def range_of(metric: str) -> tuple[float, float]:
    """Return the least and the greatest value that a metric can have."""
    return _RANGES[kind_of(metric)]
