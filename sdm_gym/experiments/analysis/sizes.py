"""The distributions of request sizes and holding times in generated traffic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.model.holding import holding_quantiles
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import TrafficClass

MOST_SIZES = 40
"""The values of a longer range are rounded down to this many."""
QUANTILES, TANGENTS = 4096, 10


class SizeDistribution(NamedTuple):
    """The sizes that a request may have, and the share of the requests that has each."""

    values: Array
    shares: Array


def request_sizes(scenario: Scenario) -> tuple[SizeDistribution, SizeDistribution]:
    """Return the distributions of a request's bandwidth and of its compute demand."""
    kinds = scenario.classes or (TrafficClass(),)
    weights = [kind.weight for kind in kinds]
    gbps = _uniform(scenario.bandwidth_gbps, scenario.bandwidth_values)
    units = _uniform(scenario.compute_units, scenario.compute_values)
    own_gbps = [_uniform(kind.bandwidth_gbps) if kind.bandwidth_gbps else gbps for kind in kinds]
    own_units = [_uniform(kind.compute_units) if kind.compute_units else units for kind in kinds]
    return _mixed(own_gbps, weights), _mixed(own_units, weights)


def visible_holding(scenario: Scenario) -> SizeDistribution:
    """Return the kinds of holding time that a policy can tell apart, each over the real mean.

    There is one, unless holding times are observed. Then any share of the requests holds at least
    as long as that share of these kinds does, shortest first: they are the slopes of tangents to
    the total time of the shortest requests, which is convex.
    """
    if "holding" not in (scenario.observe or ()):
        return SizeDistribution(np.ones(1), np.ones(1))
    shares = np.arange(QUANTILES) / QUANTILES
    times = holding_quantiles(scenario, shares) * scenario.holding_h / scenario.real_holding_h
    intercepts = (np.cumsum(times) - times) / QUANTILES - times * shares
    touching = ((np.arange(TANGENTS) + 0.5) * QUANTILES / TANGENTS).astype(int)
    slopes, first = np.unique(np.append(0, times[touching]), return_index=True)
    corners = -np.diff(np.append(0, intercepts[touching])[first]) / np.diff(slopes)
    corners = np.maximum.accumulate(corners.clip(0, 1))
    return SizeDistribution(slopes, np.diff([0, *corners, 1]))


def _uniform(ends: Sequence[float], values: Sequence[float] | None = None) -> SizeDistribution:
    if values:
        return SizeDistribution(np.array(values, float), np.full(len(values), 1 / len(values)))
    count = int(ends[1] - ends[0]) + 1
    steps = np.linspace(0, count, min(count, MOST_SIZES) + 1).round()
    return SizeDistribution(ends[0] + steps[:-1], np.diff(steps) / count)


def _mixed(parts: Sequence[SizeDistribution], weights: Sequence[float]) -> SizeDistribution:
    values, at = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
    shares = [part.shares * weight for part, weight in zip(parts, weights, strict=True)]
    return SizeDistribution(values, np.bincount(at, np.concatenate(shares)) / sum(weights))
