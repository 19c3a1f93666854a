"""Requests: generated or replayed, and put in the order in which they are decided."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdm_gym.errors import InputError
from sdm_gym.model.holding import holding_times
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.trace import CHAIN_ROW, CLASS_ROW, NO_FUNCTION, TRACE_ROW

Array = NDArray[Any]
CHUNK = 4096
"""Requests are drawn this many at a time. Another value would give other traffic for a seed."""
FIRST_CHUNK = 64
DAY_H = 24.0


def traffic_generator(seed: int | np.random.Generator) -> np.random.Generator:
    """Return the generator of one episode, from a seed or from an env's `np_random`.

    It is a new one, so a policy that draws from `np_random` does not change the traffic.
    """
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(_checked_seed(seed))
    return np.random.default_rng(seed.integers(2**63, size=4))


def fork_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """Return the generator of a fork, which repeats no episode's.

    A generator that is handed in is returned itself, so the fork advances it.
    """
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else _checked_seed(seed))


def _checked_seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"a seed is a whole number of 0 or more, not {seed!r}")
    return int(seed)


def generate(scenario: Scenario, seed: int) -> Iterator[Array]:
    """Yield a run's requests in arrival order, warm-up included, in arrays of up to `CHUNK` rows.

    The rows are `CHAIN_ROW` with chains, else `CLASS_ROW` with service classes, else `TRACE_ROW`.
    """
    arrivals = Arrivals(scenario, traffic_generator(seed))
    total = scenario.warmup_requests + scenario.counted_requests
    for start in range(0, total, CHUNK):
        yield arrivals.take(min(CHUNK, total - start))


class Arrivals:
    """A stream of requests in arrival order. They do not depend on how many are taken at a time."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._scenario, self._generator = scenario, generator
        self._chains = scenario.chains
        plain_row = CLASS_ROW if scenario.service_classes else TRACE_ROW
        none_yet = np.zeros(0, CHAIN_ROW if self._chains else plain_row)
        self._gap_h = scenario.mean_holding_h / scenario.load_erlang
        self._drawn = scenario.trace.rows if scenario.trace else none_yet
        self._clock_h = 0.0
        self.chunk = CHUNK
        """How many requests the next draw makes."""
        size = len(scenario.topology.nodes)
        self._sources, self._destinations = np.nonzero(~np.eye(size, dtype=bool))
        self._pair_weights = None
        if scenario.traffic_matrix:
            sources, destinations, weights = map(np.array, zip(*scenario.traffic_matrix))  # noqa: B905
            self._sources, self._destinations = sources, destinations
            self._pair_weights = weights / weights.sum()

    def take(self, count: int) -> Array:
        """Remove and return the next requests; fewer than `count` only at the end of a trace."""
        if len(self._drawn) < count and not self._scenario.trace:
            sizes = [len(self._drawn)]
            while sum(sizes) < count:
                sizes.append(self.chunk)
                self.chunk = min(4 * self.chunk, CHUNK)
            rows = np.empty(sum(sizes), self._drawn.dtype)
            if sizes[0]:
                rows[: sizes[0]] = self._drawn
            for start, stop in pairwise(accumulate(sizes)):
                self._draw(rows[start:stop])
            self._drawn = rows
        taken, self._drawn = self._drawn[:count], self._drawn[count:]
        return taken

    def another_future(self, now_h: float, generator: np.random.Generator) -> "Arrivals":
        """Return a stream of other requests from `now_h` on, drawn from another generator.

        It starts with small draws, as rollouts are short.
        """
        other = object.__new__(Arrivals)
        vars(other).update(vars(self), _generator=generator, _drawn=self._drawn[:0])
        other._clock_h, other.chunk = _steady_time(now_h, self._scenario.load_curve), FIRST_CHUNK
        return other

    def _pairs(self, size: int) -> Array:
        if self._pair_weights is None:  # What `choice` draws, without its checks.
            return self._generator.integers(len(self._sources), size=size)
        return self._generator.choice(len(self._sources), size, p=self._pair_weights)

    def _draw(self, rows: Array) -> None:
        scenario, generator, size = self._scenario, self._generator, len(rows)
        gaps_h = generator.standard_exponential(size) * self._gap_h
        times_h = self._clock_h + np.cumsum(gaps_h)
        self._clock_h = float(times_h[-1])
        rows["arrival_h"] = _along_curve(times_h, scenario.load_curve)
        holding = holding_times(scenario, generator, size)
        rows["holding_h"] = holding * scenario.holding_h
        pairs = self._pairs(size)
        rows["source"], rows["destination"] = (
            self._sources.take(pairs),
            self._destinations.take(pairs),
        )
        gbps = _uniform(generator, size, scenario.bandwidth_gbps, scenario.bandwidth_values)
        units = _uniform(generator, size, scenario.compute_units, scenario.compute_values)
        if scenario.classes:
            weights = np.array([kind.weight for kind in scenario.classes])
            drawn = generator.choice(len(weights), size, p=weights / weights.sum())
            rows["holding_h"] = holding * scenario.holding_h_of(drawn)
            if rows.dtype == CLASS_ROW:
                rows["class"] = drawn
            for number, kind in enumerate(scenario.classes):
                if kind.bandwidth_gbps:
                    gbps = np.where(
                        drawn == number, _uniform(generator, size, kind.bandwidth_gbps), gbps
                    )
                if kind.compute_units:
                    own_units = _uniform(generator, size, kind.compute_units)
                    units = np.where(drawn == number, own_units, units)
        rows["bandwidth_gbps"], rows["compute_units"] = gbps, units
        if self._chains:
            rows["chain"] = drawn if scenario.classes else 0
            self._draw_functions(rows)

    def _draw_functions(self, rows: Array) -> None:
        units = rows["function_units"]
        units[:] = NO_FUNCTION
        for number, chain in enumerate(self._chains):
            chosen = np.flatnonzero(rows["chain"] == number)
            for position, function in enumerate(chain.functions):
                units[chosen, position] = (
                    rows["compute_units"][chosen]
                    if chain.plain
                    else _uniform(self._generator, len(chosen), function.compute_units)
                )
        rows["compute_units"] = units.clip(0).sum(axis=1)


