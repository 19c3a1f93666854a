"""What a run measured."""

from typing import Any, NamedTuple

import numpy as np

from sdm_gym.features.catalogue import DECLARED_METRICS, causes_of
from sdm_gym.features.feature import Extras, counted_hours, ratio, slot_hours
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.state import State
from sdm_gym.simulation.extras import extras_of, takes_extras, with_extras


class SizeClass(NamedTuple):
    """The requests with more than `above_gbps`, and at most `up_to_gbps`."""

    above_gbps: float
    up_to_gbps: float
    requests: int
    blocked: int


@takes_extras(*DECLARED_METRICS, "by_class", "own")
class Metrics(NamedTuple):
    """What a run measured over its counted requests.

    Ratios are fractions, and a mean over nothing is NaN.
    Time averages run from the arrival of the first counted request to the last decision.
    """

    requests: int
    blocked: int
    blocking: float
    bandwidth_blocking: float
    """Blocked Gbps over requested Gbps."""
    utilization: float
    """Time average of the share of slots that are occupied."""
    cost: float
    """Mean over accepted slices."""
    compute_utilization: float
    """Time average of the share of compute units that are occupied."""
    running_slices: float
    """Time average: the carried load in Erlang."""
    fragmentation: float
    """The share of a core's free slots outside its longest free run, as requests find it.

    An estimate: a request looks at one core, in turn, and in long runs only some requests do.
    """
    fairness: float
    """Jain's index of the acceptance ratios of the node pairs that had requests."""
    latency_ms: float
    """Mean over accepted slices."""
    transceivers: float
    """Mean over accepted slices: two for each lightpath."""
    transceivers_in_use: float
    """Time average, in the whole network."""
    peak_transceivers: int
    """The most that one node had in use at once."""
    blocked_by: dict[str, int]
    """Blocked requests by cause."""
    by_size: tuple[SizeClass, ...]
    dropped: float | None = None
    """The share of accepted slices that link failures ended early. None if links never fail."""
    restored: float | None = None
    """The share of interruptions that slices survived: by a new embedding, or on a backup."""
    backup_utilization: float | None = None
    """The part of `utilization` that backups hold."""

    @property
    def extras(self) -> Extras:
        """What features add, by name. It counts in equality, and is no field of the tuple."""
        return extras_of(self)

    @property
    def by_class(self) -> dict[str, dict[str, float]]:
        """For each service class: `requests`, `blocking`, `bandwidth_blocking` and `latency_ms`."""
        return dict(self.extras.get("by_class", {}))

    def as_numbers(self) -> dict[str, float]:
        """Return all metrics as plain numbers, by their names in runs.csv.

        `blocking_spectrum` is the share of requests that one cause blocked, and `blocking.urllc`
        the blocking of one service class. Your own metrics have the names of their functions.
        """
        plain = {
            key: value for key, value in self._asdict().items() if isinstance(value, int | float)
        }
        by_cause = {
            f"blocking_{cause}": ratio(blocked, self.requests)
            for cause, blocked in self.blocked_by.items()
        }
        by_class = {
            f"{metric}.{name}": value
            for name, metrics in self.by_class.items()
            for metric, value in metrics.items()
        }
        by_part = {
            f"{metric}.{part}": value
            for metric in DECLARED_METRICS
            if isinstance(parts := self.extras.get(metric), dict)
            for part, value in parts.items()
        }
        return plain | by_cause | by_class | by_part | dict(self.extras.get("own", {}))


def read_metrics(state: State, size_classes: list[tuple[float, float]]) -> Metrics:
    """Return the metrics that follow from a state's sums."""
    network, tally = state.network, state.tally
    requests, accepted = int(tally.outcomes.sum()), int(tally.outcomes[FITS])
    hours = counted_hours(state)
    offered = tally.by_pair.sum(axis=1)
    acceptance = tally.by_pair[offered > 0, 0] / offered[offered > 0]
    outcomes = tally.outcomes.tolist()
    blocked_by = {cause.name: outcomes[cause.number] for cause in causes_of(network.features)}
    added: dict[str, Any] = {}
    for feature in network.features:
        added |= feature.metrics(state)
    metrics = Metrics(
        requests=requests,
        blocked=requests - accepted,
        blocking=ratio(requests - accepted, requests),
        bandwidth_blocking=ratio(tally.blocked_gbps, tally.offered_gbps),
        utilization=ratio(tally.slot_hours, slot_hours(state)),
        cost=ratio(tally.cost, accepted),
        compute_utilization=ratio(tally.compute_hours, hours * network.capacity.total_compute),
        running_slices=ratio(tally.slice_hours, hours),
        fragmentation=ratio(tally.fragmentation, tally.fragmentation_weight),
        fairness=ratio(acceptance.sum() ** 2, len(acceptance) * np.square(acceptance).sum()),
        latency_ms=ratio(tally.latency_ms, accepted),
        transceivers=ratio(2 * tally.lightpaths, accepted),
        transceivers_in_use=ratio(2 * tally.lightpath_hours, hours),
        peak_transceivers=tally.peak_transceivers if requests else 0,
        blocked_by=blocked_by,
        by_size=tuple(
            SizeClass(*band, served + blocked, blocked)
            for band, (served, blocked) in zip(size_classes, tally.by_size.tolist(), strict=True)
        ),
        **{name: added.pop(name) for name in Metrics._fields if name in added},
    )
    return with_extras(metrics, added)
