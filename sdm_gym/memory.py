"""Allocating the kernel's changing state."""

import math

import numpy as np

from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.features import MEASURED
from sdm_gym.kernel.lanes import LANES, WORD_LANES
from sdm_gym.kernel.state import (
    CAUSES,
    COUPLED,
    DEPARTURE,
    FIRST_MEMO,
    LIGHTPATH,
    MAX_SEGMENTS,
    NONE,
    PER_LINK,
    SLICE,
    Network,
    State,
    Tally,
)
from sdm_gym.kernel.struct import Array
from sdm_gym.trace import TRACE_ROW


def empty_state(network: Network, warmup: int) -> State:
    """A network on which nothing runs, with no requests loaded."""
    fibres, nodes, placements = len(network.leak), network.nodes, len(network.rules)
    words = math.ceil(network.slots / BITS)
    all_free = np.packbits(np.arange(words * BITS) < network.slots, bitorder="little").view("<i8")
    free = np.zeros((fibres, words, network.core_ranks.shape[1]), np.int64)
    free[..., : network.cores] = all_free[:, None]
    grid = (fibres, network.cores, network.slots) if network.crosstalk == COUPLED else (0, 0, 0)
    most_routes = most_candidates(network) * MAX_SEGMENTS * network.routes_per_pair
    first_running = FIRST_MEMO + min(most_routes, len(network.routes)) * placements
    most_hops = network.routes["hops"].max() if PER_LINK in network.rules else 0
    tally = Tally(
        first_counted=warmup,
        from_h=math.inf,
        until_h=math.inf,
        outcomes=np.zeros(len(CAUSES), np.int64),
        by_size=np.zeros((len(network.size_edges_gbps) + 1, 2), np.int64),
        by_pair=np.zeros((nodes * nodes, 2), np.int64),
    )
    return State(
        network=network,
        tally=tally,
        free=free,
        fibre_free=np.full(fibres, network.cores * network.slots),
        group_used=np.zeros((fibres, len(network.group_keys))),
        compute_free=network.compute_capacity.copy(),
        transceivers_used=np.zeros(nodes),
        crosstalk=network.crosstalk,
        owners=np.full(grid, NONE, np.int32),
        lit_neighbours=np.zeros(grid, np.int8),
        now_h=-math.inf,
        departures=np.zeros(0, DEPARTURE),
        slices=np.zeros(0, SLICE),
        lightpaths=np.zeros(0, LIGHTPATH),
        hop_cores=np.zeros((0, most_hops)),
        first_running=first_running,
        requests=np.zeros(0, TRACE_ROW),
        request_numbers=np.zeros(0),
        widths=np.zeros(len(network.gbps_per_slot)),
        planned=np.zeros(MAX_SEGMENTS),
        memo=np.zeros((len(network.routes), placements), np.int32),
        memo_end=FIRST_MEMO,
        words=np.zeros(words),
        lanes=np.zeros(WORD_LANES),
        lowest=np.zeros(free.shape[2]),
        outdated=np.full(fibres, 2**network.cores - 1, np.uint64).view(np.int64),
        core_worth=np.zeros((fibres, network.cores, LANES)),
        worth=np.zeros((fibres, LANES)),
        prices=np.zeros((fibres, LANES)),
        occupancy=np.zeros((fibres, network.cores)),
        measures=np.zeros((first_running, MEASURED), np.float32),
    )


def most_candidates(network: Network) -> int:
    return int(np.diff(network.first_candidate).max())


def make_room(state: State, arrivals: int) -> None:
    """Grow the state so that this many more slices can run. The kernel never allocates."""
    held, needed = len(state.slices), state.running + arrivals
    if held >= needed:
        return
    size = needed + needed // 4
    state.slices = _grown(state.slices, size)
    state.departures = _grown(state.departures, size)
    state.departures["slice"][held:] = np.arange(held, size)
    lightpaths = state.first_running + size * MAX_SEGMENTS
    state.hop_cores = _grown(state.hop_cores, lightpaths)
    state.lightpaths = _grown(state.lightpaths, lightpaths)
    state.lightpaths["number"][: state.first_running] = np.arange(state.first_running)


def _grown(array: Array, length: int) -> Array:
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
