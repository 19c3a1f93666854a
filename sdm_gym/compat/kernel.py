"""The codes and kernels of `sdm_gym.kernel` that today's kernel has in another form."""

from typing import Any

from sdm_gym.agents.pricing.features import PricedList
from sdm_gym.baselines.priced.shadow import cheapest_candidate
from sdm_gym.baselines.pricing.shadow import blocks, price_scale
from sdm_gym.baselines.pricing.shadow import candidates as priced_candidates
from sdm_gym.baselines.pricing.shadow.candidates import PricedCandidates
from sdm_gym.envs.actions import by_scarcity
from sdm_gym.envs.actions.shortlist import entry_for, plan_footprint
from sdm_gym.features.crosstalk import kernels as crosstalk
from sdm_gym.jit.compiler import inline, inline_ir, kernel
from sdm_gym.jit.lanes import Lanes
from sdm_gym.jit.pointers import call_int
from sdm_gym.jit.struct import Array, Record, Struct
from sdm_gym.kernel import candidates, placing, plans, sources
from sdm_gym.kernel.candidates import split_action
from sdm_gym.kernel.constraints import (
    couples_routes,
    is_unmasked,
    masked,
    masking,
    tell_constraints,
)
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import TABLE_FAMILIES
from sdm_gym.kernel.spectrum import core_on, hold_for_trial, update_occupancy
from sdm_gym.kernel.state import State
from sdm_gym.kernel.user_call import call_user_function

FAMILIES = (*TABLE_FAMILIES, "chain")
QUIET_IN_WORD, QUIET_BLOCK, DISTURBS, MARK_FRAGILE = range(4)
PLAN_CHAIN, CHAIN_CAUSE, LIST_BY_SLOTS, LIST_BY_PRICE, PLAN_BACKUPS = range(5)
MEET_FAILURES, NOTE_DECISION = range(5, 7)
Query = tuple[Any, Record, int, int]


# `placement` is now `rule_index`.


@inline
def action_of(state: State, candidate: int, placement: int) -> int:
    return candidates.action_of(state, candidate, placement)


@kernel
def plan(state: State, candidate: int, placement: int) -> int:
    return plans.plan(state, candidate, placement)


@inline_ir
def place(state: State, position: int, route: int, placement: int, taken: int) -> bool:
    return placing.place(state, position, route, placement, taken)


@inline_ir
def fit_once(state: State, route: int, placement: int) -> int:
    return placing.fit_once(state, route, placement)


@inline
def begin(state: State, lightpath: Record, route_number: int, placement: int) -> None:
    placing.begin(state, lightpath, route_number, placement)


@inline
def fit(state: State, lightpath: Record, route_number: int, placement: int) -> None:
    placing.fit(state, lightpath, route_number, placement)


# These got a network and a spectrum, where today's get the state.


@inline
def core_of(spectrum: Any, lightpath: Record, hop: int) -> int:
    return core_on(spectrum.holding_state, lightpath, hop)


@kernel
def switch(network: Network, spectrum: Any, lightpath: Record, change: int) -> None:
    hold_for_trial(spectrum.holding_state, lightpath, change)


@inline_ir
def switch_marking(
    network: Network, spectrum: Any, lightpath: Record, change: int, mark: int
) -> None:
    update_occupancy(spectrum.holding_state, lightpath, change, mark)


@inline_ir
def tell_neighbours(network: Network, spectrum: Any, lightpath: Record, change: int) -> None:
    tell_constraints(spectrum.holding_state, lightpath, change)


@inline_ir
def quiet_slots(network: Network, spectrum: Any, lightpath: Record, word: int, free: int) -> int:
    return masked(spectrum.holding_state, lightpath, word, free, masking(spectrum.holding_state))


@inline_ir
def is_quiet(network: Network, spectrum: Any, lightpath: Record, first_slot: int) -> bool:
    own, lightpath.first_slot = lightpath.first_slot, first_slot
    passes = is_unmasked(spectrum.holding_state, lightpath, masking(spectrum.holding_state))
    lightpath.first_slot = own
    return passes


