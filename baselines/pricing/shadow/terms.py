"""The terms by which an agent corrects the shadow prices. Their weights are learned.

Each name comes with the size of a change to its weight that makes a small difference. Widths and
hops are logarithms of the figure over its mean. *Tightness* is how much fuller than the others a
fibre has been, in standard deviations of its occupancy. A *probe* is a watched route; stored models
name their weights so.
"""

import numpy as np

GAP_TERMS = {  # The free slots that a block leaves on either side, on each of its fibres:
    "gap_half": 0.045,  # counted up to half a usual width,
    "gap_one": 0.045,  # up to one,
    "gap_two": 0.055,  # two
    "gap_four": 0.09,  # and four;
    "gap_waste": 0.09,  # what lightpaths of the usual widths could not fill of them,
    "gap_wide_waste": 0.07,  # and the same for the wide ones.
}
BLOCK_TERMS = {
    "width": 0.2,
    "hops": 0.25,
    "height_by_width": 0.045,
    "at_edge": 0.05,  # Of the spectrum.
    "off_grid": 0.022,  # It is no whole number of its widths from the nearer edge.
    "straddled": 0.09,  # The share of recent lightpaths that ran across its two ends,
    "repeated": 0.17,  # and of those that took the very same block.
    "free_nearby": 0.11,  # Its slots are free on the fibres on which routes most often go on.
    "core": 0.045,
    "core_by_width": 0.045,
    "core_by_hops": 0.035,
    "neighbour_width": 0.022,  # Of each lightpath that it touches,
    "neighbour_unlike": 0.022,  # how far that is from its own,
    "neighbour_hops": 0.017,
    "neighbour_age": 0.035,  # and its age, where that says how soon it will leave.
}
WATCHED_ROUTE_TERMS = {
    "probe_floor": 0.12,  # Its own mean price. So too for the other floors.
    "probe_dearness": 0.12,  # That mean price, against those of the other probes.
    "probe_use": 0.35,  # Its leg's real share of the lightpaths, over the estimated one.
    "probe_tightness": 0.17,  # Of its tightest fibre.
    "probe_last": 0.45,  # It is its leg's third.
    "probe_far_width": 0.45,  # The band's width, for the far price alone.
}
FIBRE_TERMS = {
    "fibre_floor": 0.07,
    "fibre_dearness": 0.11,
    "fibre_tightness": 0.17,
    "fibre_demand": 0.22,  # The weight of the probes that cross it.
}
POOL_TERMS = {
    "transceiver_floor": 0.22,
    "transceiver_dearness": 0.17,
    "transceiver_ends": 0.33,  # The share of its use that is for requests' own two ends.
    "compute_floor": 0.22,
    "compute_dearness": 0.22,
}
RATE_TERMS = {
    "rate_blocked": 0.11,  # The share of requests that spectrum has lately blocked.
    "rate_refused": 0.17,  # That of all which were not accepted, over it.
    "rate_bandwidth": 0.22,  # Of the waiting request.
}
TERMS = GAP_TERMS | BLOCK_TERMS | WATCHED_ROUTE_TERMS | FIBRE_TERMS | POOL_TERMS | RATE_TERMS
WEIGHTS = np.dtype([(name, np.float64) for name in TERMS])
