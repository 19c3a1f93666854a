"""The kernel's changing data, grouped by what it is.

A function takes the groups that it needs. `records.py` lists the columns of a `CANDIDATE`.
"""

import numpy as np

from sdm_gym.baselines.pricing.shadow.state import Shadow
from sdm_gym.jit.struct import Struct, array, identity, member, part, real, whole
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import CANDIDATE, DEPARTURE, LIGHTPATH, ORIGIN, RUN, SLICE, STEP
from sdm_gym.kernel.shortcuts import STATE_SHORTCUTS
from sdm_gym.model.trace import TRACE_ROW


class Spectrum(Struct):
    """Which slots are lit, and by which lightpaths."""

    free = array(np.int64, 3)  # [fibre, word, core], padded with full cores to whole lanes
    fibre_free = array(np.int64)  # [fibre]
    group_used = array(np.int64, 2)  # [fibre, group]: lit slots, times their cores' weights
    slots_used = whole()
    outdated = array(np.int64)  # [fibre]: a bit for each core that changed since its survey
    lightpaths = array(LIGHTPATH)
    hop_cores = array(np.int8, 2)  # [lightpath, hop]
    first_running = whole()
    per_slice = whole()
    backup_slots = whole()  # Those of `slots_used` that backups hold.
    crosstalk = whole()  # The treatment in force.
    fragile = array(np.int64, 3)  # As `free`: the slots of fragile lightpaths; see coupling.py
    owners = array(np.int32, 3)  # [fibre, core, slot]: the lightpath, where fragile


class Compute(Struct):
    free = array(np.int64)  # [node]
    used = whole()


class Transceivers(Struct):
    used = array(np.int64)  # [node]
    lightpaths = whole()  # Each holds two.


class Events(Struct):
    """The clock, and the slices that are running."""

    now_h = real()
    running = whole()
    most_running = whole()  # No higher slice number has been in use.
    departures = array(DEPARTURE)  # A heap of the first `running`; then the unused slice numbers.
    slices = array(SLICE)


class Queue(Struct):
    """Requests in decision order. Their arrival_h is the time of the decision."""

    requests = array(TRACE_ROW)
    numbers = array(np.int64)
    cursor = whole()
    stop = whole()  # Compiled loops pause when the cursor gets here.


class Waiting(Struct):
    """The request that is to be decided."""

    pair = whole()
    bandwidth_gbps = real()
    widths = array(np.int32)  # [format]
    compute_units = whole()
    first_candidate = whole()
    candidates = whole()
    scope = whole()
    known_cause = whole()  # Why nothing in the scope fits, if the policy has found out.


class Plan(Struct):
    """The embedding that was last found to fit the waiting request."""

    action = whole()
    lightpaths = array(np.int64)  # [segment], then each segment's backup
    memo = array(np.int32, 2)  # [route, placement]: the lightpath, unless outdated
    memo_end = whole()
    lit = whole()  # How many segments are lit for the moment, while a later one is placed.


class Search(Struct):
    """Scratch for the search for free blocks."""

    words = array(np.int64)  # One core's slots.
    lanes = array(np.int64)  # One word of several cores.
    lowest = array(np.int64)  # [core]: where the latest search found its first block
    runs = array(RUN)


class Question(Struct):
    """What a rule on the bool grid is asked, and its answer. Empty if there is no such rule."""

    free = array(np.bool_, 2)  # [core, slot]
    links = array(np.bool_, 3)  # [hop, core, slot]
    fibres = array(np.int64)  # [hop]
    neighbours = array(np.bool_, 2)  # [core, core]
    widths = array(np.int64)
    usable = array(np.int64, 2)  # [core, word]: `free` as bits, which the rule cannot change
    placement = whole()
    width = whole()
    hops = whole()
    length_km = real()
    draw = real()
    seed = whole()
    answered = whole()  # Not if the rule refuses.
    core = whole()
    first_slot = whole()


