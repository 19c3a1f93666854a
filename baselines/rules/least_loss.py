"""The core rule of MSCL: the block that removes the fewest places for later lightpaths."""

import numpy as np

from sdm_gym.baselines.pricing.capacity_loss import (
    Losses,
    find_affected,
    losses_of,
    mark_changed_routes,
    sum_losses,
)
from sdm_gym.baselines.rules.record import core_rule
from sdm_gym.errors import InputError
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import light_earlier
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.search import keep_if_cheaper, usable_runs
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.widths import lightpath_widths

MOST_BYTES = 2**30


def prepare(scenario: Scenario, state: State) -> None:
    """Give a new state the counts of places."""
    attach(state, empty_losses(scenario, state.network))


@core_rule(prepare=prepare)
@kernel
def least_loss(state: State, lightpath: Record) -> None:
    """Take the block that removes the fewest places. Ties go to the first core and lowest slot."""
    losses, width, core, affected = losses_of(state), lightpath.width, NONE, 0
    for run in usable_runs(state, lightpath):
        if core == NONE:  # Losses are counted on the spectrum as the request finds it.
            earlier = state.plan.lit
            light_earlier(state, 0)
            mark_changed_routes(losses, state.spectrum)
            light_earlier(state, earlier)
        if run.core != core:
            core, affected = run.core, find_affected(losses, state.network, lightpath, run.core)
        sum_losses(losses, affected, core, run.start, run.stop - width, width)
        for slot in range(run.start, run.stop - width + 1):
            keep_if_cheaper(lightpath, core, slot, losses.by_slot[slot - run.start])


def empty_losses(scenario: Scenario, network: Network) -> Losses:
    """Return counts that watch each node pair's first path, once if both directions share it."""
    paths, grid, nodes = network.paths, network.grid, network.nodes
    firsts = paths.routes[: nodes**2 * paths.routes_per_pair : paths.routes_per_pair]
    is_watched = firsts["format"] != NONE
    if not scenario.directed:
        is_watched &= firsts["source"] < firsts["destination"]
    pairs, watched_routes = np.flatnonzero(is_watched), firsts[is_watched]
    shape = grid.cores, len(watched_routes) + 1, grid.slots + 1
    if 8 * np.prod(shape) > MOST_BYTES:
        raise InputError(
            f"mscl and least-loss would need {8 * np.prod(shape) / 2**30:.1f} GiB here, "
            f"and the limit is {MOST_BYTES >> 30} GiB; use fewer nodes, cores or slots"
        )
    watched_by_pair = np.full((nodes, nodes), NONE)
    watched_by_pair.flat[pairs] = np.arange(len(pairs))
    on_fibre = np.zeros((grid.fibres, len(watched_routes) // BITS + 1), np.int64)
    for hop in range(watched_routes["hops"].max(initial=0)):
        on = np.flatnonzero(watched_routes["hops"] > hop)
        fibres = paths.hop_fibres[watched_routes["start"][on] + hop]
        np.bitwise_or.at(on_fibre, (fibres, on // BITS), 1 << on % BITS)
    words = -(-grid.slots // BITS)
    return Losses(
        widest=int(lightpath_widths(scenario, network).max(initial=1)),
        routes=pairs * paths.routes_per_pair,
        watched_by_pair=(
            watched_by_pair if scenario.directed else np.maximum(watched_by_pair, watched_by_pair.T)
        ).ravel(),
        on_fibre=on_fibre,
        seen=np.zeros((grid.fibres, grid.cores, words)),
        stale=np.full((grid.cores, on_fibre.shape[1]), -1),
        started=np.zeros(shape, np.int32),
        ended=np.zeros(shape, np.int32),
        words=np.zeros(words),
        affected=np.zeros(shape[1]),
        by_slot=np.zeros(grid.slots),
    )
