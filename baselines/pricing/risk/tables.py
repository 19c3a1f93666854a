"""The fixed tables behind the features: the value of a free run, and how wanted a fibre is.

Lightpaths fall into four *sizes*: equal bands of width, up to the widest that the traffic asks
for. A fibre's *demand* is the traffic that it would carry if every request took its candidate
with the fewest slot-links.
"""

import threading

import numpy as np

from sdm_gym.baselines.pricing.risk import link_prices as lane
from sdm_gym.baselines.pricing.risk.state import risk_tables_of
from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import widths_of
from sdm_gym.kernel.records import MAX_SEGMENTS
from sdm_gym.model.scenario import Scenario

BANDWIDTH_SAMPLES = 20

_one_at_a_time = threading.Lock()


def slot_links_per_gbps(network: Network) -> Array:
    """Return the slot-links for each Gbps of every row of the table, on its first routes."""
    rows, routes = network.candidates, network.paths.routes
    of_route = routes["hops"] / network.grid.gbps_per_slot[routes["format"]]
    used = np.arange(MAX_SEGMENTS) < rows["segments"][:, None]
    unit = 1 / network.grid.gbps_per_slot.max()
    per_gbps: Array = (of_route[rows["routes"] * used] * used / unit).sum(axis=1).round(6) * unit
    return per_gbps


def add_feature_tables(scenario: Scenario, network: Network) -> None:
    """Give a network the tables of the risk prices, unless it has them. Most policies need none."""
    with _one_at_a_time:  # Forks on several threads share their network.
        if not risk_tables_of(network).run_values.size:
            _add_tables(scenario, network)


def _add_tables(scenario: Scenario, network: Network) -> None:
    crossings = _crossings(scenario, network)
    gbps = np.linspace(*scenario.bandwidth_range, BANDWIDTH_SAMPLES)
    widths = widths_of(gbps, network.grid.gbps_per_slot[:, None], network.grid.guard_slots)
    fitting = widths <= network.grid.slots
    widest = widths[fitting & (crossings.sum(axis=0)[:, None] > 0)].max(initial=1)
    sizes = np.ceil(widths * lane.SIZES / widest) - 1

    runs = np.arange(network.grid.slots + 1)
    value, prices = np.zeros((len(runs), LANES)), np.ones((len(crossings), LANES))
    value[:, : lane.HOPS] = (runs / network.grid.slots)[:, None]
    value[:, lane.HOPS] = -0.1
    value[:, lane.DAMAGE] = (runs / network.grid.slots) ** 2
    value[1:, lane.NEW_RUNS] = -0.1
    slots_wanted = crossings @ (widths * fitting).mean(axis=1)
    by_demand = [lane.BY_DEMAND, lane.BY_BOTH]
    prices[:, by_demand] = (slots_wanted / (slots_wanted.mean() or 1))[:, None]
    for size in range(lane.SIZES):
        lanes = [lane.RISK + size, lane.DISTANT_RISK + size]
        if (sizes == size).any():
            value[:, lanes] = (runs[:, None] // widths[sizes == size]).mean(axis=1)[:, None]
        wanted = crossings @ (sizes == size).mean(axis=1)
        prices[:, lanes] = (wanted / (crossings.sum(axis=1).mean() or 1))[:, None] * lane.SIZES
    risk_tables_of(network).run_values = aligned(value.astype(np.float32))
    risk_tables_of(network).base_prices = prices


def _crossings(scenario: Scenario, network: Network) -> Array:
    """Return, by [fibre, format], the weight of the node pairs whose cheapest candidate uses it."""
    rows, starts = network.candidates, network.first_candidate
    served = np.flatnonzero(np.diff(starts))
    pairs = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    weights = np.ones(len(starts) - 1)
    if scenario.traffic_matrix:
        weights[:] = 0
        for source, destination, weight in scenario.traffic_matrix:
            weights[source * network.nodes + destination] += weight
    crossings = np.zeros((network.grid.fibres, len(network.grid.gbps_per_slot)))
    order = np.lexsort([rows["length_mm"], slot_links_per_gbps(network), pairs])
    cheapest = rows[order[starts[served]]]
    for segment in range(MAX_SEGMENTS):
        used = cheapest["segments"] > segment
        routes = network.paths.routes[cheapest["routes"][used, segment]]
        for hop in range(routes["hops"].max(initial=0)):
            on = routes["hops"] > hop
            fibres = network.paths.hop_fibres[routes["start"][on] + hop]
            np.add.at(crossings, (fibres, routes["format"][on]), weights[served][used][on])
    return crossings
