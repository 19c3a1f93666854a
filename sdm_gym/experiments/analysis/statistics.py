"""Means with 95% intervals. The independent observations are runs, never requests.

A few runs can agree by chance. So an interval that rests on counts of blocked requests is never
narrower than chance alone makes those counts, and any other is unknown if all runs agree.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

ALPHA = 0.05
Z = float(ndtri(1 - ALPHA / 2))
FEW_BLOCKED = 10
BURST = 10
"""Rare blocks come in bursts. An interval allows that runs have missed bursts of this size."""
SKEWED = 1 / 3
"""Runs whose standard deviation is above this share of their mean are too near 0 to be normal."""
MOST_STRETCH = 2
"""Skew may make one side of an interval this many times as long as Student's."""
ROUNDING = 1e-12


class Estimate(NamedTuple):
    """A value and its 95% interval. What is unknown is NaN, such as the interval of one run."""

    mean: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def mean_of(values: Array) -> Estimate:
    """Return the mean of the values that are not NaN, with Student's t interval.

    Equal values give no interval.
    """
    values = values[~np.isnan(values)]
    if not len(values):
        return UNKNOWN
    if _all_equal(values):
        return UNKNOWN._replace(mean=float(values[0]))
    mean, error = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
    half = _student(len(values)) * error
    return Estimate(mean, mean - half, mean + half)


def within(estimate: Estimate, least: float, most: float) -> Estimate:
    """Return an estimate with its interval cut to the range from `least` to `most`."""
    mean, low, high = estimate
    return Estimate(mean, float(np.maximum(low, least)), float(np.minimum(high, most)))


def blocking_of(ratios: Array, blocked: float, requests: float, *, burst: float = 1) -> Estimate:
    """Return the mean of the runs' blocking ratios with its interval, given the totals of all runs.

    The interval is Student's, widened to hold the exact binomial (Clopper–Pearson) one. Where
    blocks are few or the runs are skewed it is Korn and Graubard's: the binomial interval for as
    many independent requests as would give the spread that the runs show. With nothing blocked,
    `high` is the one-sided binomial bound for blocks that come `burst` at a time, about
    3 × burst / requests. With a few blocks it is no lower than that.
    """
    ratios = ratios[~np.isnan(ratios)]
    unseen = -math.expm1(math.log(ALPHA) * burst / requests) if requests else math.nan
    if requests and not blocked:
        return Estimate(0.0, 0.0, unseen)
    mean, low, high = _seen_blocking(ratios, blocked, requests)
    return Estimate(mean, low, float(np.maximum(high, unseen)))


def _seen_blocking(ratios: Array, blocked: float, requests: float) -> Estimate:
    estimate = within(mean_of(ratios), 0, 1)
    if len(ratios) < 2 or not requests:
        return estimate
    mean, half = estimate.mean, mean_of(ratios).high - estimate.mean
    if blocked >= FEW_BLOCKED * len(ratios) and not _skewed(ratios):
        return _widened_to(estimate, *_binomial(mean, requests))
    # Rare blocks come in bursts, which two runs too often fail to show.
    least = Estimate(mean, *_binomial(mean, requests / 2 if len(ratios) == 2 else requests))
    if math.isnan(half):
        return least
    low, high = _binomial(mean, mean * (1 - mean) * (Z / half) ** 2)
    return _widened_to(least, low, min(high, mean + MOST_STRETCH * half))


def ratio_of(values: Array, bases: Array) -> Estimate:
    """Return the ratio of two means over paired runs, with Fieller's interval if that is finite."""
    values, bases = _paired(values, bases)
    if not len(values) or not bases.mean():
        return UNKNOWN
    ratio = float(values.mean() / bases.mean())
    if _all_equal(values - ratio * bases, scale=float(np.abs(values).max())):
        return UNKNOWN._replace(mean=ratio)
    low, high = _fieller(values, bases)
    return Estimate(ratio, low, high) if math.isfinite(high) else UNKNOWN._replace(mean=ratio)


def count_difference_of(counts: Array, bases: Array, *, repeats: int = 1) -> Estimate:
    """Return the mean of one policy's blocked requests minus another's, over paired runs.

    The interval is Student's, stretched for skewed runs, and widened to hold the Poisson limits
    of the blocks that the two do not share. `repeats` is how many of the runs replay the same
    requests, and so are no further evidence.
    """
    counts, bases = _paired(counts, bases)
    estimate = mean_of(counts - bases)
    if len(counts) < 2:
        return estimate
    mean, half = estimate.mean, estimate.high - estimate.mean
    if mean and half > 0 and (_skewed(counts) or _skewed(bases)):
        # The side away from 0 is as long as for a count with this much spread.
        events = (Z * mean / half) ** 2
        reach = min(abs(mean) * (_poisson(events)[1] / events - 1), MOST_STRETCH * half)
        far = mean + math.copysign(reach, mean)
        estimate = _widened_to(estimate, far, far)
    more, fewer = (each / repeats for each in _excesses(counts, bases))
    (more_low, more_high), (fewer_low, fewer_high) = _poisson(more), _poisson(fewer)
    below = math.hypot(more - more_low, fewer_high - fewer) * repeats / len(counts)
    above = math.hypot(more_high - more, fewer - fewer_low) * repeats / len(counts)
    return _widened_to(estimate, mean - below, mean + above)


