"""The data that the kernel works on: a fixed `Network`, and a changing `State`.

A *fibre* is what has spectrum: a link, or one direction of it. A *route* is a run of fibres that
one lightpath could take. Lengths are whole millimetres, so that equal lengths tie exactly.
"""

from typing import get_args

import numpy as np

from sdm_gym.kernel.struct import Struct, array, member, real, whole
from sdm_gym.settings import CoreRule
from sdm_gym.trace import TRACE_ROW

MM_PER_KM = 10**6
NONE = -1
"""No node, path, slot or format."""
REJECT = 0
MAX_SEGMENTS = 3

FAMILIES = ("direct", "split", "waypoint")
DIRECT, SPLIT, WAYPOINT = range(3)

RULES = (*get_args(CoreRule), "unfragmented")
GROUP, FIRST_FIT, PER_LINK, BEST_FIT, LEAST_DAMAGE, LEAST_RISK, LOWEST, HIGHEST = range(8)
UNFRAGMENTED = len(RULES) - 1

CAUSES = (
    "", "reach", "latency", "compute", "transceivers", "spectrum", "crosstalk", "choice", "illegal"
)  # fmt: skip
"""Why a request is blocked. A candidate meets the obstacles in this order."""
FITS, REACH, LATENCY, COMPUTE, TRANSCEIVERS, SPECTRUM, CROSSTALK, CHOICE, ILLEGAL = range(9)

IGNORED, AVOIDED, COUPLED = range(3)
"""How crosstalk is treated."""

ANY_PLACEMENT = 0b10000
"""In a scope: all core rules on offer may be used, not only the first."""
ANY_FAMILY, ONE_ON_ONE = 0b0111, 0b1000
"""A *scope* is the set of embeddings that a policy may use: a bit for each family, and one
that forbids hosts at the source and destination."""

ROUTE = np.dtype(
    [
        ("length_mm", np.int64),
        ("signature", np.int64),  # Bit (fibre % 64) is set for each of its fibres.
        ("start", np.int32),  # Where its hops begin in hop_fibres and hop_nodes.
        ("hops", np.int16),
        ("source", np.int16),
        ("destination", np.int16),
        ("format", np.int8),  # NONE if out of reach.
    ],
    align=True,
)
CANDIDATE = np.dtype(
    [
        ("length_mm", np.int64),  # These four are measured on each segment's first route.
        ("longest_leg_mm", np.int64),
        ("shortest_leg_mm", np.int64),
        ("slots_per_gbps", np.float64),
        ("routes", np.int32, (MAX_SEGMENTS,)),  # Each segment's first route,
        ("tries", np.int8, (MAX_SEGMENTS,)),  # and how many it may try, counting up from there.
        ("segments", np.int8),
        ("first_host", np.int16),
        ("second_host", np.int16),
        ("family", np.int8),
        ("path", np.int8),  # Which of the pair's shortest paths; NONE for waypoints.
        ("colocated", np.bool_),
    ],
    align=True,
)
LIGHTPATH = np.dtype(
    [
        ("number", np.int32),  # Its own position in State.lightpaths.
        ("route", np.int32),
        ("start", np.int32),  # The route's start, hops and format.
        ("hops", np.int16),
        ("format", np.int8),
        ("core", np.int8),  # NONE: each hop has its own, in State.hop_cores.
        ("first_slot", np.int32),  # NONE: it does not fit.
        ("width", np.int32),
        ("placement", np.int8),
        ("measured", np.bool_),  # Whether its row of State.measures is filled in.
    ],
    align=True,
)
SLICE = np.dtype(
    [
        ("first_units", np.int64),
        ("second_units", np.int64),
        ("first_host", np.int16),
        ("second_host", np.int16),
        ("segments", np.int8),
    ],
    align=True,
)
DEPARTURE = np.dtype([("time_h", np.float64), ("slice", np.int64)])

PROBE = MAX_SEGMENTS
FIRST_MEMO = PROBE + 1
"""`State.lightpaths` holds, in this order: a trial for each segment, one probe, the fits found
for the waiting request (the memo), and from `first_running`, three for each slice."""


