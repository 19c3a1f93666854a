"""Choosing the watched routes: the routes that later lightpaths are most likely to want."""

from typing import NamedTuple

import numpy as np

from sdm_gym.baselines.pricing.risk.tables import slot_links_per_gbps
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE
from sdm_gym.model.scenario import Scenario

ROUTES_PER_LEG, AMONG = 3, 12
OVERLAP = 0.5
"""In choosing a leg's next route, a fibre that an earlier one crosses costs this much more."""
THRIFT = 8
"""A pair's traffic is shared among its candidates as their slot-links to the power of −THRIFT."""
MOST_LEGS, MOST_WORDS = 1200, 2**21
"""Larger networks watch a sample of their legs. The second bounds legs × cores × words."""


class Legs(NamedTuple):
    """The legs that are watched."""

    routes: Array
    """[leg, rank]: its watched routes, as numbers in `Paths.routes`, and then NONE."""
    shares: Array
    """[leg]: of all lightpaths."""


def choose_legs(scenario: Scenario, network: Network) -> Legs:
    """Return the legs that are watched, each with its routes and its share of the lightpaths."""
    demand = _demand(scenario, network)
    if not scenario.directed:
        demand = np.triu(demand + demand.T)
    per_pair = network.paths.routes_per_pair
    options = np.arange(demand.size)[:, None] * per_pair + np.arange(min(per_pair, AMONG))
    served = (network.paths.routes["format"][options] != NONE).any(axis=1)
    words = network.grid.cores * (network.grid.slots // 64 + 2)
    shares = _sampled(demand.ravel() * served, min(MOST_LEGS, MOST_WORDS // words))
    legs = np.flatnonzero(shares)
    return Legs(_spread_out(network, options[legs]), shares[legs] / (shares.sum() or 1))


def crossed(network: Network, routes: Array) -> Array:
    """Return, by [route, fibre], whether a route crosses a fibre."""
    starts, hops = (network.paths.routes[name][routes] for name in ("start", "hops"))
    crosses = np.zeros((len(routes), network.grid.fibres), bool)
    for hop in range(hops.max(initial=0)):
        on = np.flatnonzero(hops > hop)
        crosses[on, network.paths.hop_fibres[starts[on] + hop]] = True
    return crosses


def _demand(scenario: Scenario, network: Network) -> Array:
    """Return how often a lightpath is wanted between two nodes, if thrifty candidates win."""
    rows, nodes = network.candidates, network.nodes
    traffic = np.ones(nodes**2)
    if scenario.traffic_matrix:
        traffic[:] = 0
        for source, destination, weight in scenario.traffic_matrix:
            traffic[source * nodes + destination] += weight
    counts = np.diff(network.first_candidate)
    pairs = np.repeat(np.arange(nodes**2), counts)
    cost = slot_links_per_gbps(network)
    liking = (cost.min(initial=np.inf) / cost) ** THRIFT
    shares = traffic[pairs] * liking / np.bincount(pairs, liking, nodes**2)[pairs]
    ends = network.paths.routes["source"].astype(int) * nodes + network.paths.routes["destination"]
    demand = np.zeros(nodes**2)
    for segment in range(MAX_SEGMENTS):
        used = rows["segments"] > segment
        demand += np.bincount(ends[rows["routes"][:, segment][used]], shares[used], nodes**2)
    return demand.reshape(nodes, nodes)


def _sampled(demand: Array, most: int) -> Array:
    """Return at most `most` of the demands, each raised to stand for those that are left out."""
    if np.count_nonzero(demand) <= most:
        return demand
    priorities = demand / (1 - np.random.default_rng(0).random(len(demand)))
    threshold = np.sort(priorities)[-most - 1]
    return np.where(priorities > threshold, np.maximum(demand, threshold), 0)


def _spread_out(network: Network, options: Array) -> Array:
    """Return each leg's options with the fewest slot-links that avoid each other's fibres."""
    routes, legs = network.paths.routes[options], np.arange(len(options))
    slots_per_gbps = np.where(
        routes["format"] == NONE, np.inf, 1 / network.grid.gbps_per_slot[routes["format"]]
    )
    crosses = crossed(network, options.ravel()).reshape(*options.shape, network.grid.fibres)
    taken = np.zeros((len(options), 1, network.grid.fibres), bool)
    chosen = np.full((len(options), ROUTES_PER_LEG), NONE)
    for rank in range(ROUTES_PER_LEG):
        hops = np.maximum(routes["hops"], 1) + OVERLAP * (crosses & taken).sum(axis=2)
        best = (hops * slots_per_gbps).argmin(axis=1)
        chosen[:, rank] = np.where(slots_per_gbps[legs, best] < np.inf, options[legs, best], NONE)
        slots_per_gbps[legs, best] = np.inf
        taken[:, 0] |= crosses[legs, best]
    return chosen
