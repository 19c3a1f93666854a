"""Setting up the prices of transceivers and compute."""

import numpy as np

from sdm_gym.baselines.pricing.shadow.state import Pools, shadow_of
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario


def add_pool_prices(scenario: Scenario, state: State) -> None:
    """Make a state ready for `update_pools`, unless it is."""
    if shadow_of(state).compute.unit:
        return
    usual_request = max(sum(scenario.compute_range) / 2, 1)
    shadow_of(state).transceivers = _idle_pools(state.network.nodes, 1)
    shadow_of(state).compute = _idle_pools(state.network.nodes, usual_request)


def _idle_pools(nodes: int, unit: float) -> Pools:
    by_node = {name: np.zeros(nodes) for name in ("mean_used", "first_price", "second_price")}
    return Pools(unit=unit, weight=1.0, pressure=1.0, **by_node)