class Losses(Struct):
    """What `least-loss` keeps about its probes; see capacity_loss.py. Forks may share it."""

    widest = whole()
    routes = array(np.int32)  # [probe]
    probe_of = array(np.int32)  # [pair]: NONE if it has none
    on_fibre = array(np.int64, 2)  # [fibre, word]: a bit for each probe that crosses it
    seen = array(np.int64, 3)  # [fibre, core, word]: the free slots when they were last looked at
    stale = array(np.int64, 2)  # [core, word]: a bit for each probe whose counts are older
    started = array(np.int32, 3)  # [core, probe, slot]: the places that start below the slot,
    ended = array(np.int32, 3)  # and those that lie wholly below it. The last probe is scratch.
    words = array(np.int64)  # Scratch for one probe's slots,
    affected = array(np.int32)  # for the probes that a route affects,
    by_slot = array(np.int64)  # and for the loss of a block at each slot.


class ChainSearch(Struct):
    """Scratch for the search in the layered graph; see chain_search.py. Forks may share it."""

    slot_prices = array(np.float64, 2)  # [format, move]: of one slot on all its links
    move_prices = array(np.float64)  # [move]
    unit_prices = array(np.float64)  # [node]: of a compute unit
    stop_prices = array(np.float64)  # [node]: of two transceivers
    weights = array(np.float64, 2)  # [functions done, move]: infinite if it is ruled out
    on_arrival = array(np.float64, 2)  # [functions done, node]: the least price of the rest
    on_leaving = array(np.float64, 2)
    heeded = whole()  # The last obstacle that the graph knows of.
    steps = array(STEP)
    step_count = whole()
    found = whole()
    ruled_out = whole()  # Moves that were found full since the prices of the rest were worked out.
    furthest = whole()  # The last obstacle that anything got to.
    price = real()  # Of the embedding that was found last.
    moves = array(np.int64)  # [functions done]: the move that is made then, or NONE
    listed = array(np.int64)  # Candidates.


class Chain(Struct):
    """The embeddings found for the waiting request so far, and the running slices' hosts."""

    demands = array(np.int64, 2)  # [request in the queue]: its chain, then each function's units
    rows = array(CANDIDATE)  # `routes[0]` is the row's own number.
    moves = array(np.int64, 2)  # [candidate, functions done]
    routes = array(np.int32, 2)  # [candidate, segment]
    gbps = array(np.float64, 2)
    hosts = array(np.int64, 2)  # [candidate, function]; NONE beyond the last
    units = array(np.int64, 2)  # A host's first function has the units of all that run there.
    held = array(np.int64, 3)  # [slice, hosts or units, function]
    search = member(ChainSearch)


class Failures(Struct):
    """Which links are down, and the slices that wait to be restored; see failures.py."""

    down = array(np.bool_)  # [fibre]
    signature = whole()  # As a route's, of the fibres that are down; 0 while they are ignored.
    seed = whole()
    changes = array(np.int64)  # [link]: how often it has failed or been repaired
    next_change_h = array(np.float64)  # [link]
    next_link = whole()
    origins = array(ORIGIN)  # [slice]
    offers = array(ORIGIN)
    next_offer = whole()
    offers_end = whole()
    offers_made = whole()
    current = array(ORIGIN)  # The waiting request, and the one that was decided last.
    drops = whole()  # Since the latest decision, that one included.


class Decision(Struct):
    """What became of the latest request."""

    bandwidth_gbps = real()
    compute_units = whole()
    counted = whole()
    cause = whole()
    cost = real()
    latency_ms = real()
    slice = whole()


class Risk(Struct):
    """What the latest `survey` found; see prices.py."""

    core_values = array(np.float32, 3)  # [fibre, core, feature]
    fibre_values = array(np.float32, 2)  # [fibre, feature]
    prices = array(np.float32, 2)  # [fibre, feature]
    occupancy = array(np.float32, 2)  # [fibre, core]
    measures = array(np.float32, 2)  # [lightpath, feature]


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
    backup_slot_hours = real()
    interrupted = whole()
    dropped = whole()
    compute_hours = real()
    lightpath_hours = real()
    slice_hours = real()
    peak_transceivers = whole()
    requests = whole()
    fragmentation = real()
    fragmentation_weight = whole()
    sampled_fibre = whole()
    sampled_core = whole()


class State(Struct, shortcuts=STATE_SHORTCUTS):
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
    question = part(Question)
    losses = member(Losses)
    chain = part(Chain)
    failures = part(Failures)
    decision = part(Decision)
    risk = part(Risk)
    shadow = part(Shadow)
    tally = part(Tally)
