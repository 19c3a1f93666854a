"""Placing a backup for each lightpath of a plan."""

from sdm_gym.features.protection.state import backups_of
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.placing import fit_once, place, planned, set_widths
from sdm_gym.kernel.records import FITS, NONE, REACH, SPECTRUM
from sdm_gym.kernel.state import State


@kernel
def backup_has_room(state: State, route: int, rule_index: int) -> bool:
    """Return whether a route's backup fits by itself. `add_backups` places it beside the others."""
    backup = backups_of(state.network).routes[route]
    return state.spectrum.lightpaths[fit_once(state, backup, rule_index)].first_slot != NONE


@kernel
def add_backups(state: State, rule_index: int) -> int:
    """Add a backup for each of the plan's lightpaths. Return FITS, or what is in the way."""
    network, waiting, segments = state.network, state.waiting, state.plan.segments
    backups, taken, cause = backups_of(network).routes, 0, FITS
    for segment in range(segments):
        route = planned(state, segment).route
        if backups[route] == NONE:
            return REACH
        taken |= network.paths.routes[route].signature
    state.plan.count = 2 * segments
    for segment in range(segments):
        working = planned(state, segment)
        if working.gbps != waiting.placing_gbps:
            set_widths(network, waiting, working.gbps)
        if not place(state, segments + segment, backups[working.route], rule_index, taken):
            cause = SPECTRUM
            break
        taken |= network.paths.routes[backups[working.route]].signature
    if waiting.placing_gbps != waiting.bandwidth_gbps:
        set_widths(network, waiting, waiting.bandwidth_gbps)
    return cause
