"""Working out a network's tables of noise, and each route's usual format."""

import math

import numpy as np

from sdm_gym.features.signal.state import NoiseTables
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network, neighbour_matrix
from sdm_gym.kernel.placing import widths_of
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.signal.noise import UNIT, NoiseModel
from sdm_gym.model.signal.resolving import limits_of, nominal_noise, sturdiest, transceiver_noise

NEVER_PASSES = 2**52
"""More than any limit. Sums of it along a route do not overflow."""
FIELD_STEPS = 2.0**30
"""No entry of the field gets higher than this."""
ROUNDING = 1e-5
"""The field is worked out in single precision, so its bounds are widened by this share."""


def noise_tables(scenario: Scenario, network: Network) -> NoiseTables:
    """Return the tables for each width that a scenario's lightpaths can have."""
    model, live = scenario.noise_model, scenario.signal_quality == "live"
    lengths_km = _fibre_lengths_km(scenario)
    widths = np.arange(_widest(scenario, network) + 1)
    by_length = {km: model.ase(km) for km in set(lengths_km)}
    ase = np.array([by_length[km] for km in lengths_km])
    weights = np.array([model.weight(km) for km in lengths_km])
    own = np.array(
        [model.own(w) if live or not w else model.at_full_load(w) for w in widths.tolist()]
    )
    least_alone = np.full((len(widths), len(weights)), float(NEVER_PASSES))
    for width in widths[1:].tolist():
        centres = model.centres(width)
        alone = ase[:, centres] + weights[:, None] * own[width, centres]
        least_alone[width] = alone.min(axis=1, initial=NEVER_PASSES) * (1 - ROUNDING)
    tables = NoiseTables(
        live=live,
        lower_edges=2 * model.positions,
        band_of=model.band_of,
        transceivers=int(transceiver_noise(scenario)),
        ase=ase,
        weights=weights,
        own=own,
        leaks=UNIT * np.tanh(scenario.coupling_per_m * np.array(lengths_km) * 1000),
        is_coupled=bool(scenario.coupling_per_m and network.core_order.neighbour_counts.any()),
        least_neighbours=network.core_order.neighbour_counts.min(),
        adjacent=neighbour_matrix(network),
        limits=limits_of(scenario),
        new_limits=[limits_of(scenario, headroom_db) for _, headroom_db in scenario.offers],
        thresholds_db=[each.gsnr_db for each in scenario.modulations],
        least_alone=least_alone,
    )
    if live:
        _add_interference(tables, model, widths, scenario.guard_slots)
    return tables


def _add_interference(tables: NoiseTables, model: NoiseModel, widths: Array, guard: int) -> None:
    centres = len(model.hertz)
    tables.sensitivity, tables.strength = model.sensitivity, model.strength
    tables.over_beta = model.over_beta
    tables.mixing = model.mixing(widths[:, None], np.arange(centres + len(widths)))
    widths = np.maximum(widths, 1)[:, None]
    # As `mixing` is concave, a lightpath adds most to the one beside it, and to a wide one.
    most_factor = model.sensitivity.max() * model.strength.max() * model.over_beta.max()
    victims, edges = widths.T, widths.T + 2 * guard
    beside = model.mixing(victims, edges + 2 * widths) - model.mixing(victims, edges)
    tables.most_cross = np.ceil(most_factor * beside.max(axis=1) * (1 + ROUNDING))

    apart = np.abs(np.arange(-centres, centres))
    shapes = model.mixing(1, apart + widths) - model.mixing(1, apart - widths)
    tables.shapes = np.where(apart > widths, shapes, 0)
    step = (
        2
        * model.mixing(1, 2 * centres)
        * model.strength.max()
        * model.over_beta.max()
        / FIELD_STEPS
    )
    tables.field_over_beta = model.over_beta * model.strength.max() / step
    tables.field_strength = model.strength / model.strength.max()
    tables.field_low = model.sensitivity * step * (1 - ROUNDING)
    # A wide lightpath's `mixing` rises faster than a narrow one's, and most so close by.
    scale, nearest = np.sinh(model.mixing(1, 1)), widths + 2 * guard
    slopes = [w / np.hypot(1, scale * w * nearest) for w in (widths, 1)]
    tables.field_excess = (slopes[0] / slopes[1]).ravel() * (1 + 3 * ROUNDING)


def set_usual_formats(scenario: Scenario, network: Network) -> None:
    """Give each route the densest format that bears its `nominal_noise`, or else the sturdiest."""
    model, paths, rates = scenario.noise_model, network.paths, network.grid.gbps_per_slot
    lengths_km = _fibre_lengths_km(scenario)
    by_length = {km: nominal_noise(model, km) for km in set(lengths_km)}
    by_fibre, routes = np.array([by_length[km] for km in lengths_km]), paths.routes.copy()
    noise = np.full(len(routes), transceiver_noise(scenario))
    for hop in range(routes["hops"].max(initial=0)):
        on = routes["hops"] > hop
        noise[on] += by_fibre[paths.hop_fibres[routes["start"][on] + hop]]
    formats = np.full(len(routes), sturdiest(scenario.modulations))
    limits = limits_of(scenario)
    for modulation in np.argsort(-rates, kind="stable")[::-1]:
        formats[noise <= limits[modulation]] = modulation
    routes["format"] = np.where(routes["format"] == NONE, NONE, formats)
    rows = network.candidates.copy()
    used = np.arange(MAX_SEGMENTS) < rows["segments"][:, None]
    by_segment = 1 / rates[formats[np.where(used, rows["routes"], 0)]]
    rows["slots_per_gbps"] = np.sort(by_segment * used, axis=1).sum(axis=1)  # Sorted, so sums tie.
    paths.routes, network.candidates = routes, rows


def _fibre_lengths_km(scenario: Scenario) -> list[float]:
    links = scenario.scaled_topology.links
    return [link.length_km for link in links for _ in range(1 + scenario.directed)]


def _widest(scenario: Scenario, network: Network) -> int:
    factor = max((each for chain in scenario.chains for each in chain.factors), default=1.0)
    gbps = network.sizes.most_gbps * max(factor, 1.0)
    widest = math.ceil(widths_of(gbps, network.grid.gbps_per_slot, 0).max()) + 1
    return min(widest, max(band.slots for band in scenario.noise_model.line.bands))
