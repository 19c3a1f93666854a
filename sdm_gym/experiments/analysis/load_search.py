"""Finding the loads at which a scenario's blocking is worth measuring, by short runs."""

import math
from functools import cache

import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.experiments.analysis.idle_network import with_links_up
from sdm_gym.model.scenario import WARMUP_HOLDING_TIMES, Scenario
from sdm_gym.simulation.simulator import Simulator

LOW, HIGH = 0.001, 0.2
"""The blocking at the two ends of an informative range."""
LEAST_LOAD, MOST_LOAD = 2.0**-10, 2.0**17
REQUESTS = 20_000
LOADS = 6


def informative_loads(scenario: Scenario) -> tuple[float, list[float]]:
    """Return what wmsm-b blocks on an idle network, and loads over which it comes to block more.

    Links do not fail in these runs: a short one meets too few failures to measure what they add.
    """
    policy, scenario = make_policy("wmsm-b"), with_links_up(scenario)

    @cache
    def blocking(load: float) -> float:
        warmup = math.ceil(load * WARMUP_HOLDING_TIMES / 2)
        simulator = Simulator(scenario.replace(load=load, requests=REQUESTS, warmup=warmup))
        simulator.reset(0)
        policy.run(simulator)
        return simulator.metrics().blocking

    def load_at(share: float) -> float | None:
        target, high = floor + share * (1 - floor), 1.0
        while blocking(high) <= target:
            high *= 2
            if high > MOST_LOAD:
                return None
        low = high / 2 if high > 1 else LEAST_LOAD
        while high / low > 1.05:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if blocking(middle) <= target else (low, middle)
        return high

    # With no load to speak of, requests meet an empty network.
    floor = blocking(LEAST_LOAD**3)
    if floor == 1 or (low := load_at(LOW)) is None:
        return floor, []
    loads = np.geomspace(low, load_at(HIGH) or MOST_LOAD, LOADS)
    return floor, sorted({float(f"{load:.2g}") for load in loads})
