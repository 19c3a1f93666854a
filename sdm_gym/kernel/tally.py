"""Keeping the sums from which the metrics are read."""

from sdm_gym.jit.compiler import inline
from sdm_gym.kernel.bits import fragmentation
from sdm_gym.kernel.network import Grid
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.state import Spectrum, State, Tally

ALL_SAMPLE_UP_TO, THEN_ONE_IN = 4096, 11
"""Which counted requests sample the fragmentation."""


@inline
def advance_clock(state: State, time_h: float) -> None:
    """Move on to a time, and add what was in use until then to the time averages."""
    tally = state.tally
    hours = max(min(time_h, tally.until_h) - max(state.events.now_h, tally.from_h), 0.0)
    tally.slot_hours += hours * state.spectrum.slots_used
    tally.standby_slot_hours += hours * state.spectrum.standby_slots
    tally.compute_hours += hours * state.compute.used
    tally.lightpath_hours += hours * state.transceivers.lightpaths
    tally.slice_hours += hours * state.events.running
    state.events.now_h = time_h


@inline
def count(state: State) -> None:
    """Add the latest decision to the sums."""
    tally, decision = state.tally, state.decision
    blocked = int(decision.cause != FITS)
    if tally.requests == 0:  # The peak starts from what the warm-up has left running.
        tally.peak_transceivers = 0
        for used in state.transceivers.used:
            tally.peak_transceivers = max(tally.peak_transceivers, used)
    size = 0
    for edge in state.network.sizes.edges_gbps:
        size += decision.bandwidth_gbps > edge
    tally.requests += 1
    tally.outcomes[decision.cause] += 1
    tally.by_size[size, blocked] += 1
    tally.by_pair[state.waiting.pair, blocked] += 1
    tally.offered_gbps += decision.bandwidth_gbps
    tally.blocked_gbps += decision.bandwidth_gbps * blocked
    tally.cost += decision.cost
    tally.latency_ms += decision.latency_ms
    if not blocked:
        tally.lightpaths += state.events.slices[decision.slice].segments


@inline
def sample_fragmentation(tally: Tally, grid: Grid, spectrum: Spectrum) -> None:
    """Add the fragmentation of the next core in turn. All cores would take too long."""
    weight = 1
    if tally.requests >= ALL_SAMPLE_UP_TO:
        if tally.requests % THEN_ONE_IN:
            return
        weight = THEN_ONE_IN
    if grid.core_slots[tally.sampled_fibre, tally.sampled_core]:
        words = spectrum.free[tally.sampled_fibre, :, tally.sampled_core]
        tally.fragmentation += weight * fragmentation(words)
        tally.fragmentation_weight += weight
    tally.sampled_fibre += 1
    if tally.sampled_fibre == grid.fibres:
        tally.sampled_fibre = 0
        tally.sampled_core = (tally.sampled_core + 1) % grid.cores
