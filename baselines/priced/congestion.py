"""Strong baselines that are not in the paper: the cheapest of all candidates, by some price."""

import math

import numpy as np

from sdm_gym.baselines.on_chains import ChainWeights, CheapestChain
from sdm_gym.baselines.ordered import Order
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.scoring_loop import scoring_loop, simplest_first
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Struct, array, float64, member
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import planned
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import NonNegative, Positive, Steepness
from sdm_gym.simulation.simulator import Simulator


class CongestionPrices(Struct):
    """The prices of slots, compute and transceivers, and the most that a request may cost."""

    order = member(Order)  # Settles ties.
    slot = array(np.float64)  # [free slots on the link]
    compute = float64()
    compute_steepness = float64()
    transceiver = float64()
    limit = float64()


@inline
def _price(state: State, prices: CongestionPrices, candidate: int, least: float) -> float:
    price = 2 * state.plan.segments * prices.transceiver
    for position in range(state.plan.count):
        lightpath = planned(state, position)
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            free = state.spectrum.fibre_free[state.network.paths.hop_fibres[hop]]
            price += lightpath.width * prices.slot[free]
    if price < least:
        price += _compute_price(state, prices)
    return price if price < prices.limit else math.inf


@kernel
def _compute_price(state: State, prices: CongestionPrices) -> float:
    price = 0.0
    if state.waiting.compute_units and prices.compute:
        for host in state.plan.hosts:
            if host.node != NONE:
                load = 1 - state.compute.free[host.node] / state.network.capacity.compute[host.node]
                price += host.units * prices.compute * math.expm1(prices.compute_steepness * load)
    return price


class Priced(CompiledPolicy):
    """The candidate that is cheapest at congestion prices.

    A slot on a link costs exp(`steepness` × the link's load), and a compute unit costs
    `compute_price` × (exp(`compute_steepness` × the node's load) − 1). With a `limit`, a request
    is declined if it would cost more than that many idle cores' worth of slots.
    """

    choose = scoring_loop(_price)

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

    def _chain_weights(self, network: Network) -> ChainWeights:
        prices = self._prices(network)
        return ChainWeights(
            **{"slot_by_free": prices.slot} if self.steepness else {"slot_link": 1.0},
            lightpath=2 * prices.transceiver,
            compute=prices.compute,
            compute_steepness=prices.compute_steepness,
            limit=prices.limit,
        )

    def prepare(self, simulator: Simulator) -> CongestionPrices:
        prices = self._prices(simulator.network)
        prices.order = simplest_first(simulator)
        return prices

    def _prices(self, network: Network) -> CongestionPrices:
        loads = np.linspace(1, 0, network.grid.cores * network.grid.slots + 1)
        return CongestionPrices(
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
