"""The core rule of MSCL: the block that removes the fewest places for later lightpaths."""

import numpy as np

from sdm_gym.baselines.pricing.capacity_loss import find_affected, look_at, sum_losses
from sdm_gym.errors import InputError
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.planning import light_earlier
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.search import offer, usable_runs
from sdm_gym.kernel.state import Losses, State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.widths import lightpath_widths

MOST_BYTES = 2**30


@kernel
def least_loss(state: State, lightpath: Record) -> None:
    """Every slot of every run is tried. Ties go to the first core, then the lowest slot."""
    losses, width, core, affected = state.losses, lightpath.width, NONE, 0
    for run in usable_runs(state, lightpath):
        if core == NONE:  # Losses are counted on the spectrum as the request finds it.
            earlier = state.plan.lit
            light_earlier(state, 0)
            look_at(losses, state.spectrum)
            light_earlier(state, earlier)
        if run.core != core:
            core, affected = run.core, find_affected(losses, state.network, lightpath, run.core)
        sum_losses(losses, affected, core, run.start, run.stop - width, width)
        for slot in range(run.start, run.stop - width + 1):
            offer(lightpath, core, slot, losses.by_slot[slot - run.start])


def prepare(scenario: Scenario, state: State) -> None:
    state.losses = empty_losses(scenario, state.network)


def empty_losses(scenario: Scenario, network: Network) -> Losses:
    """Each first path within reach is a probe, for both directions if they share their fibres."""
    paths, grid, nodes = network.paths, network.grid, network.nodes
    firsts = paths.routes[: nodes**2 * paths.routes_per_pair : paths.routes_per_pair]
    is_probe = firsts["format"] != NONE
    if not scenario.directed:
        is_probe &= firsts["source"] < firsts["destination"]
    pairs, probes = np.flatnonzero(is_probe), firsts[is_probe]
    shape = grid.cores, len(probes) + 1, grid.slots + 1
    if 8 * np.prod(shape) > MOST_BYTES:
        raise InputError(
            f"mscl and least-loss would need {8 * np.prod(shape) / 2**30:.1f} GiB here, "
            f"and the limit is {MOST_BYTES >> 30} GiB; use fewer nodes, cores or slots"
        )
    probe_of = np.full((nodes, nodes), NONE)
    probe_of.flat[pairs] = np.arange(len(pairs))
    on_fibre = np.zeros((grid.fibres, len(probes) // BITS + 1), np.int64)
    for hop in range(probes["hops"].max(initial=0)):
        on = np.flatnonzero(probes["hops"] > hop)
        fibres = paths.hop_fibres[probes["start"][on] + hop]
        np.bitwise_or.at(on_fibre, (fibres, on // BITS), 1 << on % BITS)
    words = -(-grid.slots // BITS)
    return Losses(
        widest=int(lightpath_widths(scenario, network).max(initial=1)),
        routes=pairs * paths.routes_per_pair,
        probe_of=(probe_of if scenario.directed else np.maximum(probe_of, probe_of.T)).ravel(),
        on_fibre=on_fibre,
        seen=np.zeros((grid.fibres, grid.cores, words)),
        stale=np.full((grid.cores, on_fibre.shape[1]), -1),
        started=np.zeros(shape, np.int32),
        ended=np.zeros(shape, np.int32),
        words=np.zeros(words),
        affected=np.zeros(shape[1]),
        by_slot=np.zeros(grid.slots),
    )
