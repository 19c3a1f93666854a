"""What DPSM, WMSM and the priced policies do with a service chain. These extensions are ours."""

import math
from collections.abc import Callable

import numpy as np

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.features.chains.graph import start
from sdm_gym.features.chains.kernels import add_candidate, demand_of, move_between
from sdm_gym.features.chains.lists import add_fibre_prices, set_prices
from sdm_gym.features.chains.search import next_embedding
from sdm_gym.features.chains.state import chain_moves_of, chain_tables_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record, Struct, array, float64
from sdm_gym.kernel.candidates import action_of, route_at, row_of
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.plans import give_up
from sdm_gym.kernel.records import (
    ANY_FAMILY,
    CHOICE,
    COMPUTE,
    FITS,
    MM_PER_KM,
    NONE,
    REACH,
    SPECTRUM,
)
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator

COMPARED = 8


class ChainWeights(Struct):
    """What a policy minimises. Those that it leaves at 0 play no part."""

    slot_link = float64()
    slot_by_free = array(np.float64)  # [free slots on the link], in place of `slot_link`
    slots_per_gbps = float64()
    lightpath = float64()
    km = float64()
    balance = float64()  # For each km by which the longest lightpath exceeds the shortest.
    compute = float64()
    compute_steepness = float64()
    limit = float64()
    fibre_prices = array(np.float64)  # Scratch.


@kernel
def _cheapest(state: State, weights: ChainWeights) -> int:
    search = chain_moves_of(state).search
    set_prices(state, weights.slot_link, weights.lightpath, weights.km)
    if len(weights.slot_by_free):
        for fibre in range(state.network.grid.fibres):
            weights.fibre_prices[fibre] = weights.slot_by_free[state.spectrum.fibre_free[fibre]]
        add_fibre_prices(state, weights.fibre_prices, 1.0)
    if weights.slots_per_gbps:
        _add_slots_per_gbps(state, weights.slots_per_gbps)
    for node in range(state.network.nodes if weights.compute else 0):
        load = 1 - state.compute.free[node] / max(state.network.capacity.compute[node], 1)
        search.unit_prices[node] += weights.compute * math.expm1(weights.compute_steepness * load)
    start(state, SPECTRUM)
    best, least = NONE, math.inf
    for _ in range(COMPARED if weights.balance else 1):
        candidate = next_embedding(state)
        if candidate == NONE or search.price >= least:
            break
        price = search.price + weights.balance * _imbalance_km(state, row_of(state, candidate))
        if price < least:
            best, least = candidate, price
    if best != NONE and least < weights.limit:
        return action_of(state, best, 0)
    known = search.furthest if search.furthest == SPECTRUM else FITS
    return give_up(state, ANY_FAMILY, known if best == NONE else CHOICE)


@inline
def _add_slots_per_gbps(state: State, weight: float) -> None:
    network, search = state.network, chain_moves_of(state).search
    tables = chain_tables_of(network)
    for move in range(len(search.move_prices)):
        for route in tables.move_routes[move, : tables.move_parts[move]]:
            gbps_per_slot = network.grid.gbps_per_slot[network.paths.routes[route].format]
            search.move_prices[move] += weight / gbps_per_slot


@inline
def _imbalance_km(state: State, row: Record) -> float:
    longest, shortest = 0, 2**62
    for segment in range(row.segments):
        length_mm = state.network.paths.routes[route_at(state, row, segment)].length_mm
        longest, shortest = max(longest, length_mm), min(shortest, length_mm)
    return (longest - shortest) / MM_PER_KM


class CheapestChain(CompiledPolicy):
    """A policy that takes the embedding of a chain that fits and has the least weight."""

    choose = _cheapest

    def __init__(self, weights: Callable[[Network], ChainWeights]) -> None:
        super().__init__()
        self._weights = weights

    def for_chains(self) -> CompiledPolicy:
        return self

    def prepare(self, simulator: Simulator) -> ChainWeights:
        weights = self._weights(simulator.network)
        weights.fibre_prices = np.zeros(simulator.network.grid.fibres)
        weights.limit = weights.limit or math.inf
        return weights


class PathScratch(Struct):
    """Scratch for the nodes of a shortest path, and for the compute that is taken on each."""

    nodes = array(np.int64)
    taken = array(np.int64)


@kernel
def _along_paths(state: State, path: PathScratch) -> int:
    network, moves, furthest = state.network, chain_moves_of(state).search.moves, REACH
    for rank in range(network.paths.k):
        route = network.paths.routes[state.waiting.pair * network.paths.routes_per_pair + rank]
        if not route.hops:
            break
        for position in range(route.hops + 1):
            later = network.paths.hop_nodes[route.start + max(position - 1, 0)]
            path.nodes[position], path.taken[position] = later if position else route.source, 0
        cause = _host_in_turn(state, path, route.hops, moves)
        if cause == FITS:
            candidate, cause = add_candidate(state, moves)
            if cause == FITS:
                return action_of(state, candidate, 0)
        furthest = max(furthest, cause)
    return give_up(state, ANY_FAMILY, furthest)


@inline
def _host_in_turn(state: State, path: PathScratch, hops: int, moves: Array) -> int:
    """Give each function the first node from the last one's host on that can run it."""
    (kind, functions, units), at = demand_of(state), 0
    for done in range(functions + 1):
        host, cause = (at if done < functions else hops), REACH
        while done < functions and host <= hops:
            if chain_tables_of(state.network).allowed[kind, done, path.nodes[host]]:
                if path.taken[host] + units[done] <= state.compute.free[path.nodes[host]]:
                    path.taken[host] += units[done]
                    break
                cause = COMPUTE
            host += 1
        if host > hops:
            return cause
        moves[done] = NONE if host == at else _move_along(state, path, at, host)
        if host > at and moves[done] == NONE:
            return REACH
        at = host
    return FITS


@inline
def _move_along(state: State, path: PathScratch, first: int, last: int) -> int:
    """Return the move that follows the path between two of its positions, or NONE."""
    paths, (source, destination) = state.network.paths, (path.nodes[first], path.nodes[last])
    for rank in range(paths.k):
        route = paths.routes[
            (source * state.network.nodes + destination) * paths.routes_per_pair + rank
        ]
        same = route.hops == last - first
        for hop in range(route.hops if same else 0):
            same &= paths.hop_nodes[route.start + hop] == path.nodes[first + 1 + hop]
        move = move_between(state, rank, source, destination)
        if same and chain_tables_of(state.network).move_parts[move]:
            return move
    return NONE


class ChainAlongPaths(CompiledPolicy):
    """DPSM: each shortest path in turn, with each function at the first node that can run it."""

    choose = _along_paths

    def for_chains(self) -> CompiledPolicy:
        return self

    def prepare(self, simulator: Simulator) -> PathScratch:
        return PathScratch(
            nodes=np.zeros(simulator.network.nodes), taken=np.zeros(simulator.network.nodes)
        )
