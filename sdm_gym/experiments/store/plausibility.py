"""Whether a stored run's numbers can be true. It is all that guards a record with no checksum."""

import math

from sdm_gym.experiments.analysis.metric_kinds import BY_CAUSE, kind_of, range_of
from sdm_gym.experiments.store.records import Run
from sdm_gym.experiments.study.experiment import FLUID_BOUND

ROUNDING = 1e-9


def is_possible(run: Run, requests: int | None) -> bool:
    """Return whether each metric is in its range, and all agree with each other and `requests`."""
    metrics = run.metrics
    if "blocking" not in metrics or not all(map(_is_in_range, metrics, metrics.values())):
        return False
    if run.policy == FLUID_BOUND:
        return True
    counted, blocked = metrics.get("requests"), metrics.get("blocked")
    if counted is None or blocked is None or requests not in (None, counted):
        return False
    totals = [metrics["blocking"] or 0]
    if by_cause := [metrics[name] or 0 for name in BY_CAUSE if name in metrics]:
        totals.append(sum(by_cause))
    return (
        all(math.isclose(share * counted, blocked, rel_tol=ROUNDING) for share in totals)
        and bool(metrics.get("bandwidth_blocking", blocked)) == bool(blocked)
        and _sizes_agree(run, counted, blocked)
    )


def _is_in_range(metric: str, value: float | None) -> bool:
    if value is None:
        return True
    least, most = range_of(metric)
    if not (abs(value) < 1e300 and least - ROUNDING <= value <= most + ROUNDING):
        return False
    return kind_of(metric) != "count" or value % 1 == 0


def _sizes_agree(run: Run, requests: float, blocked: float) -> bool:
    bands = run.by_size
    return not bands or (
        all(0 <= band.blocked <= band.requests for band in bands)
        and sum(band.requests for band in bands) == requests
        and sum(band.blocked for band in bands) == blocked
    )
