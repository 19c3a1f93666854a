"""The kernel's codes, and the records that its arrays hold.

A *fibre* is what has spectrum: a link, or one direction of it. A *route* is a run of fibres that
one lightpath could take. Lengths are whole millimetres, so that equal lengths tie exactly.
"""

import numpy as np

from sdm_gym.model.limits import MAX_DEMAND_COLUMNS

MM_PER_KM = 10**6
NONE = -1
"""No node, path, slot or format."""
REJECT = 0
MAX_SEGMENTS = 3

TABLE_FAMILIES = ("direct", "split", "waypoint")
DIRECT, SPLIT, WAYPOINT, SEARCHED = range(4)
"""The families of candidates. The last is of those that a request kind searches for."""

FITS, REACH, LATENCY, COMPUTE, TRANSCEIVERS, SPECTRUM = range(6)
"""What keeps a candidate out. It meets these obstacles in this order."""
CHOICE, ILLEGAL = 7, 8
"""The other causes of blocking that the kernel has itself. Each constraint may bring one more."""

WORKING, STANDBY = range(2)
"""The roles of a lightpath. One on standby holds slots, but no transceivers, and adds no delay."""

NEW_REQUEST = 0
"""The kind of what waits for the policy, unless an event source has put something else there."""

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
        ("price", np.float64),  # What its core rule made of its place, where the rule scores.
        ("gbps", np.float64),
        ("number", np.int32),  # Its own position in Spectrum.lightpaths.
        ("route", np.int32),
        ("start", np.int32),  # The route's start and hops.
        ("hops", np.int16),
        ("format", np.int8),  # The route's is only the first that is tried.
        ("core", np.int8),  # NONE: each hop has its own, in Spectrum.hop_cores.
        ("first_slot", np.int32),  # NONE: it does not fit.
        ("width", np.int32),
        (("placement", "rule_index"), np.int8),  # Its core rule; either name reads it.
        ("measured", np.bool_),  # For a cache of figures on it. Placing it anew clears this.
        ("role", np.int8),  # Set once it runs.
    ],
    align=True,
)
RUN = np.dtype([("core", np.int64), ("start", np.int64), ("stop", np.int64)])
"""Free slots in a row, from `start` to just below `stop`."""
DEPARTURE = np.dtype([("time_h", np.float64), ("slice", np.int64)])


HOST = np.dtype([("node", np.int64), ("units", np.int64)])
"""Compute on a node. A list of hosts is padded with the node NONE and no units."""
SLICE = np.dtype(
    [
        ("start_h", np.float64),
        ("segments", np.int32),  # Its working lightpaths,
        ("lightpaths", np.int32),  # and all of them.
    ]
)
SLICE_REQUEST = np.dtype(
    [
        ("number", np.int64),
        ("time_h", np.float64),  # When it is decided.
        ("start_h", np.float64),  # When it was first accepted.
        ("end_h", np.float64),
        ("bandwidth_gbps", np.float64),
        ("compute_units", np.int64),
        ("source", np.int32),
        ("destination", np.int32),
        ("kind", np.int8),
        ("demand", np.int64, (MAX_DEMAND_COLUMNS,)),  # As in `Queue.demands`.
    ],
    align=True,
)
"""The request behind a slice, as event sources see it."""

SCRATCH = MAX_SEGMENTS
FIRST_MEMO = SCRATCH + 1
"""`Spectrum.lightpaths` holds, in this order: a trial for each segment, one for a core rule's own
use, the fits found for the waiting request (the memo), and from `first_running`, `per_slice` for
each slice. A plan with more than three lightpaths has its further trials below `first_running`."""

PER_SLICE, PER_LIGHTPATH, PER_REQUEST = "slice", "lightpath", "request"
"""For `array(..., per=)`: such an array grows with the run, and a fork keeps only what is used."""