class Queued(NamedTuple):
    """Requests in the order of their decisions."""

    rows: Array
    """The requests, whose `arrival_h` is the time of the decision."""
    numbers: Array
    """Each request's position in the order of arrival."""


def in_decision_order(rows: Array, first_number: int, window: int) -> Queued:
    """Return requests in the order of their decisions, each timed at its window's last arrival.

    Within a window, the most compute comes first, and then the most Gbps.
    """
    if window == 1:
        return Queued(rows, np.arange(first_number, first_number + len(rows)))
    windows = np.arange(len(rows)) // window
    order = np.lexsort((-rows["bandwidth_gbps"], -rows["compute_units"], windows))
    queued = np.take(rows, order)
    queued["arrival_h"] = rows["arrival_h"][np.minimum((windows + 1) * window, len(rows)) - 1]
    return Queued(queued, first_number + order)


def _uniform(
    generator: np.random.Generator,
    size: int,
    ends: Sequence[float],
    values: Sequence[float] | None = None,
) -> Array:
    if values:
        return generator.choice(np.array(values), size)
    return ends[0] + generator.integers(int(ends[1] - ends[0]) + 1, size=size)


def _along_curve(times_h: Array, curve: Sequence[float]) -> Array:
    """Stretch steady Poisson arrivals so that their rate follows a daily curve of steps."""
    if not curve:
        return times_h
    rates = np.array(curve) / np.mean(curve)
    step_h = DAY_H / len(rates)
    steps = np.flatnonzero(rates)
    starts_h = (np.cumsum(rates) - rates)[steps] * step_h
    days, within_h = np.divmod(times_h, DAY_H)
    at = np.searchsorted(starts_h, within_h, side="right") - 1
    into_step_h = np.minimum((within_h - starts_h[at]) / rates[steps[at]], step_h)
    return np.maximum.accumulate(days * DAY_H + steps[at] * step_h + into_step_h)


def _steady_time(time_h: float, curve: Sequence[float]) -> float:
    """Return the time that `_along_curve` stretches to this one."""
    if not curve:
        return time_h
    days, within_h = divmod(time_h, DAY_H)
    ends_h = np.cumsum([0, *curve]) / sum(curve) * DAY_H
    return days * DAY_H + float(np.interp(within_h, np.linspace(0, DAY_H, len(ends_h)), ends_h))
