"""Waypoint-Assisted Multi-Segment Slice Mapping."""

import numpy as np

from sdm_gym.baselines.on_chains import ChainWeights, CheapestChain
from sdm_gym.baselines.ordered import Order, OrderedPolicy, order_by
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import ONE_ON_ONE, WAYPOINT
from sdm_gym.model.settings import NonNegative
from sdm_gym.simulation.simulator import Simulator

KM_PER_SLOT = 1e6
"""So many that km only break ties between a chain's embeddings."""


class Wmsm(OrderedPolicy):
    """The waypoint configuration with the fewest slots per Gbps, then the fewest km.

    Further ties fall to the table's order: fewer hosts, then node order.
    """

    def __init__(self, *, one_on_one: bool = False) -> None:
        super().__init__()
        self.scope = 1 << WAYPOINT | ONE_ON_ONE * one_on_one

    def for_chains(self) -> CheapestChain | None:
        return None if self.scope & ONE_ON_ONE else CheapestChain(self._chain_weights)

    def _chain_weights(self, network: Network) -> ChainWeights:
        return ChainWeights(slots_per_gbps=KM_PER_SLOT * network.grid.gbps_per_slot.max(), km=1.0)

    def prepare(self, simulator: Simulator) -> Order:
        rows = simulator.network.candidates
        return order_by(simulator.network, self.scope, [rows["slots_per_gbps"], rows["length_mm"]])


class BalancedWmsm(Wmsm):
    """The least km + `balance` × (longest leg − shortest leg). `balance` is the paper's λ."""

    def __init__(self, *, balance: NonNegative = 1.0, one_on_one: bool = False) -> None:
        super().__init__(one_on_one=one_on_one)
        self.balance = balance

    def _chain_weights(self, network: Network) -> ChainWeights:
        return ChainWeights(km=1.0, balance=self.balance)

    def prepare(self, simulator: Simulator) -> Order:
        rows = simulator.network.candidates
        imbalance_mm = rows["longest_leg_mm"] - rows["shortest_leg_mm"]
        score = np.round(rows["length_mm"] + self.balance * imbalance_mm, 2)
        return order_by(simulator.network, self.scope, [score, rows["slots_per_gbps"]])
