"""A written policy that takes a weighted sum of the features that agents see in v0."""

import numpy as np

from sdm_gym.baselines.ordered import Order
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.features import FEATURES, WIDTH, describe_plan, describe_request
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.baselines.scoring_loop import scoring_loop, simplest_first
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.struct import Struct, array, member
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import NonNegative
from sdm_gym.simulation.simulator import Simulator


class Weighing(Struct):
    """The weight of each feature, and room to work the features out."""

    order = member(Order)  # Settles ties.
    weights = array(np.float32)  # [feature]
    rejection = array(np.float32)  # Scratch for two rows of features.
    features = array(np.float32)


@inline
def _describe_request(state: State, weighing: Weighing) -> None:
    update_link_prices(state)
    describe_request(state, weighing.rejection)


@inline
def _weighted_sum(state: State, weighing: Weighing, candidate: int, least: float) -> float:
    describe_plan(state, candidate, weighing.rejection, weighing.features)
    price = 0.0
    for feature in range(WIDTH):
        price += weighing.weights[feature] * weighing.features[feature]
    return price


class RiskPriced(CompiledPolicy):
    """The candidate with the least slots, congestion and risk to later requests, so weighted."""

    choose = scoring_loop(_weighted_sum, _describe_request)

    def __init__(
        self,
        *,
        slots: NonNegative = 0.6,
        congestion: NonNegative = 0.6,
        risk: NonNegative = 1.0,
        distant_risk: NonNegative = 1.5,
        stranding: NonNegative = 0.5,
        host_load: NonNegative = 0.1,
    ) -> None:
        super().__init__()
        self.weights = {
            "slot_links": slots,
            "slot_links_by_load_cubed": congestion,
            "slot_links_by_both": congestion,
            **{name: risk for name in FEATURES if name.startswith("risk")},
            **{name: distant_risk for name in FEATURES if name.startswith("distant_risk")},
            "stranding": stranding,
            "host_load": host_load,
        }

    def prepare(self, simulator: Simulator) -> Weighing:
        add_feature_tables(simulator.scenario, simulator.network)
        return Weighing(
            order=simplest_first(simulator),
            weights=[self.weights.get(name, 0) for name in FEATURES],
            rejection=np.zeros(WIDTH),
            features=np.zeros(WIDTH),
        )
