"""The widths that a scenario's lightpaths can have."""

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import widths_of
from sdm_gym.kernel.records import NONE
from sdm_gym.model.scenario import Scenario

MOST_SAMPLES = 2**16
"""Of a range of bandwidths. A wider one still meets every width that a core can hold."""


def lightpath_widths(scenario: Scenario, network: Network) -> Array:
    """Return the widths, ascending, of each bandwidth under each format that some route has."""
    grid, formats = network.grid, np.unique(network.paths.routes["format"])
    if scenario.has_gsnr:  # A lightpath may take any format.
        formats = np.arange(len(grid.gbps_per_slot))
    factors = {factor for chain in scenario.chains for factor in chain.factors} or {1.0}
    widths = [
        widths_of(
            _bandwidths(scenario, gbps * grid.slots / factor) * factor, gbps, grid.guard_slots
        )
        for factor in factors
        for gbps in grid.gbps_per_slot[formats[formats != NONE]]
    ]
    distinct: Array = np.unique(np.concatenate([[], *widths])).astype(np.int64)
    return distinct[distinct <= grid.slots]


def _bandwidths(scenario: Scenario, most_gbps: float) -> Array:
    if scenario.trace:
        return scenario.trace.rows["bandwidth_gbps"]
    ranges = [kind.bandwidth_gbps for kind in scenario.classes] or [None]
    values = []
    for ends in ranges:
        if ends is None and scenario.bandwidth_values:
            values.append(np.array(scenario.bandwidth_values))
        else:
            low, high = ends or scenario.bandwidth_gbps
            span = max(min(high, most_gbps) - low, 0) // 1
            values.append(low + np.linspace(0, span, int(min(span + 1, MOST_SAMPLES))).round())
    return np.concatenate(values)
