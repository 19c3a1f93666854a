"""Drawing holding times, in units of their nominal mean."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdm_gym.model.settings import TrafficSettings

Times = NDArray[np.float64]


def holding_times(traffic: TrafficSettings, generator: np.random.Generator, count: int) -> Times:
    """Draw holding times with a nominal mean of 1, again where truncation forbids them."""
    times = _untruncated(traffic, generator, count)
    if limit := traffic.holding_truncation:
        long = np.flatnonzero(times >= limit)
        while len(long):
            times[long] = again = _untruncated(traffic, generator, len(long))
            long = long[again >= limit]
    return times


def _untruncated(traffic: TrafficSettings, generator: np.random.Generator, count: int) -> Times:
    variance = traffic.holding_cv**2
    match traffic.holding_distribution:
        case "exponential":
            return generator.standard_exponential(count)
        case "constant":
            return np.ones(count)
        case "gamma":
            return generator.gamma(1 / variance, variance, count)
        case "lognormal":
            log_variance = math.log1p(variance)
            return generator.lognormal(-log_variance / 2, math.sqrt(log_variance), count)
        case "pareto":
            shape = _pareto_shape(variance)
            return (1 + generator.pareto(shape, count)) * (shape - 1) / shape


def holding_times_beyond(
    traffic: TrafficSettings, generator: np.random.Generator, ages: Times
) -> Times:
    """Draw whole holding times, given that each has lasted its age already."""
    return _outlasted_by(traffic, 1 - generator.random(len(ages)), ages)


def holding_quantiles(traffic: TrafficSettings, shares: Times) -> Times:
    """Return the holding times below which these shares of the requests lie."""
    return _outlasted_by(traffic, 1 - shares, np.zeros(len(shares)))


def _outlasted_by(traffic: TrafficSettings, draws: Times, ages: Times) -> Times:
    """Return the times that slices of these ages outlast with the chances in `draws`."""
    variance, limit = traffic.holding_cv**2, traffic.holding_truncation or math.inf

    def between(survival: Callable[[Any], Any]) -> Any:
        return draws * survival(ages) + (1 - draws) * survival(limit)

    times: Times
    match traffic.holding_distribution:
        case "exponential":
            times = ages - np.log(draws + (1 - draws) * np.exp(ages - limit))
        case "constant":
            times = np.ones(len(ages))
        case "pareto":
            shape = _pareto_shape(variance)
            least = (shape - 1) / shape
            times = least * between(lambda t: (least / np.maximum(t, least)) ** shape) ** (
                -1 / shape
            )
        case "gamma":
            from scipy.special import gammaincc, gammainccinv

            chances = between(lambda t: gammaincc(1 / variance, t / variance))
            times = gammainccinv(1 / variance, chances) * variance
        case "lognormal":
            from scipy.special import ndtr, ndtri

            sigma = math.sqrt(math.log1p(variance))
            chances = between(lambda t: ndtr(-np.log(np.maximum(t, 1e-300)) / sigma - sigma / 2))
            times = np.exp(-sigma * (ndtri(chances) + sigma / 2))
    return np.maximum(times, ages)


def _pareto_shape(variance: float) -> float:
    return 1 + math.sqrt(1 + 1 / variance)