class Network(Struct):
    """What a scenario and a compute placement fix. States may share one."""

    nodes = whole()
    cores = whole()
    slots = whole()
    guard_slots = whole()
    gbps_per_slot = array(np.float64)  # [format]
    rules = array(np.int64)  # [placement]
    groups = whole()
    core_group = array(np.int64)  # [core]
    core_ranks = array(np.int64, 2)  # [group, core]: see rules.py
    core_weights = array(np.int64)  # [core]: inverse to its group's size, so shares stay whole
    group_keys = array(np.int64)  # [group], padded to whole lanes: see rules.py

    k_paths = whole()
    routes_per_pair = whole()
    routes = array(ROUTE)  # [pair * routes_per_pair + rank], then other parts of paths
    hop_fibres = array(np.int32)
    hop_nodes = array(np.int16)  # The node at which each hop ends.
    candidates = array(CANDIDATE)
    first_candidate = array(np.int64)  # [pair], where pair = source * nodes + destination

    compute_capacity = array(np.int64)  # [node]
    transceivers = array(np.int64)  # [node]
    transceivers_limited = whole()
    latency_budget_ms = real()
    propagation_ms_per_mm = real()
    oeo_delay_ms = real()
    slot_cost = real()
    compute_cost = real()
    transceiver_cost = real()

    crosstalk = whole()
    neighbours = array(np.int64, 2)  # [core, position]
    neighbour_counts = array(np.int64)  # [core]
    leak = array(np.float64)  # [fibre]: the share of power that one lit neighbour adds
    crosstalk_limits = array(np.float64)  # [format]

    most_gbps = real()
    most_units = whole()
    total_compute = whole()
    size_edges_gbps = array(np.float64)  # The upper ends of all but the last size class.
    worth = array(np.float32, 2)  # [run length, feature]: see prices.py
    base_prices = array(np.float32, 2)  # [fibre, feature]


class Tally(Struct):
    """Sums over the counted requests, and over the time from the first of them to the last."""

    first_counted = whole()
    from_h = real()
    until_h = real()
    outcomes = array(np.int64)  # [cause]
    by_size = array(np.int64, 2)  # [size class, blocked]
    by_pair = array(np.int64, 2)  # [pair, blocked]
    offered_gbps = real()
    blocked_gbps = real()
    cost = real()
    latency_ms = real()
    lightpaths = whole()
    slot_hours = real()
    compute_hours = real()
    lightpath_hours = real()
    slice_hours = real()
    peak_transceivers = whole()
    requests = whole()
    fragmentation = real()
    fragmentation_weight = whole()
    sampled_fibre = whole()
    sampled_core = whole()


class State(Struct):
    """One running simulation."""

    network = member(Network)
    tally = member(Tally)

    # Resources
    free = array(np.int64, 3)  # [fibre, word, core], padded with full cores to whole lanes
    fibre_free = array(np.int64)  # [fibre]
    group_used = array(np.int64, 2)  # [fibre, group]: lit slots, times their cores' weights
    compute_free = array(np.int64)  # [node]
    transceivers_used = array(np.int64)  # [node]
    slots_used = whole()
    compute_used = whole()
    lightpaths_lit = whole()
    crosstalk = whole()
    owners = array(np.int32, 3)  # [fibre, core, slot]: the lightpath, where lit
    lit_neighbours = array(np.int8, 3)  # [fibre, core, slot]

    # Running slices
    now_h = real()
    running = whole()
    departures = array(DEPARTURE)  # A heap of the first `running`; then the unused slice numbers.
    slices = array(SLICE)
    lightpaths = array(LIGHTPATH)
    hop_cores = array(np.int8, 2)  # [lightpath, hop]
    first_running = whole()

    # Requests in decision order; their arrival_h is the time of the decision.
    requests = array(TRACE_ROW)
    request_numbers = array(np.int64)
    cursor = whole()
    stop = whole()  # Compiled loops pause when the cursor gets here.

    # The waiting request
    pair = whole()
    bandwidth_gbps = real()
    widths = array(np.int32)  # [format]
    compute_units = whole()
    first_candidate = whole()
    candidates = whole()
    scope = whole()
    known_cause = whole()  # Why nothing in the scope fits, if the policy has found out.

    # The latest plan for it
    planned_action = whole()
    planned = array(np.int64)  # [segment]: the lightpath
    memo = array(np.int32, 2)  # [route, placement]: the lightpath, unless outdated
    memo_end = whole()
    words = array(np.int64)  # Scratch for one core's slots,
    lanes = array(np.int64)  # and for one word of several cores.
    lowest = array(np.int64)  # [core]: where the latest search found its first block

    # The latest decision
    decided_gbps = real()
    decided_units = whole()
    counted = whole()
    cause = whole()
    cost = real()
    latency_ms = real()
    accepted_slice = whole()

    # For observations
    outdated = array(np.int64)  # [fibre]: a bit for each core that changed since its survey
    core_worth = array(np.float32, 3)  # [fibre, core, feature]
    worth = array(np.float32, 2)  # [fibre, feature]
    prices = array(np.float32, 2)  # [fibre, feature]
    occupancy = array(np.float32, 2)  # [fibre, core]
    measures = array(np.float32, 2)  # [lightpath, feature]
