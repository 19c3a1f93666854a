"""A lower bound on the long-run blocking of any policy that picks rows of the candidate table.

Whatever a policy does, the Erlangs that it carries, of each node pair and size, hold slots and
compute that on average fit into the links and nodes (Little's law). The linear programme carries
as many as these averages allow, and the shortest first where holding times are observed. Every
simplification in it only admits more, so that the bound stays true:

- a link is one pool of slots, and crosstalk and transceivers are free;
- a waypoint segment takes whichever of its routes suits;
- a lightpath needs the fewest slots per Gbps that any request size needs in its format;
- compute is split at will among the hosts of a pair's candidates, whatever route is taken.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sdm_gym.experiments.analysis.servability import (
    is_fast_enough,
    most_gbps,
    pair_of_rows,
    pair_shares,
)
from sdm_gym.experiments.analysis.sizes import SizeDistribution, request_sizes, visible_holding
from sdm_gym.experiments.study.experiment import require_bounded
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.placing import widths_of
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.network import build_network

TOLERANCE = 1e-9


def fluid_bound(scenario: Scenario) -> float:
    """Return the least share of requests that is blocked in the long run, in expectation.

    Few candidates matter, so it solves for some, and adds each pair's cheapest at the links'
    shadow prices until none is cheaper. That gives the optimum over all (column generation).
    """
    require_bounded(scenario)
    if not is_fast_enough(scenario).any():
        return 1.0
    programme = _Programme(scenario)
    pairs, uses = np.zeros(0, np.int64), sparse.csc_array((programme.route_uses.shape[0], 0))
    blocking, link_prices = 1.0, np.ones(uses.shape[0])
    while blocking > TOLERANCE:
        new_pairs, new_uses = programme.cheapest(link_prices)
        least = np.full(len(programme.offered), np.inf)
        np.minimum.at(least, pairs, link_prices @ uses)
        better = link_prices @ new_uses < least[new_pairs] * (1 - TOLERANCE)
        if not better.any():
            return blocking
        pairs = np.concatenate([pairs, new_pairs[better]])
        uses = sparse.hstack([uses, new_uses[:, better]], format="csc")
        blocking, link_prices = programme.solve(pairs, uses)
    return 0.0


class _Programme:
    """The linear programme. Its *embeddings* are candidates with a route for each segment."""

    def __init__(self, scenario: Scenario) -> None:
        network, usable = build_network(scenario), is_fast_enough(scenario)
        self.network, self.offered = network, scenario.real_load_erlang * pair_shares(scenario)
        self.rows, self.pairs = network.candidates[usable], pair_of_rows(scenario)[usable]
        self.gbps, self.units = request_sizes(scenario)
        self.holding = visible_holding(scenario)
        self.widest = np.zeros(len(self.offered))
        np.maximum.at(self.widest, self.pairs, most_gbps(scenario)[usable])

        hosts = np.concatenate([self.rows["first_host"], self.rows["second_host"]])
        joined = np.unique((np.tile(self.pairs, 2) * network.nodes + hosts)[hosts != NONE])
        self.hosted_pairs, self.hosts = np.divmod(joined, network.nodes)

        routes, gbps = network.paths.routes, self.gbps.values
        widths = widths_of(gbps, network.grid.gbps_per_slot[:, None], network.grid.guard_slots)
        per_gbps = (widths / gbps).min(axis=1)[routes["format"]]
        route = np.repeat(np.arange(len(routes)), routes["hops"])
        hop = routes["start"][route] + np.arange(len(route)) - np.searchsorted(route, route)
        shape = network.grid.fibres, len(routes)
        self.route_uses = sparse.csc_array(
            (per_gbps[route], (network.paths.hop_fibres[hop], route)), shape
        )

    def cheapest(self, link_prices: Array) -> tuple[Array, Any]:
        """Return the pairs that have candidates, and the slots per Gbps that their cheapest use."""
        prices, rows = link_prices @ self.route_uses, self.rows
        used = np.arange(MAX_SEGMENTS) < rows["segments"][:, None]
        routes = first = rows["routes"] * used
        for later in range(1, self.network.paths.routes_per_pair):
            other = first + later * (used & (later < rows["tries"]))
            routes = np.where(prices[other] < prices[routes], other, routes)
        # Among equal prices, the fewest slots leave most room.
        slots = self.route_uses.sum(axis=0)
        keys = [(each[routes] * used).sum(axis=1) for each in (slots, prices)]
        order = np.lexsort([*keys, self.pairs])
        pairs, position = np.unique(self.pairs[order], return_index=True)
        routes, used = routes[order[position]], used[order[position]]
        taken = sparse.csc_array(
            (np.ones(used.sum()), (routes[used], used.nonzero()[0])), (len(prices), len(pairs))
        )
        return pairs, self.route_uses @ taken

    def _as_held(self, sizes: SizeDistribution) -> SizeDistribution:
        """Return each size times each kind of holding time, with its share of the requests."""
        return SizeDistribution(
            *(np.outer(*pair).ravel() for pair in zip(sizes, self.holding, strict=True))
        )

    def solve(self, pairs: Array, uses: Any) -> tuple[float, Array]:
        """Return the least blocking with these embeddings, and the shadow price of each link."""
        network, offered = self.network, self.offered
        gbps, units = self._as_held(self.gbps), self._as_held(self.units)

        def by_pair(weights: Array) -> Any:
            return sparse.kron(sparse.eye_array(len(offered)), weights[None])

        def each(sizes: SizeDistribution) -> Any:
            return by_pair(np.ones(len(sizes.values)))

        # The variables: Erlangs by pair and bandwidth; the same Erlangs by pair and compute
        # demand; Gbps by embedding; units by pair and host.
        constraints = sparse.block_array(
            [
                [None, None, uses, None],
                [None, None, None, _sums(self.hosts, network.nodes)],
                [each(gbps), -each(units), None, None],
                [by_pair(gbps.values), None, -_sums(pairs, len(offered)), None],
                [None, by_pair(units.values), None, -_sums(self.hosted_pairs, len(offered))],
            ],
            format="csc",
        )
        capacity = [
            *network.grid.core_slots.sum(axis=1),
            *network.capacity.compute,
        ]
        asked_gbps = self.gbps.values.repeat(len(self.holding.values))
        by_gbps = np.outer(offered, gbps.shares) * (asked_gbps <= self.widest[:, None])
        most = np.concatenate([by_gbps.ravel(), np.outer(offered, units.shares).ravel()])
        most = np.pad(most, (0, constraints.shape[1] - len(most)), constant_values=np.inf)
        solution = linprog(
            -1.0 * (np.arange(len(most)) < by_gbps.size),
            A_ub=constraints,
            b_ub=np.pad(capacity, (0, constraints.shape[0] - len(capacity))),
            bounds=np.column_stack([np.zeros(len(most)), most]),
        )
        if not solution.success:
            raise ArithmeticError(f"the linear programme was not solved: {solution.message}")
        link_prices = np.maximum(-solution.ineqlin.marginals[: uses.shape[0]], 0)
        return float(1 + solution.fun / offered.sum()), link_prices


def _sums(groups: Array, count: int) -> Any:
    """Return the matrix that sums variables by the group that each is in."""
    size = len(groups)
    return sparse.coo_array((np.ones(size), (groups, np.arange(size))), (count, size))
