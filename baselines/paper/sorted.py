"""The paper's Sorted baseline."""

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.candidates import action_of, row_of
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import DIRECT, FITS, NONE, ONE_ON_ONE, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import Count
from sdm_gym.simulation.simulator import Simulator


@kernel
def _roomiest(state: State, order: Order) -> int:
    network = state.network
    action, best = REJECT, (-1, 0, 0)
    for position in range(order.first[state.waiting.pair], order.first[state.waiting.pair + 1]):
        candidate = order.candidates[position]
        row = row_of(state, candidate)
        route = network.paths.routes[row.routes[0]]
        free_slots = network.grid.cores * network.grid.slots
        for hop in range(route.start, route.start + route.hops):
            free_slots = min(free_slots, state.spectrum.fibre_free[network.paths.hop_fibres[hop]])
        free_units = 0 if row.first_host == NONE else state.compute.free[row.first_host]
        merit = (free_slots, -1 * row.path, free_units)
        if merit > best and plan(state, candidate, 0) == FITS:
            action, best = action_of(state, candidate, 0), merit
    return give_up(state, order.scope, FITS) if action == REJECT else action


class Sorted(CompiledPolicy):
    """The direct path with most free slots on its fullest link, and its node with most compute.

    The env sorts the requests, in windows of `window`.
    """

    choose = _roomiest

    def __init__(self, *, window: Count = 10) -> None:
        super().__init__(core_rule="first-fit", window=window)

    def prepare(self, simulator: Simulator) -> Order:
        return order_by(simulator.network, 1 << DIRECT | ONE_ON_ONE)
