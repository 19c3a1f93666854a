"""Allocating the kernel's changing state."""

import math

import numpy as np

from sdm_gym.baselines.pricing.risk.state import add_risk
from sdm_gym.features.catalogue import CAUSES
from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.lanes import WORD_LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import (
    CANDIDATE,
    FIRST_MEMO,
    HOST,
    MAX_SEGMENTS,
    PER_LIGHTPATH,
    PER_SLICE,
    RUN,
    SLICE_REQUEST,
)
from sdm_gym.kernel.sources import log_of
from sdm_gym.kernel.state import (
    Compute,
    Events,
    Found,
    Plan,
    Search,
    Spectrum,
    State,
    Tally,
    Transceivers,
    Waiting,
)


def empty_state(network: Network, warmup: int) -> State:
    """Return the state of a network on which nothing runs, with no requests loaded."""
    grid, nodes, kind = network.grid, network.nodes, network.request_kind
    spectrum = _empty_spectrum(network)
    state = State(
        network=network,
        spectrum=spectrum,
        compute=Compute(free=network.capacity.compute.copy()),
        transceivers=Transceivers(used=np.zeros(nodes)),
        events=Events(now_h=-math.inf, hosts=np.zeros((0, kind.most_hosts), HOST)),
        waiting=Waiting(
            widths=np.zeros(len(grid.gbps_per_slot)), budget_ms=network.latency.budget_ms
        ),
        plan=Plan(
            hosts=np.zeros(kind.most_hosts, HOST),
            lightpaths=np.zeros(spectrum.per_slice),
            memo=np.zeros((len(network.paths.routes), len(network.rules)), np.int32),
            memo_end=FIRST_MEMO,
        ),
        search=Search(
            words=np.zeros(spectrum.free.shape[1]),
            lanes=np.zeros(WORD_LANES),
            lowest=aligned(np.zeros(spectrum.free.shape[2], np.int64)),
            runs=np.zeros(grid.cores * (grid.slots + 1) // 2 + 1, RUN),
        ),
        found=_nothing_found(network) if kind.searched else Found(),
        tally=Tally(
            first_counted=warmup,
            from_h=math.inf,
            until_h=math.inf,
            outcomes=np.zeros(len(CAUSES), np.int64),
            by_size=np.zeros((len(network.sizes.edges_gbps) + 1, 2), np.int64),
            by_pair=np.zeros((nodes * nodes, 2), np.int64),
        ),
    )
    if network.sources.run:
        log_of(state).current = np.zeros(2, SLICE_REQUEST)
    add_risk(state)
    for feature in network.features:
        feature.allocate(state)
    return state


def _empty_spectrum(network: Network) -> Spectrum:
    grid, order, paths = network.grid, network.core_order, network.paths
    constraints = network.constraints
    slots = np.arange(grid.missing.shape[1] * BITS) < grid.slots
    free = np.zeros_like(grid.missing)
    free[..., : grid.cores] = np.packbits(slots, bitorder="little").view("<i8")[:, None]
    group_used = np.zeros((grid.fibres, len(order.group_keys)), np.int64)
    if grid.total_slots < grid.core_slots.size * grid.slots:  # A group's missing slots are taken.
        np.add.at(
            group_used.T, order.core_group, ((grid.slots - grid.core_slots) * order.core_weights).T
        )
    per_slice = most_lightpaths(network)
    most_routes = most_candidates(network) * per_slice * paths.routes_per_pair
    memo = len(paths.routes) if network.request_kind.searched else most_routes
    trials = per_slice if per_slice > MAX_SEGMENTS else 0
    changes_cores = any(placer.rule == "per-link" for placer in network.rules)
    return Spectrum(
        free=aligned(free & ~grid.missing),
        fibre_free=grid.core_slots.sum(axis=1),
        group_used=aligned(group_used),
        outdated=np.full(grid.fibres, 2**grid.cores - 1, np.uint64).view(np.int64),
        hop_cores=np.zeros((0, paths.routes["hops"].max() if changes_cores else 0)),
        first_running=FIRST_MEMO + min(memo, len(paths.routes)) * len(network.rules) + trials,
        per_slice=per_slice,
        in_force=2 ** len(constraints.opens) - 1,
        screened_by=[-1 if each.function else 0 for each in constraints.opens],
        screened=-1 if constraints.with_opens else 0,
    )


def _nothing_found(network: Network) -> Found:
    kind = network.request_kind
    rows = kind.most_candidates
    return Found(
        rows=np.zeros(rows, CANDIDATE),
        routes=np.zeros((rows, kind.most_segments)),
        gbps=np.zeros((rows, kind.most_segments)),
        hosts=np.zeros((rows, kind.most_hosts), HOST),
        listed=np.zeros(rows),
        fibre_prices=np.zeros(network.grid.fibres),
        unit_prices=np.zeros(network.nodes),
        stop_prices=np.zeros(network.nodes),
    )


def most_candidates(network: Network) -> int:
    """Return the most candidates that one request can have."""
    return network.request_kind.most_candidates or int(np.diff(network.first_candidate).max())


def most_lightpaths(network: Network) -> int:
    """Return the most lightpaths that one slice can have, with those on standby."""
    return max(MAX_SEGMENTS, network.request_kind.most_segments) * (1 + network.standby.per_segment)


def make_room(state: State, arrivals: int) -> None:
    """Grow the state so that this many more slices can run. The kernel never allocates."""
    events, spectrum = state.events, state.spectrum
    suspended = sum(feature.suspended_slices(state) for feature in state.network.features)
    held, needed = len(events.slices), events.running + suspended + arrivals
    if held >= needed:
        return
    size = needed + needed // 4
    lengths = {PER_SLICE: size, PER_LIGHTPATH: spectrum.first_running + size * spectrum.per_slice}
    for struct, name, per in state.arrays_per(*lengths):
        setattr(struct, name, _grown(getattr(struct, name), lengths[per]))
    events.departures["slice"][held:] = np.arange(held, size)
    spectrum.lightpaths["number"][: spectrum.first_running] = np.arange(spectrum.first_running)


def _grown(array: Array, length: int) -> Array:
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    if array.size:  # As bytes, since numpy would copy a structured array field by field.
        grown[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return grown
