"""The columns that `observe=["prices"]` adds to v1's rows: the spectrum's shadow price."""

import numpy as np

from sdm_gym.baselines.pricing.risk.features import CEILING
from sdm_gym.baselines.pricing.shadow.price_scale import spectrum_price, update_prices
from sdm_gym.envs.actions.shortlist import Shortlist, plan_action
from sdm_gym.envs.observations.price_columns import (
    COMPUTE_PRICE,
    LISTED_FEATURES,
    TRANSCEIVER_PRICE,
)
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State

PRICED_FEATURES = (*LISTED_FEATURES, "route_price", "relative_route_price")
ROUTE_PRICE, RELATIVE_ROUTE_PRICE = range(len(LISTED_FEATURES), len(PRICED_FEATURES))
NEXT_TO_NOTHING = np.float32(1e-12)
"""Keeps the ratio of two prices of zero at 1."""


@kernel
def add_route_prices(state: State, shortlist: Shortlist) -> None:
    """Fill in the two columns, after `fill_shortlist`."""
    rows, least = shortlist.rows, np.float32(np.inf)
    if state.waiting.candidates:
        update_prices(state)
    for entry in range(1, len(rows)):
        row = rows[entry]
        row[ROUTE_PRICE] = row[RELATIVE_ROUTE_PRICE] = 0
        if entry < shortlist.length:
            # A user's rule that answers differently the second time may now find no room.
            candidate, price = plan_action(state, shortlist.entries[entry].action), CEILING
            if candidate != NONE:
                price = spectrum_price(state)
            row[ROUTE_PRICE] = min(max(price, 0.0), CEILING)
            pools = row[TRANSCEIVER_PRICE] + row[COMPUTE_PRICE]
            row[RELATIVE_ROUTE_PRICE] = row[ROUTE_PRICE] + pools + NEXT_TO_NOTHING
            least = min(least, row[RELATIVE_ROUTE_PRICE])
    for entry in range(1, shortlist.length):
        rows[entry, RELATIVE_ROUTE_PRICE] = least / rows[entry, RELATIVE_ROUTE_PRICE]