def count_ratio_of(counts: Array, bases: Array, *, repeats: int = 1) -> Estimate:
    """Return one policy's blocked requests divided by another's, in paired runs.

    The interval is Fieller's, widened to hold the score interval for paired counts, and for
    skewed runs the t interval of the logarithm. `high` is inf where the base may be 0. If the
    base blocked nothing, the mean is NaN and `low` a bound. It excludes 1 exactly where that of
    `count_difference_of` excludes 0.
    """
    counts, bases = _paired(counts, bases)
    ratio = _count_ratio(counts / repeats, bases / repeats)
    if math.isnan(ratio.low):
        return ratio
    _, least, most = count_difference_of(counts, bases, repeats=repeats)
    base_high = _poisson(float(bases.sum()) / repeats)[1] * repeats / len(bases)
    base_high = float(np.fmax(base_high, mean_of(bases).high))
    # An end on the wrong side of 1 becomes the ratio that the difference's end stands for.
    mean, low, high = ratio
    if (low > 1) != (least > 0):
        low = max(1 + least / base_high, 0.0)
    if (high < 1) != (most < 0):
        high = 1 + most / base_high
    return Estimate(mean, low, high)


def _count_ratio(counts: Array, bases: Array) -> Estimate:
    top, bottom = float(counts.sum()), float(bases.sum())
    ratio = top / bottom if bottom else math.nan
    if len(counts) < 2 or not top + bottom:
        return UNKNOWN._replace(mean=ratio)
    # The ends solve (top - r bottom)² = Z² r unshared, for the blocks of one policy alone.
    middle = top * bottom + Z**2 * max(sum(_excesses(counts, bases)), 1) / 2
    root = middle + math.sqrt(middle**2 - (top * bottom) ** 2)
    estimate = Estimate(ratio, top**2 / root, root / bottom**2 if bottom else math.inf)
    if not top or not bottom:
        return estimate
    if _skewed(counts) or _skewed(bases):
        estimate = _widened_to(estimate, *_mean_log_ratio([(counts, bases)])[1:])
    return _widened_to(estimate, *_fieller(counts, bases))


def geometric_mean_ratio(cases: Iterable[tuple[Array, Array]]) -> Estimate:
    """Return the geometric mean of `count_ratio_of` over cases, each given as (counts, bases).

    Position i in every case is the run of one seed, or NaN, so cases that share seeds need not be
    independent. A total counts as half a request at least. A case with no paired run gives UNKNOWN.
    Where the intervals of all cases lie on one side of 1, so does this one.
    """
    cases = list(cases)
    estimate = _mean_log_ratio(cases)
    if math.isnan(estimate.low):
        return estimate
    mean, low, high = estimate
    _, lows, highs = np.array([count_ratio_of(*case) for case in cases]).T
    if len(cases) == 1 and not np.isnan(lows[0]):
        return Estimate(mean, min(float(lows[0]), mean), max(float(highs[0]), mean))
    if low <= 1 < lows.min():
        low = min(float(np.exp(np.log(lows).mean())), mean)
    if highs.max() < 1 <= high:
        high = max(float(np.exp(np.log(highs).mean())), mean)
    return Estimate(mean, low, high)


def _mean_log_ratio(cases: Iterable[tuple[Array, Array]]) -> Estimate:
    logs, chance, influences = [], 0.0, []
    for counts, bases in cases:
        paired = ~np.isnan(counts + bases)
        if not paired.any():
            return UNKNOWN
        top, bottom = (max(float(each[paired].sum()), 0.5) for each in (counts, bases))
        logs.append(math.log(top / bottom))
        chance += max(sum(_excesses(counts[paired], bases[paired])), 1) / (top * bottom)
        influence = (counts / top - bases / bottom)[paired]
        influences.append(dict(zip(paired.nonzero()[0], influence - influence.mean(), strict=True)))
    if not logs:
        return UNKNOWN
    mean = sum(logs) / len(logs)
    if (runs := min(map(len, influences))) < 2:
        return UNKNOWN._replace(mean=math.exp(mean))
    by_seed = [sum(each.get(seed, 0) for each in influences) for seed in set().union(*influences)]
    spread = float(np.square(by_seed).sum()) * runs / (runs - 1)
    half = max(_student(runs) * math.sqrt(spread), Z * math.sqrt(chance)) / len(logs)
    return Estimate(math.exp(mean), math.exp(mean - half), math.exp(mean + half))


