"""First fit over all k shortest paths, the usual companion of `ksp-ff`."""

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.scoring_loop import scoring_loop
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.struct import Struct, member
from sdm_gym.kernel.placing import planned
from sdm_gym.kernel.records import DIRECT
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator


class DirectPaths(Struct):
    """Each node pair's direct candidates, by path."""

    order = member(Order)


@inline
def _first_slot(state: State, paths: DirectPaths, candidate: int, least: float) -> float:
    return float(planned(state, 0).first_slot)


class FirstFitKsp(CompiledPolicy):
    """The direct path that has the lowest free block. Ties go to the earlier path."""

    choose = scoring_loop(_first_slot, knows_cause=True)

    def __init__(self) -> None:
        super().__init__(core_rule="lowest")

    def prepare(self, simulator: Simulator) -> DirectPaths:
        return DirectPaths(order=order_by(simulator.network, 1 << DIRECT))
