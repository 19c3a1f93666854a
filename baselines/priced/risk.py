"""A written policy that takes a weighted sum of the features that agents see in v0."""

import numpy as np

from sdm_gym.baselines.ordered import Order, order_by
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.features import FEATURES, WIDTH, describe_plan, describe_request
from sdm_gym.baselines.pricing.risk.link_prices import survey
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, array, member
from sdm_gym.kernel.planning import give_up, plan
from sdm_gym.kernel.records import ANY_FAMILY, FITS, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import NonNegative
from sdm_gym.simulation.simulator import Simulator


class Weighing(Struct):
    order = member(Order)  # Settles ties.
    weights = array(np.float32)  # [feature]
    rejection = array(np.float32)  # Scratch for two rows of features.
    features = array(np.float32)


@kernel
def _lightest(state: State, weighing: Weighing) -> int:
    order, action, least = weighing.order, REJECT, np.inf
    survey(state)
    describe_request(state, weighing.rejection)
    for position in range(order.first[state.waiting.pair], order.first[state.waiting.pair + 1]):
        if plan(state, order.candidates[position], 0) == FITS:
            describe_plan(state, order.candidates[position], weighing.rejection, weighing.features)
            price = 0.0
            for feature in range(WIDTH):
                price += weighing.weights[feature] * weighing.features[feature]
            if price < least:
                action, least = state.plan.action, price
    return give_up(state, order.scope, FITS) if action == REJECT else action


class RiskPriced(CompiledPolicy):
    """The candidate with the least slots, congestion and risk to later requests, so weighted."""

    choose = _lightest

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
        network, rows = simulator.network, simulator.network.candidates
        add_feature_tables(simulator.scenario, network)
        return Weighing(
            order=order_by(network, ANY_FAMILY, [rows["segments"], rows["length_mm"]]),
            weights=[self.weights.get(name, 0) for name in FEATURES],
            rejection=np.zeros(WIDTH),
            features=np.zeros(WIDTH),
        )
