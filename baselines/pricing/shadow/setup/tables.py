"""The watched routes of a network, and all else of its shadow prices that is fixed."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sdm_gym.baselines.pricing.shadow.setup.sizes import Bands, size_bands
from sdm_gym.baselines.pricing.shadow.setup.watched_routes import choose_legs, crossed
from sdm_gym.baselines.pricing.shadow.state import WATCHED_ROUTE, WatchedRoutes
from sdm_gym.features.crosstalk.state import AVOIDED, coupling_of
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.model import cores
from sdm_gym.model.scenario import Scenario


class Tables(NamedTuple):
    """What the shadow prices know of a network before any constant is applied."""

    probes: WatchedRoutes
    """The watched routes."""
    bands: Bands
    shares: Array
    """[route]: its leg's share of all lightpaths."""
    detours: Array
    """[route]: its slot-links, over those of its leg's first."""
    crosses: Array
    """[route, fibre]"""
    pairs: Array
    """[leg]: source × nodes + destination."""


_tables: WeakKeyDictionary[Network, Tables] = WeakKeyDictionary()


def tables_of(scenario: Scenario, network: Network) -> Tables:
    """Return a network's fixed tables, which are worked out once."""
    if network not in _tables:
        _tables[network] = _fixed_tables(scenario, network)
    return _tables[network]


def _fixed_tables(scenario: Scenario, network: Network) -> Tables:
    legs, bands = choose_legs(scenario, network), size_bands(scenario)
    leg, rank = np.nonzero(legs.routes != NONE)
    routes = network.paths.routes[legs.routes[leg, rank]]
    records = np.zeros(len(routes), WATCHED_ROUTE)
    records["leg"], records["rank"] = leg, rank
    for name in ("start", "hops", "format"):
        records[name] = routes[name]
    first_route = np.searchsorted(leg, np.arange(len(legs.shares) + 1))
    crosses = crossed(network, legs.routes[leg, rank])
    bits = np.pad(crosses.T, [(0, 0), (0, -len(routes) % BITS)])
    watched, spoiled = _watched_cores(scenario, network)
    by_width = np.bincount(routes["format"], legs.shares[leg] * (rank == 0), len(bands.shares))
    by_width = by_width[:, None] * bands.shares
    watched_routes = WatchedRoutes(
        routes=records,
        first_route=first_route,
        crossing=np.packbits(bits, axis=1, bitorder="little").copy().view("<i8"),
        spoiled=spoiled,
        capacity=watched * scenario.slots,
        usual_width=float(np.average(bands.widths, weights=by_width)) if by_width.any() else 1.0,
        widest=int(bands.widest[routes["format"]].max(initial=0)),
    )
    slot_links = routes["hops"] / network.grid.gbps_per_slot[routes["format"]]
    detours, firsts = slot_links / slot_links[first_route[leg]], routes[first_route[:-1]]
    pairs = firsts["source"].astype(int) * network.nodes + firsts["destination"]
    return Tables(watched_routes, bands, legs.shares[leg], detours, crosses, pairs)


def _watched_cores(scenario: Scenario, network: Network) -> tuple[int, Array]:
    """Return how many cores have their room counted, and `WatchedRoutes.spoiled`.

    Where neighbours may not share a slot, these are a large set of which no two are neighbours.
    """
    avoided = coupling_of(network).treatment == AVOIDED
    neighbours = cores.neighbours(scenario) if avoided else [[]] * scenario.cores
    watched: set[int] = set()
    for core in sorted(range(scenario.cores), key=lambda core: len(neighbours[core])):
        if watched.isdisjoint(neighbours[core]):
            watched.add(core)
    spoiled = [
        sum(1 << each for each in watched & {core, *near}) for core, near in enumerate(neighbours)
    ]
    return len(watched), np.array(spoiled, np.uint64).view(np.int64)
