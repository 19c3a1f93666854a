"""The kernel's fixed data: what a scenario and a compute placement decide."""

import numpy as np

from sdm_gym.jit.attachments import attachments
from sdm_gym.jit.struct import (
    Array,
    Struct,
    array,
    flag,
    float64,
    function,
    in_python,
    int64,
    part,
    pointers,
)
from sdm_gym.kernel.records import CANDIDATE, ROUTE


class Grid(Struct):
    """The size of the spectrum, and what a slot carries."""

    fibres = int64()
    cores = int64()
    slots = int64()
    guard_slots = int64()
    gbps_per_slot = array(np.float64)  # [format]
    missing = array(np.int64, 3)  # As `Spectrum.free`: a bit for each slot that does not exist
    core_slots = array(np.int64, 2)  # [fibre, core]: how many do exist
    total_slots = int64()
    unfragmented = flag()  # Whether slots are only counted, and have no position.


class CoreOrder(Struct):
    """The cores' groups and neighbours, and the orders in which cores are searched."""

    groups = int64()
    core_group = array(np.int64)  # [core]
    core_ranks = array(np.int64, 2)  # [order, core]: see search.py
    core_weights = array(np.int64)  # [core]: inverse to its group's size, so shares stay whole
    group_keys = array(np.int64)  # [group], padded to whole lanes: see search.py
    neighbours = array(np.int64, 2)  # [core, position]
    neighbour_counts = array(np.int64)  # [core]


class Paths(Struct):
    """The routes that lightpaths may take."""

    k = int64()
    routes_per_pair = int64()
    routes = array(ROUTE)  # [pair * routes_per_pair + rank], then other parts of paths
    hop_fibres = array(np.int32)
    hop_nodes = array(np.int16)  # The node at which each hop ends.


class Capacity(Struct):
    """What the nodes have."""

    compute = array(np.int64)  # [node]
    total_compute = int64()
    transceivers = array(np.int64)  # [node]
    transceivers_limited = flag()


class Latency(Struct):
    """The usual latency budget of a slice, and what counts towards it."""

    budget_ms = float64()
    propagation_ms_per_mm = float64()
    oeo_delay_ms = float64()


class Costs(Struct):
    """The cost of one slot on one link, of one compute unit, and of one transceiver."""

    slot = float64()
    compute = float64()
    transceiver = float64()


class RequestSizes(Struct):
    """How large requests are."""

    most_gbps = float64()
    most_units = int64()
    edges_gbps = array(np.float64)  # The upper ends of all but the last size class.


class ConstraintTable(Struct):
    """The constraints' hooks, by rank; see hooks.py. Bit n of a set stands for constraint n."""

    causes = array(np.int64)
    opens = pointers()
    reaches = pointers()
    skips = pointers()
    usable = pointers()
    admits = pointers()
    changed = pointers()
    couples = pointers()
    next_format = pointers()
    with_opens = int64()  # The set of those that have each hook.
    with_reaches = int64()
    with_skips = int64()
    with_usable = int64()
    with_admits = int64()
    with_changed = int64()
    with_couples = int64()
    with_next_format = int64()
    slow = int64()  # The set of those whose `usable` is slow.
    asked_last = int64()
    waivable = int64()
    take_admitted = function()  # Parts of search.py and placing.py that only `admits` needs.
    split_run = function()
    place_then_ask = function()
    is_within_reach = function()  # Of plans.py, for `reaches`.


class SourceTable(Struct):
    """The event sources' hooks; see hooks.py."""

    next_time = pointers()
    fire = pointers()
    decided = pointers()
    interposes = flag()
    run = function()  # The kernels of sources.py, if there are any sources.
    note_decision = function()


class WatcherTable(Struct):
    """The watchers' hooks; see hooks.py."""

    arrived = pointers()
    decided = pointers()


class KindTable(Struct):
    """The sizes and hooks of the kind of request; see hooks.py."""

    searched = flag()  # Whether its candidates are searched for, and are not the table's.
    family = in_python()
    most_candidates = int64()
    most_segments = int64()
    most_hosts = int64()
    most_gbps_factor = float64()
    candidates = function()
    latency = function()
    cause = function()
    plan = function()  # `plan_searched`, of plans.py.


class StandbyTable(Struct):
    """The hooks that add lightpaths on standby to each plan; see hooks.py."""

    per_segment = int64()  # 0 if there are none.
    routes = array(np.int32, 2)  # [route, position]: those of its lightpaths on standby
    to_served = array(np.int32)  # [route]: how many routes on the next served one is; 0 if itself
    served_rows = array(np.bool_)  # [row of the table]: whether each segment has a served route
    has_room = function()
    extend = function()


class Network(Struct, read_only=True):
    """All that stays the same during a run. States may share one."""

    nodes = int64()
    grid = part(Grid)
    core_order = part(CoreOrder)
    paths = part(Paths)
    candidates = array(CANDIDATE)
    first_candidate = array(np.int64)  # [pair], where pair = source * nodes + destination
    rules = pointers()  # [rule index]: the kernel that places a lightpath; see search.py
    capacity = part(Capacity)
    latency = part(Latency)
    costs = part(Costs)
    sizes = part(RequestSizes)
    constraints = part(ConstraintTable)
    sources = part(SourceTable)
    watchers = part(WatcherTable)
    request_kind = part(KindTable)
    standby = part(StandbyTable)
    features = in_python()  # The declarations of those that are switched on.
    attached = attachments()


def slot_grid_of(grid: Grid, bits: Array) -> Array:
    """Return bits that are laid out as `Spectrum.free`, as int8 of shape (fibres, cores, slots)."""
    words = np.ascontiguousarray(bits[..., : grid.cores].transpose(0, 2, 1), "<i8")
    return np.unpackbits(words.view(np.uint8), axis=2, count=grid.slots, bitorder="little").view(
        "i1"
    )


def neighbour_matrix(network: Network) -> Array:
    """Return which cores are adjacent, as bool [core, core]."""
    cores, order = network.grid.cores, network.core_order
    neighbours = np.zeros((cores, cores), np.bool_)
    for core in range(cores):
        neighbours[core, order.neighbours[core, : order.neighbour_counts[core]]] = True
    return neighbours
