"""Strong baselines that are not in the paper: the cheapest of all candidates, by some price."""

import math

import numpy as np

from sdm_gym.baselines.on_chains import CheapestChain, Weights
from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Record, Struct, array, member, real
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.planning import first_host_units, give_up, plan, row_of, with_backups
from sdm_gym.kernel.records import ANY_FAMILY, FITS, NONE, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import NonNegative, Positive, Steepness
from sdm_gym.simulation.simulator import Simulator


class Prices(Struct):
    order = member(Order)  # Settles ties.
    slot = array(np.float64)  # [free slots on the link]
    compute = real()
    compute_steepness = real()
    transceiver = real()
    limit = real()


@kernel
def _cheapest(state: State, prices: Prices) -> int:
    network, order = state.network, prices.order
    action, least = REJECT, prices.limit
    for position in range(order.first[state.waiting.pair], order.first[state.waiting.pair + 1]):
        candidate = order.candidates[position]
        row = row_of(state, candidate)
        if plan(state, candidate, 0) != FITS:
            continue
        price = 2 * row.segments * prices.transceiver
        for segment in range(with_backups(network, row.segments)):
            lightpath = state.spectrum.lightpaths[state.plan.lightpaths[segment]]
            for hop in range(lightpath.start, lightpath.start + lightpath.hops):
                price += (
                    lightpath.width
                    * prices.slot[state.spectrum.fibre_free[network.paths.hop_fibres[hop]]]
                )
        if price < least:
            price += _compute_price(state, prices, row)
            if price < least:
                action, least = state.plan.action, price
    return give_up(state, order.scope, FITS) if action == REJECT else action


@kernel
def _compute_price(state: State, prices: Prices, row: Record) -> float:
    price = 0.0
    if state.waiting.compute_units and prices.compute:
        share = first_host_units(state, row)
        for host, units in (
            (row.first_host, share),
            (row.second_host, state.waiting.compute_units - share),
        ):
            if host != NONE:
                load = 1 - state.compute.free[host] / state.network.capacity.compute[host]
                price += units * prices.compute * math.expm1(prices.compute_steepness * load)
    return price


class Priced(CompiledPolicy):
    """The candidate that is cheapest at congestion prices.

    A slot on a link costs exp(`steepness` × the link's load), and a compute unit costs
    `compute_price` × (exp(`compute_steepness` × the node's load) − 1). With a `limit`, a request
    is declined if it would cost more than that many idle cores' worth of slots.
    """

    choose = _cheapest

    def __init__(
        self,
        *,
        steepness: Steepness = 3.0,
        compute_price: NonNegative = 0.1,
        compute_steepness: Steepness = 3.0,
        limit: Positive | None = None,
    ) -> None:
        super().__init__()
        self.steepness, self.limit = steepness, limit
        self.compute_price, self.compute_steepness = compute_price, compute_steepness

    def for_chains(self) -> CheapestChain:
        return CheapestChain(self._chain_weights)

    def _chain_weights(self, network: Network) -> Weights:
        prices = self._prices(network)
        return Weights(
            **{"slot_by_free": prices.slot} if self.steepness else {"slot_link": 1.0},
            lightpath=2 * prices.transceiver,
            compute=prices.compute,
            compute_steepness=prices.compute_steepness,
            limit=prices.limit,
        )

    def prepare(self, simulator: Simulator) -> Prices:
        return self._prices(simulator.network)

    def _prices(self, network: Network) -> Prices:
        rows, loads = (
            network.candidates,
            np.linspace(1, 0, network.grid.cores * network.grid.slots + 1),
        )
        return Prices(
            order=order_by(network, ANY_FAMILY, [rows["segments"], rows["length_mm"]]),
            slot=np.exp(self.steepness * loads),
            compute=self.compute_price,
            compute_steepness=self.compute_steepness,
            transceiver=network.costs.transceiver / (network.costs.slot or 1),
            limit=(self.limit or math.inf) * network.grid.slots,
        )


class MinCost(Priced):
    """The paper's objective, request by request: the fewest slot-links, at fixed prices."""

    def __init__(self) -> None:
        super().__init__(steepness=0.0, compute_price=0.0)
