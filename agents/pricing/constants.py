"""The shadow prices' constants and corrections, as an agent sets them for a scenario.

Each has a *level*, Σ slope × trait, where each *trait* of the scenario lies between −1 and 1.
A constant is its base times exp(level), and a correction's weight is its level.
"""

import math
from typing import NamedTuple

import numpy as np

from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.prices import add_shadow_prices
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.jit.struct import Array
from sdm_gym.simulation.simulator import Simulator

TRAITS = ("always", "several_cores", "lightpath_width", "route_hops", "one_width")
LEVELS = (*Constants._fields, *TERMS)
MOST_LEVEL = 5.0


class Prices(NamedTuple):
    """The constants and corrections with which an agent prices one scenario."""

    constants: Constants
    corrections: tuple[float, ...]
    """A weight for each of `TERMS`."""


def traits_of(simulator: Simulator) -> Array:
    """Return the `TRAITS` of a simulator's scenario."""
    add_shadow_prices(simulator.scenario, simulator.state)
    watched_routes = shadow_of(simulator.state).watched_routes
    hops = watched_routes.routes["hops"][watched_routes.routes["rank"] == 0]
    traits = [
        1,
        0.6 if simulator.network.grid.cores > 1 else -0.4,
        math.log(watched_routes.usual_width / 3) / 2,
        math.log(hops.mean() / 2.3) * 1.5 if len(hops) else 0,
        0.7 if watched_routes.widest == 1 else -0.1,
    ]
    return np.clip(traits, -1, 1)


def prices_at(base: Array, levels: Array) -> Prices:
    """Return the constants and corrections at some levels."""
    logarithms, weights = np.split(np.clip(levels, -MOST_LEVEL, MOST_LEVEL), [len(base)])
    return Prices(Constants(*(base * np.exp(logarithms)).tolist()), tuple(weights.tolist()))
