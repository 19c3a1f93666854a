"""First fit over all k shortest paths, the usual companion of `ksp-ff`."""

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.planning import give_up, plan
from sdm_gym.kernel.records import DIRECT, FITS, REACH, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator


@kernel
def _lowest_slot(state: State, order: Order) -> int:
    pair, action, lowest, furthest = state.waiting.pair, REJECT, state.network.grid.slots, REACH
    for candidate in order.candidates[order.first[pair] : order.first[pair + 1]]:
        cause = plan(state, candidate, 0)
        furthest = max(furthest, cause)
        if cause == FITS:
            slot = state.spectrum.lightpaths[state.plan.lightpaths[0]].first_slot
            if slot < lowest:
                action, lowest = state.plan.action, slot
    return give_up(state, order.scope, furthest) if action == REJECT else action


class FirstFitKsp(CompiledPolicy):
    """The direct path that has the lowest free block. Ties go to the earlier path."""

    choose = _lowest_slot

    def __init__(self) -> None:
        super().__init__(core_rule="lowest")

    def prepare(self, simulator: Simulator) -> Order:
        return order_by(simulator.network, 1 << DIRECT)
