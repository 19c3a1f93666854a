"""What kind of number each metric is, which decides its statistics and the values it may have."""

from typing import Literal

from sdm_gym.features.catalogue import CAUSES, DECLARED_METRICS

Kind = Literal["blocking", "share", "mean", "count", "unknown"]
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
    "unknown": (-float("inf"), float("inf")),
}


def kind_of(metric: str) -> Kind:
    """Return a metric's kind. Its name plays no part."""
    return KINDS.get(metric, "unknown")


def range_of(metric: str) -> tuple[float, float]:
    """Return the least and the greatest value that a metric can have."""
    return _RANGES[kind_of(metric)]
