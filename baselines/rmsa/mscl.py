"""Minimum Slot-continuity Capacity Loss: Almeida et al., Electronics Letters 49(5), 2013."""

from sdm_gym.baselines.ordered import Order
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.capacity_loss import (
    Losses,
    find_affected,
    mark_changed_routes,
    sum_losses,
)
from sdm_gym.baselines.rules.least_loss import empty_losses
from sdm_gym.baselines.scoring_loop import scoring_loop, simplest_first
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record, Struct, flag, member
from sdm_gym.kernel.placing import planned
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator


class Counting(Struct):
    """What MSCL needs to count the places that an embedding removes."""

    order = member(Order)  # Settles ties.
    by_rule = flag()  # Whether the core rule is least-loss, and so has counted already.
    losses = member(Losses)  # For any other rule.


@inline
def _places_lost(state: State, counting: Counting, candidate: int, least: float) -> float:
    loss = 0.0
    for position in range(state.plan.count):
        lightpath = planned(state, position)
        loss += lightpath.price if counting.by_rule else _loss(state, counting, lightpath)
    return loss


@kernel
def _loss(state: State, counting: Counting, lightpath: Record) -> float:
    """Return the places that a lightpath removes. One that changes cores counts on its first."""
    losses, core, slot = counting.losses, core_on(state, lightpath, 0), lightpath.first_slot
    mark_changed_routes(losses, state.spectrum)
    affected = find_affected(losses, state.network, lightpath, core)
    sum_losses(losses, affected, core, slot, slot, lightpath.width)
    return float(losses.by_slot[0])


class Mscl(CompiledPolicy):
    """The embedding, cores and slots that remove the fewest places for later lightpaths."""

    choose = scoring_loop(_places_lost, knows_cause=True)

    def __init__(self) -> None:
        super().__init__(core_rule="least-loss")

    def prepare(self, simulator: Simulator) -> Counting:
        network = simulator.network
        counting = Counting(
            order=simplest_first(simulator),
            by_rule=network.rules[0].rule == "least-loss",
        )
        if not counting.by_rule:
            counting.losses = empty_losses(simulator.scenario, network)
        return counting