@inline_ir
def beside_fragile(network: Network, spectrum: Any, lightpath: Record) -> bool:
    return couples_routes(spectrum.holding_state, lightpath)


@inline
def is_fragile(network: Network, spectrum: Any, lightpath: Record) -> bool:
    return crosstalk.is_xt_limited(spectrum.holding_state, lightpath)


@inline
def crosstalk_on(
    network: Network, spectrum: Any, lightpath: Record, slot: int
) -> tuple[float, int]:
    return crosstalk.crosstalk_at(spectrum.holding_state, lightpath, slot)


@kernel
def quiet_in_word(network: Network, query: Query) -> int:
    return quiet_slots(network, query[0], query[1], query[2], query[3])


@kernel
def quiet_block(network: Network, query: Query) -> int:
    return int(is_quiet(network, query[0], query[1], query[2]))


@kernel
def disturbs(network: Network, query: Query) -> int:
    return int(beside_fragile(network, query[0], query[1]))


@kernel
def mark_fragile(network: Network, query: Query) -> int:
    tell_neighbours(network, query[0], query[1], query[2])
    return int(is_fragile(network, query[0], query[1]))


# These were called by number, and so each took one whole number and returned one.


@kernel
def plan_chain(state: State, action: int) -> int:
    candidate, rule_index = split_action(state, action)
    return call_int(state.network.request_kind.plan, state, candidate, rule_index)


@kernel
def chain_cause(state: State, _: int) -> int:
    return call_int(state.network.request_kind.cause, state)


@kernel
def list_by_slots(state: State, wanted: int) -> int:
    return by_scarcity.list_by_slots(state, wanted)


@kernel
def list_by_price(state: State, wanted: int) -> int:
    return priced_candidates.list_by_price(state, wanted)


@kernel
def plan_backups(state: State, action: int) -> int:
    return call_int(state.network.standby.extend, state, split_action(state, action)[1])


@kernel
def meet_failures(state: State, _: int) -> int:
    sources.run_sources(state)
    return 0


@kernel
def note_decision(state: State, _: int) -> int:
    sources.note_decision(state)
    return 0


@inline
def extension(state: State, which: int, argument: int) -> int:
    if which == PLAN_CHAIN:
        return plan_chain(state, argument)
    if which == CHAIN_CAUSE:
        return chain_cause(state, argument)
    if which == LIST_BY_SLOTS:
        return list_by_slots(state, argument)
    if which == LIST_BY_PRICE:
        return list_by_price(state, argument)
    if which == PLAN_BACKUPS:
        return plan_backups(state, argument)
    return meet_failures(state, 0) if which == MEET_FAILURES else note_decision(state, 0)


# The plan now has what these were told or had to work out.


@inline
def with_backups(network: Network, segments: int) -> int:
    return segments * (1 + network.standby.per_segment)


@inline
def footprint_of(state: State, candidate: int) -> int:
    return plan_footprint(state)


@kernel
def spectrum_price(state: State, segments: int) -> float:
    count, state.plan.count = state.plan.count, with_backups(state.network, segments)
    price = price_scale.spectrum_price(state)
    state.plan.count = count
    return price


# Parameters of the prices that have other names.


@inline
def worth_lost(state: State, probe: int, core: int, start: int, stop: int) -> Lanes:
    return blocks.worth_lost(state, probe, core, start, stop)


@kernel
def list_offers(state: State, offers: PricedCandidates) -> None:
    priced_candidates.list_priced(state, offers)


@kernel
def cheapest_offer(state: State, offers: PricedCandidates) -> int:
    return cheapest_candidate(state, offers)


@kernel
def entry_like(state: State, listed: PricedList, action: int) -> int:
    return entry_for(state, listed.shortlist, action)


@inline
def ask(state: State, functions: Array, question: Struct) -> None:
    call_user_function(state, functions, question)
