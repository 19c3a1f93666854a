"""The kernel's changing data, grouped by what it is.

records.py has the columns of the arrays of records. Features and prices attach their own data.
"""

import numpy as np

from sdm_gym.jit.attachments import attachments
from sdm_gym.jit.struct import Struct, array, flag, float64, identity, int64, member, part
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import (
    CANDIDATE,
    DEPARTURE,
    HOST,
    LIGHTPATH,
    PER_LIGHTPATH,
    PER_REQUEST,
    PER_SLICE,
    RUN,
    SLICE,
)
from sdm_gym.model.trace import TRACE_ROW


class Spectrum(Struct):
    """Which slots are lit, and by which lightpaths."""

    free = array(np.int64, 3)  # [fibre, word, core], padded with full cores to whole lanes
    fibre_free = array(np.int64)  # [fibre]
    group_used = array(np.int64, 2)  # [fibre, group]: lit slots, times their cores' weights
    slots_used = int64()
    outdated = array(np.int64)  # [fibre]: a bit for each core that changed since a cache looked
    lightpaths = array(LIGHTPATH, per=PER_LIGHTPATH)
    hop_cores = array(np.int8, 2, per=PER_LIGHTPATH)  # [lightpath, hop]
    first_running = int64()
    per_slice = int64()
    standby_slots = int64()  # Those of `slots_used` that lightpaths on standby hold.
    changes = int64()  # Rises whenever slots are lit or freed, so that caches can tell.
    in_force = int64()  # The set of the constraints that apply now,
    waived = int64()  # and that of those that are switched off for a trial.
    screened_by = array(np.int64)  # [constraint]: the signature of the routes that `opens` is for
    screened = int64()  # Their union.


class Compute(Struct):
    """The compute units that are free on each node, and in use in all."""

    free = array(np.int64)  # [node]
    used = int64()


class Transceivers(Struct):
    """The transceivers that are in use."""

    used = array(np.int64)  # [node]
    lightpaths = int64()  # Each holds two.


class Events(Struct):
    """The clock, and the slices that are running."""

    now_h = float64()
    running = int64()
    most_running = int64()  # No higher slice number has been in use.
    # A heap of the first `running`; then the unused slice numbers.
    departures = array(DEPARTURE, per=PER_SLICE)
    slices = array(SLICE, per=PER_SLICE)
    hosts = array(HOST, 2, per=PER_SLICE)


class Queue(Struct):
    """Requests in decision order. Their arrival_h is the time of the decision."""

    requests = array(TRACE_ROW, per=PER_REQUEST)
    numbers = array(np.int64, per=PER_REQUEST)  # Below 0 for what an event source put here.
    demands = array(np.int64, 2, per=PER_REQUEST)  # What the kind of request adds to each.
    cursor = int64()
    stop = int64()  # Compiled loops pause when the cursor gets here.


class Waiting(Struct):
    """The request that is to be decided."""

    kind = int64()  # NEW_REQUEST, or an event source's own.
    pair = int64()
    bandwidth_gbps = float64()
    placing_gbps = float64()  # Of the lightpaths that are placed next,
    widths = array(np.int32)  # and their width, by format.
    compute_units = int64()
    budget_ms = float64()  # The most latency that its slice may have.
    first_candidate = int64()
    candidates = int64()
    scope = int64()
    known_cause = int64()  # Why nothing in the scope fits, if the policy has found out.


class Plan(Struct):
    """The embedding that was last found to fit: hosts and lightpaths, for any kind of request."""

    action = int64()
    hosts = array(HOST)
    lightpaths = array(np.int64)  # Positions in `Spectrum.lightpaths`.
    segments = int64()  # So many are working, and come first;
    count = int64()  # the rest, up to this, are on standby.
    latency_ms = float64()
    memo = array(np.int32, 2)  # [route, rule index]: the lightpath, unless outdated
    memo_end = int64()
    lit = int64()  # How many lightpaths are lit for the moment, while a later one is placed.


class Found(Struct):
    """The candidates that a request kind has found for the waiting request so far.

    The caller of `list_candidates` sets the prices by which they are searched for.
    """

    rows = array(CANDIDATE)  # `routes[0]` is the row's own number.
    routes = array(np.int32, 2)  # [candidate, segment]
    gbps = array(np.float64, 2)
    hosts = array(HOST, 2)  # [candidate, position]: a node's first place has all its units
    listed = array(np.int32)  # Candidates, as they were listed.
    slot_price = float64()  # Of a slot on any link.
    fibre_prices = array(np.float64)  # [fibre]: what a slot costs on top, times `fibre_unit`
    fibre_unit = float64()  # 0: nothing.
    unit_prices = array(np.float64)  # [node]: of a compute unit
    stop_prices = array(np.float64)  # [node]: of two transceivers


class Search(Struct):
    """Scratch for the search for free blocks."""

    words = array(np.int64)  # One core's slots.
    lanes = array(np.int64)  # One word of several cores.
    lowest = array(np.int64)  # [core]: where the latest search found its first block
    runs = array(RUN)


class LatestDecision(Struct):
    """What became of the latest request."""

    bandwidth_gbps = float64()
    compute_units = int64()
    counted = flag()
    cause = int64()
    cost = float64()
    latency_ms = float64()
    slice = int64()


class Tally(Struct):
    """Sums over the counted requests, and over the time from the first of them to the last."""

    first_counted = int64()
    from_h = float64()
    until_h = float64()
    outcomes = array(np.int64)  # [cause]
    by_size = array(np.int64, 2)  # [size class, blocked]
    by_pair = array(np.int64, 2)  # [pair, blocked]
    offered_gbps = float64()
    blocked_gbps = float64()
    cost = float64()
    latency_ms = float64()
    lightpaths = int64()
    slot_hours = float64()
    standby_slot_hours = float64()
    compute_hours = float64()
    lightpath_hours = float64()
    slice_hours = float64()
    peak_transceivers = int64()
    requests = int64()
    fragmentation = float64()
    fragmentation_weight = int64()
    sampled_fibre = int64()
    sampled_core = int64()


class State(Struct):
    """One running simulation."""

    python_id = identity()
    network = member(Network)
    spectrum = part(Spectrum)
    compute = part(Compute)
    transceivers = part(Transceivers)
    events = part(Events)
    queue = part(Queue)
    waiting = part(Waiting)
    plan = part(Plan)
    search = part(Search)
    found = part(Found)
    decision = part(LatestDecision)
    tally = part(Tally)
    attached = attachments()
