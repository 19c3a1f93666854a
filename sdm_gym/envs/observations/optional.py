"""The parts of v1's observation that are asked for by name: the graph, and holding times."""

import numpy as np

from sdm_gym.baselines.pricing.risk.features import CEILING
from sdm_gym.baselines.pricing.risk.link_prices import BY_DEMAND, RISK, SIZES
from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.envs.actions.shortlist import Shortlist, plan_action
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import next_run
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.spectrum import core_on, lightpath_of
from sdm_gym.kernel.state import State

NODE_FEATURES = ("source", "destination", "hosts", "compute_load", "transceiver_load")
IS_SOURCE, IS_DESTINATION, HOSTS, COMPUTE_LOAD, TRANSCEIVER_LOAD = range(len(NODE_FEATURES))
EDGE_FEATURES = (
    "length",
    "load",
    "longest_run",
    "demand",
    *(f"risk_{size}" for size in range(1, SIZES + 1)),
)
LENGTH, LOAD, LONGEST_RUN, DEMAND, FIRST_RISK = range(5)
LONGEST_HOLDING = 1000.0
"""Times are cut off at so many mean holding times."""


@kernel
def observe_nodes(state: State, features: Array) -> None:
    """Write the `NODE_FEATURES` of each node."""
    network, capacity = state.network, state.network.capacity
    _clear(features)
    for node in range(network.nodes):
        features[node, HOSTS] = capacity.compute[node] > 0
        features[node, COMPUTE_LOAD] = 1 - state.compute.free[node] / max(capacity.compute[node], 1)
        if capacity.transceivers_limited:
            free = capacity.transceivers[node] - state.transceivers.used[node]
            features[node, TRANSCEIVER_LOAD] = 1 - free / max(capacity.transceivers[node], 1)
    if state.queue.cursor < len(state.queue.requests):
        waiting = state.queue.requests[state.queue.cursor]
        features[waiting.source, IS_SOURCE] = features[waiting.destination, IS_DESTINATION] = 1


@kernel
def observe_edges(state: State, lengths: Array, features: Array) -> None:
    """Write the `EDGE_FEATURES` of each fibre, after `update_link_prices`."""
    grid = state.network.grid
    for fibre in range(grid.fibres):
        edge, prices, longest = features[fibre], risk_of(state).prices[fibre], 0
        for core in range(grid.cores):
            words = state.spectrum.free[fibre, :, core]
            start, stop = next_run(words, 0)
            while start < stop:
                longest = max(longest, stop - start)
                start, stop = next_run(words, stop)
        edge[LENGTH], edge[LONGEST_RUN] = lengths[fibre], longest / grid.slots
        edge[LOAD] = 1 - state.spectrum.fibre_free[fibre] / (grid.cores * grid.slots)
        edge[DEMAND] = min(prices[BY_DEMAND], CEILING)
        for size in range(SIZES):
            edge[FIRST_RISK + size] = min(prices[RISK + size], CEILING)


@kernel
def observe_uses(state: State, shortlist: Shortlist, fibres: Array, hosts: Array) -> None:
    """Write each entry's slots on each fibre, in cores, and its share of compute on each host."""
    network, units = state.network, state.waiting.compute_units
    _clear(fibres)
    _clear(hosts)
    for entry in range(1, shortlist.length):
        candidate = plan_action(state, shortlist.entries[entry].action)
        if candidate == NONE:
            continue
        for segment in range(state.plan.count):
            lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
            for hop in range(lightpath.start, lightpath.start + lightpath.hops):
                fibres[entry, network.paths.hop_fibres[hop]] += lightpath.width / network.grid.slots
        for host in state.plan.hosts:
            if host.units:
                hosts[entry, host.node] += host.units / units


@kernel
def observe_holding(state: State, mean_h: float, holding: Array, free_in: Array) -> None:
    """Write the waiting request's holding time, and how long each slot stays lit."""
    holding[0] = 0
    if state.queue.cursor < len(state.queue.requests):
        waiting = state.queue.requests[state.queue.cursor]
        holding[0] = min(waiting.holding_h / mean_h, LONGEST_HOLDING)
    observe_free_in(state, mean_h, LONGEST_HOLDING, free_in)


@inline
def observe_free_in(state: State, unit_h: float, most: float, free_in: Array) -> None:
    """Write how long each slot stays lit, in a unit of time and up to a limit; 0 if it is dark."""
    events, spectrum = state.events, state.spectrum
    for fibre in range(len(free_in)):
        _clear(free_in[fibre])
    for position in range(events.running):
        departure = events.departures[position]
        left = np.float32(min((departure.time_h - events.now_h) / unit_h, most))
        for segment in range(events.slices[departure.slice].lightpaths):
            lightpath = lightpath_of(spectrum, departure.slice, segment)
            for hop in range(lightpath.hops):
                fibre = state.network.paths.hop_fibres[lightpath.start + hop]
                slots = free_in[fibre, core_on(state, lightpath, hop)]
                for slot in range(lightpath.first_slot, lightpath.first_slot + lightpath.width):
                    slots[slot] = left


@inline
def _clear(table: Array) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0
