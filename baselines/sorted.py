"""The paper's Sorted baseline."""

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.kernel.compiler import kernel
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.planning import action_of, give_up, plan, row_of
from sdm_gym.kernel.state import DIRECT, FITS, NONE, ONE_ON_ONE, REJECT, State
from sdm_gym.policy import CompiledPolicy
from sdm_gym.settings import Count
from sdm_gym.simulator import Simulator


@kernel
def _roomiest(state: State, order: Order) -> int:
    network = state.network
    action, best = REJECT, (-1, 0, 0)
    for position in range(order.first[state.pair], order.first[state.pair + 1]):
        candidate = order.candidates[position]
        row = row_of(state, candidate)
        route = network.routes[row.routes[0]]
        free_slots = network.cores * network.slots
        for hop in range(route.start, route.start + route.hops):
            free_slots = min(free_slots, state.fibre_free[network.hop_fibres[hop]])
        free_units = 0 if row.first_host == NONE else state.compute_free[row.first_host]
        merit = (free_slots, -1 * row.path, free_units)
        if merit > best and plan(state, candidate, 0) == FITS:
            action, best = action_of(state, candidate, 0), merit
    return give_up(state, order.scope, FITS) if action == REJECT else action


@kernel
def _loop(state: State, order: Order) -> None:
    while state.cursor < state.stop:
        decide(state, _roomiest(state, order))


class Sorted(CompiledPolicy):
    """The direct path with most free slots on its fullest link, and its node with most compute.

    The env sorts the requests, in windows of `window`.
    """

    choose, loop = _roomiest, _loop

    def __init__(self, *, window: Count = 10) -> None:
        super().__init__(core_rule="first-fit", window=window)

    def prepare(self, simulator: Simulator) -> Order:
        return order_by(simulator.network, 1 << DIRECT | ONE_ON_ONE)
