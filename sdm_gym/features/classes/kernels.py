"""Giving each request its class's latency budget, and counting what becomes of each class."""

from sdm_gym.features.classes.state import class_table_of, class_tally_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.state import State


@inline
def waiting_class(state: State) -> int:
    """Return the number of the waiting request's class."""
    return state.queue.demands[state.queue.cursor, 0]


@kernel
def set_budget(state: State) -> None:
    """Give the waiting request the latency budget of its class."""
    state.waiting.budget_ms = class_table_of(state.network).budgets_ms[waiting_class(state)]


@kernel
def count_by_class(state: State) -> None:
    """Note the class of the latest decision, and add the decision to that class's sums."""
    tally, decision, number = class_tally_of(state), state.decision, waiting_class(state)
    blocked = decision.cause != FITS
    tally.decided, tally.reward = number, 0.0
    if not blocked:
        tally.of_slice[decision.slice] = number
        tally.reward = class_table_of(state.network).rewards[number]
    if decision.counted:
        sums = tally.sums[number]
        sums.requests += 1
        sums.blocked += blocked
        sums.offered_gbps += decision.bandwidth_gbps
        sums.blocked_gbps += decision.bandwidth_gbps * blocked
        sums.latency_ms += decision.latency_ms
        tally.counted_reward += tally.reward
