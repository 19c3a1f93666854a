"""Dedicated protection: a backup for each lightpath of a plan, on a route that shares no link."""

from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.planning import place, row_of
from sdm_gym.kernel.records import CHAIN, FITS, NONE, REACH, SPECTRUM
from sdm_gym.kernel.search import set_widths
from sdm_gym.kernel.state import State


@kernel
def plan_backups(state: State, action: int) -> int:
    """Add the backups to the plan of an action's segments. Return FITS, or what is in the way."""
    network, waiting = state.network, state.waiting
    candidate, placement = divmod(action - 1, len(network.rules))
    row, taken, cause = row_of(state, candidate), 0, FITS
    for number in state.plan.lightpaths[: row.segments]:
        route = state.spectrum.lightpaths[number].route
        if network.failures.backup_routes[route] == NONE:
            return REACH
        taken |= network.paths.routes[route].signature
    for segment in range(row.segments):
        working = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
        route = network.failures.backup_routes[working.route]
        if row.family == CHAIN:
            set_widths(network, waiting, state.chain.gbps[candidate, segment])
        if not place(state, row.segments + segment, route, placement, taken):
            cause = SPECTRUM
            break
        taken |= network.paths.routes[route].signature
    set_widths(network, waiting, waiting.bandwidth_gbps)
    return cause
