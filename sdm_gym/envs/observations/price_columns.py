"""The columns that v1 adds to a candidate's row: what it costs, in expected later rejections."""

import numpy as np

from sdm_gym.baselines.pricing.risk.features import CEILING, FEATURES, STRANDING, WIDTH
from sdm_gym.baselines.pricing.shadow.pools import compute_price, transceiver_price
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.lanes import LANES, load, spread, store, total
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.state import State

LISTED_FEATURES = (
    *FEATURES,
    "spectrum_price",
    "transceiver_price",
    "compute_price",
    "relative_price",
)
"""They fill two vectors of lanes."""
SPECTRUM_PRICE, TRANSCEIVER_PRICE, COMPUTE_PRICE, RELATIVE_PRICE = range(WIDTH, 2 * LANES)

# The weights of the policy `risk-priced`, times 0.3 rejections for a unit of its score.
_WEIGHTS = {
    **dict.fromkeys(("slot_links", "slot_links_by_load_cubed", "slot_links_by_both"), 0.18),
    **{name: 0.3 for name in FEATURES if name.startswith("risk")},
    **{name: 0.45 for name in FEATURES if name.startswith("distant_risk")},
}
SPECTRUM_WEIGHTS = np.array([_WEIGHTS.get(name, 0) for name in FEATURES[:LANES]], np.float32)
STRANDING_WEIGHT = np.float32(0.15)


@inline
def describe_prices(state: State, row: Record, features: Array) -> None:
    """Add the prices to a row that `describe_plan` has filled, after `update_pools`."""
    spectrum = total(load(features, 0) * load(SPECTRUM_WEIGHTS, 0))
    features[SPECTRUM_PRICE] = min(spectrum + STRANDING_WEIGHT * features[STRANDING], CEILING)
    features[TRANSCEIVER_PRICE] = features[COMPUTE_PRICE] = 0
    if shadow_of(state).transceivers.max_price:
        features[TRANSCEIVER_PRICE] = min(transceiver_price(state, row), CEILING)
    if shadow_of(state).compute.max_price:
        features[COMPUTE_PRICE] = min(compute_price(state, row), CEILING)


@inline
def compare_prices(rows: Array, length: int) -> None:
    """Give each embedding the least sum of the three prices in the list, over its own."""
    least = np.float32(np.inf)
    for entry in range(1, length):
        row = rows[entry]
        row[RELATIVE_PRICE] = row[SPECTRUM_PRICE] + row[TRANSCEIVER_PRICE] + row[COMPUTE_PRICE]
        least = min(least, row[RELATIVE_PRICE])
    for entry in range(1, length):
        rows[entry, RELATIVE_PRICE] = least / rows[entry, RELATIVE_PRICE]


@inline
def copy_row(source: Array, target: Array) -> None:
    """Copy the `LISTED_FEATURES` of one row to another."""
    store(target, 0, load(source, 0))
    store(target, LANES, load(source, LANES))


@inline
def clear_row(row: Array) -> None:
    """Set the `LISTED_FEATURES` of a row to zero."""
    store(row, 0, spread(0))
    store(row, LANES, spread(0))
