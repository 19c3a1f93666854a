"""The waiting request, as users' functions get it."""

from typing import Any, NamedTuple

from sdm_gym.kernel.sources import WAITING, log_of
from sdm_gym.kernel.state import State


class RequestFields(NamedTuple):
    """The waiting request, as a rule or a heuristic gets it. Nodes are counted from 0."""

    number: int
    time_h: float
    source: int
    destination: int
    bandwidth_gbps: float
    compute_units: int


def read_request(state: State, question: Any) -> RequestFields:
    """Return the waiting request. As a `Reader`, it has a second argument that it ignores."""
    waiting, number = state.waiting, int(state.queue.numbers[state.queue.cursor])
    if number < 0:  # An event source has brought an earlier request back.
        number = int(log_of(state).current[WAITING]["number"])
    source, destination = divmod(waiting.pair, state.network.nodes)
    demand = waiting.bandwidth_gbps, waiting.compute_units
    return RequestFields(number, state.events.now_h, source, destination, *demand)


def read_class(state: State, question: Any) -> int:
    """Return the number of the waiting request's class; 0 if the run tells no classes apart."""
    demands = state.queue.demands
    return int(demands[state.queue.cursor, 0]) if len(demands) else 0
