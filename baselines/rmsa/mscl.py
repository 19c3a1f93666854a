"""Minimum Slot-continuity Capacity Loss: Almeida et al., Electronics Letters 49(5), 2013."""

import math

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.capacity_loss import find_affected, look_at, sum_losses
from sdm_gym.baselines.rules.least_loss import empty_losses
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Record, Struct, member, whole
from sdm_gym.kernel.planning import give_up, plan, row_of, with_backups
from sdm_gym.kernel.records import ANY_FAMILY, FITS, REACH, REJECT
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import Losses, State
from sdm_gym.simulation.simulator import Simulator


class Counting(Struct):
    order = member(Order)  # Settles ties.
    by_rule = whole()  # Whether the core rule is least-loss, and so has counted already.
    losses = member(Losses)  # For any other rule.


@kernel
def _least_loss(state: State, counting: Counting) -> int:
    order, pair = counting.order, state.waiting.pair
    action, least, furthest = REJECT, math.inf, REACH
    for candidate in order.candidates[order.first[pair] : order.first[pair + 1]]:
        cause = plan(state, candidate, 0)
        furthest = max(furthest, cause)
        if cause == FITS:
            loss = 0.0
            for segment in range(with_backups(state.network, row_of(state, candidate).segments)):
                lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
                loss += lightpath.price if counting.by_rule else _loss(state, counting, lightpath)
            if loss < least:
                action, least = state.plan.action, loss
    return give_up(state, order.scope, furthest) if action == REJECT else action


@kernel
def _loss(state: State, counting: Counting, lightpath: Record) -> float:
    """A lightpath that changes cores is counted on its first."""
    losses, core, slot = counting.losses, core_on(state, lightpath, 0), lightpath.first_slot
    look_at(losses, state.spectrum)
    affected = find_affected(losses, state.network, lightpath, core)
    sum_losses(losses, affected, core, slot, slot, lightpath.width)
    return float(losses.by_slot[0])


class Mscl(CompiledPolicy):
    """The embedding, cores and slots that remove the fewest places for later lightpaths."""

    choose = _least_loss

    def __init__(self) -> None:
        super().__init__(core_rule="least-loss")

    def prepare(self, simulator: Simulator) -> Counting:
        network, rows = simulator.network, simulator.network.candidates
        counting = Counting(
            order=order_by(network, ANY_FAMILY, [rows["segments"], rows["length_mm"]]),
            by_rule=network.rules[0].rule == "least-loss",
        )
        if not counting.by_rule:
            counting.losses = empty_losses(simulator.scenario, network)
        return counting
