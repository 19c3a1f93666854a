"""Allocating the kernel's changing state."""

import math

import numpy as np

from sdm_gym.baselines.pricing.risk.features import MEASURED
from sdm_gym.features.chains.setup import empty_chain
from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.lanes import LANES, WORD_LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import (
    CAUSES,
    COUPLED,
    FIRST_MEMO,
    MAX_SEGMENTS,
    RUN,
)
from sdm_gym.kernel.state import (
    Chain,
    Compute,
    Events,
    Plan,
    Risk,
    Search,
    Spectrum,
    State,
    Tally,
    Transceivers,
    Waiting,
)


def empty_state(network: Network, warmup: int) -> State:
    """A network on which nothing runs, with no requests loaded."""
    fibres, cores, slots = network.grid.fibres, network.grid.cores, network.grid.slots
    nodes, placements, words = network.nodes, len(network.rules), math.ceil(slots / BITS)
    all_free = np.packbits(np.arange(words * BITS) < slots, bitorder="little").view("<i8")
    free = np.zeros((fibres, words, network.core_order.core_ranks.shape[1]), np.int64)
    free[..., :cores] = all_free[:, None]
    coupled = fibres * (network.coupling.treatment == COUPLED)
    per_slice = max(MAX_SEGMENTS, network.chains.most_segments) << network.failures.protected
    most_routes = most_candidates(network) * per_slice * network.paths.routes_per_pair
    memo = len(network.paths.routes) if network.chains.count else most_routes
    trials = per_slice * (per_slice > MAX_SEGMENTS)
    first_running = FIRST_MEMO + min(memo, len(network.paths.routes)) * placements + trials
    changes_cores = any(placer.rule == "per-link" for placer in network.rules)
    most_hops = network.paths.routes["hops"].max() if changes_cores else 0
    tally = Tally(
        first_counted=warmup,
        from_h=math.inf,
        until_h=math.inf,
        outcomes=np.zeros(len(CAUSES), np.int64),
        by_size=np.zeros((len(network.sizes.edges_gbps) + 1, 2), np.int64),
        by_pair=np.zeros((nodes * nodes, 2), np.int64),
    )
    spectrum = Spectrum(
        free=aligned(free),
        fibre_free=np.full(fibres, cores * slots),
        group_used=aligned(np.zeros((fibres, len(network.core_order.group_keys)), np.int64)),
        outdated=np.full(fibres, 2**cores - 1, np.uint64).view(np.int64),
        hop_cores=np.zeros((0, most_hops)),
        first_running=first_running,
        per_slice=per_slice,
        crosstalk=network.coupling.treatment,
        fragile=np.zeros_like(free[:coupled]),
        owners=np.zeros((coupled, cores, slots), np.int32),
    )
    return State(
        network=network,
        spectrum=spectrum,
        compute=Compute(free=network.capacity.compute.copy()),
        transceivers=Transceivers(used=np.zeros(nodes)),
        events=Events(now_h=-math.inf),
        waiting=Waiting(widths=np.zeros(len(network.grid.gbps_per_slot))),
        plan=Plan(
            lightpaths=np.zeros(per_slice),
            memo=np.zeros((len(network.paths.routes), placements), np.int32),
            memo_end=FIRST_MEMO,
        ),
        search=Search(
            words=np.zeros(words),
            lanes=np.zeros(WORD_LANES),
            lowest=aligned(np.zeros(free.shape[2], np.int64)),
            runs=np.zeros(cores * (slots + 1) // 2 + 1, RUN),
        ),
        risk=Risk(
            core_values=aligned(np.zeros((fibres, cores, LANES), np.float32)),
            fibre_values=aligned(np.zeros((fibres, LANES), np.float32)),
            prices=aligned(np.zeros((fibres, LANES), np.float32)),
            occupancy=np.zeros((fibres, cores)),
            measures=np.zeros((first_running, MEASURED), np.float32),
        ),
        chain=empty_chain(network) if network.chains.count else Chain(),
        tally=tally,
    )


def most_candidates(network: Network) -> int:
    return network.chains.most_rows or int(np.diff(network.first_candidate).max())


def make_room(state: State, arrivals: int) -> None:
    """Grow the state so that this many more slices can run. The kernel never allocates."""
    events, spectrum = state.events, state.spectrum
    failures = state.failures
    offers = failures.offers_end - failures.next_offer
    held, needed = len(events.slices), events.running + offers + arrivals
    if held >= needed:
        return
    size = needed + needed // 4
    events.slices, events.departures = _grown(events.slices, size), _grown(events.departures, size)
    events.departures["slice"][held:] = np.arange(held, size)
    if state.network.chains.count:
        state.chain.held = _grown(state.chain.held, size)
    if state.network.failures.recovery:
        failures.origins, failures.offers = (
            _grown(failures.origins, size),
            _grown(failures.offers, size),
        )
    lightpaths = spectrum.first_running + size * spectrum.per_slice
    spectrum.hop_cores = _grown(spectrum.hop_cores, lightpaths)
    spectrum.lightpaths = _grown(spectrum.lightpaths, lightpaths)
    spectrum.lightpaths["number"][: spectrum.first_running] = np.arange(spectrum.first_running)


def _grown(array: Array, length: int) -> Array:
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    if array.size:  # As bytes, since numpy would copy a structured array field by field.
        grown[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return grown