def load_at(target: float, loads: Sequence[float], curve: Sequence[Estimate]) -> Estimate:
    """Return the load at which blocking passes a target, and those at which its interval does.

    It is interpolated in the logarithm of blocking, and never extrapolated: -inf stands for
    below the lowest load, and inf for above the highest.
    """
    if not 0 < target < 1:
        raise InputError(f"blocking must be above 0 and below 1, not {target!r}")
    means, lows, highs = np.array(curve, float).T
    # Where nothing was blocked, the bound stands in, but it never counts as passing the target.
    means = _isotonic(means)
    mean = _crossing(target, loads, np.where((means == 0) & (highs < target), highs, means))
    if math.isnan(mean) or np.isnan(highs[means > 0][:1]).any():
        return UNKNOWN._replace(mean=mean)
    low, high = _crossing(target, loads, highs), _crossing(target, loads, lows, cautious=True)
    return Estimate(mean, float(np.minimum(low, mean)), float(np.maximum(high, mean)))


def _crossing(
    target: float, loads: Sequence[float], values: Array, cautious: bool = False
) -> float:
    """Return the load at which the values first exceed a target, interpolated in their logarithm.

    A value of 0 has no logarithm. From there the interpolation is linear, or if `cautious` goes to
    the next load.
    """
    for position, value in enumerate(values):
        if math.isnan(value):
            return math.nan
        if value > target:
            if not position:
                return -math.inf
            if before := values[position - 1]:
                share = math.log(target / before) / math.log(value / before)
            else:
                share = 1.0 if cautious else float(target / value)
            return loads[position - 1] + share * (loads[position] - loads[position - 1])
    return math.inf


def _isotonic(values: Array) -> Array:
    """Return the nearest values that never fall, since blocking falls with load only by chance."""
    known, fitted = ~np.isnan(values), values.copy()
    if (np.diff(values[known]) < 0).any():
        from scipy.optimize import isotonic_regression

        fitted[known] = isotonic_regression(values[known]).x
    return fitted


def _student(runs: int) -> float:
    return float(stdtrit(runs - 1, 1 - ALPHA / 2))


def _binomial(share: float, trials: float) -> tuple[float, float]:
    """Return the Clopper–Pearson interval of a share of so many trials."""
    hits, misses = share * trials, (1 - share) * trials
    low = float(betaincinv(hits, misses + 1, ALPHA / 2)) if hits else 0.0
    return low, float(betaincinv(hits + 1, misses, 1 - ALPHA / 2)) if misses else 1.0


def _poisson(count: float) -> tuple[float, float]:
    """Return the exact interval of the mean of a Poisson count."""
    low = float(gammaincinv(count, ALPHA / 2)) if count else 0.0
    return low, float(gammaincinv(count + 1, 1 - ALPHA / 2))


def _fieller(values: Array, bases: Array) -> tuple[float, float]:
    """Return the least and the greatest ratio, from 0 up, that a paired t test does not reject."""
    top, bottom = float(values.mean()), float(bases.mean())
    spread = np.cov(values, bases) / len(values) * _student(len(values)) ** 2
    a, b, c = bottom**2 - spread[1, 1], top * bottom - spread[0, 1], top**2 - spread[0, 0]
    root = math.sqrt(max(b * b - a * c, 0))
    low = float(c / (b + root)) if c > 0 and b + root > 0 else 0.0
    return low, float((b + root) / a) if a > 0 else math.inf


def _widened_to(estimate: Estimate, low: float, high: float) -> Estimate:
    """Return an estimate whose interval is widened to include `low` and `high`."""
    mean, own_low, own_high = estimate
    return Estimate(mean, float(np.fmin(own_low, low)), float(np.fmax(own_high, high)))


def _paired(values: Array, bases: Array) -> tuple[Array, Array]:
    both = ~np.isnan(values + bases)
    return values[both], bases[both]


def _excesses(counts: Array, bases: Array) -> tuple[float, float]:
    """Return at least how many requests each of two policies blocked that the other did not."""
    return float(np.maximum(counts - bases, 0).sum()), float(np.maximum(bases - counts, 0).sum())


def _skewed(values: Array) -> bool:
    return bool(values.std(ddof=1) > SKEWED * values.mean())


def _all_equal(values: Array, scale: float = 0.0) -> bool:
    return bool(np.ptp(values) <= ROUNDING * (scale or np.abs(values).max()))
