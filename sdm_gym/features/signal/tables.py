"""Working out a network's tables of noise, and each route's usual format."""

import numpy as np

from sdm_gym.features.feature import fibre_lengths_km
from sdm_gym.features.signal.state import NoiseTables, line_of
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
ROUNDING = 1e-4
"""Bounds are worked out in single precision, and so are widened by this share."""


def noise_tables(scenario: Scenario, network: Network) -> NoiseTables:
    """Return the tables for each width that a scenario's lightpaths can have."""
    model, live = scenario.noise_model, scenario.signal_quality == "live"
    lengths_km = fibre_lengths_km(scenario)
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
        least_ase=_by_place(ase),
        least_own=_by_place(
            np.where(np.arange(own.shape[1]) % 2 == widths[:, None] % 2, own, NEVER_PASSES)
        ),
    )
    _add_ladder(tables, network.grid.gbps_per_slot)
    if live:
        _add_interference(tables, model, widths, scenario.guard_slots)
        _add_field(tables, model, widths, scenario.guard_slots)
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


def _add_field(tables: NoiseTables, model: NoiseModel, widths: Array, guard: int) -> None:
    """Add the tables of `Signals.field`, which is for a lightpath of width 1 at its worse centre.

    A wider one gets more noise, as its `mixing` rises faster, and most so close by.
    """
    places, widths = tables.least_ase.shape[1], np.maximum(widths, 1)[:, None, None]
    below = 2 * np.arange(-places, places) - np.arange(2)[:, None]  # [centre % 2, distance]
    apart = np.maximum(abs(below), abs(below + 1))
    shapes = model.mixing(1, apart + widths) - model.mixing(1, apart - widths)
    tables.shapes = np.where(apart > widths, shapes, 0)
    over_beta = np.pad(model.over_beta, (0, 4), mode="edge")
    most = model.strength.max() * over_beta.max()
    step = 2 * model.mixing(1, 4 * places) * most / FIELD_STEPS
    by_sum = np.minimum(over_beta[:-1], over_beta[1:]) * model.strength.max() / step
    tables.field_over_beta = np.array([by_sum[parity::2][: 2 * places] for parity in range(2)])
    tables.field_strength = model.strength / model.strength.max()
    tables.field_low = _by_place(model.sensitivity * step)
    scale, widths = np.sinh(model.mixing(1, 1)), widths[:, 0]
    away = widths + 2 * guard + np.arange(4 * places) / 2  # In half slots, from the centre.
    slopes = widths * np.hypot(1, scale * (away + 1.5)) / np.hypot(1, scale * widths * away)
    excess = slopes.max(axis=1)
    for table in (model.sensitivity, over_beta):
        excess *= np.exp(abs(np.diff(np.log(table))).max())
    tables.field_excess = excess * (1 + 3 * ROUNDING)


def _by_place(by_centre: Array) -> Array:
    """Return a little less than the lower of each place's two entries."""
    lower = np.minimum.reduceat(by_centre, np.arange(0, by_centre.shape[-1], 2), axis=-1)
    return (lower * (1 - ROUNDING)).astype(np.float32)


def _add_ladder(tables: NoiseTables, rates: Array) -> None:
    thresholds_db, ladder = tables.thresholds_db, list[int]()
    for modulation in np.lexsort([thresholds_db, -rates]).tolist():
        if not ladder or thresholds_db[modulation] < thresholds_db[ladder[-1]]:
            ladder.append(modulation)
    tables.ladder = np.array(ladder)
    tables.rungs = np.searchsorted(-thresholds_db[ladder], -thresholds_db)


def set_first_rungs(network: Network) -> None:
    """Note for each route the densest format that any lightpath there could have."""
    tables = line_of(network).tables
    least = tables.transceivers + _sums(network, tables.least_alone.min(axis=0))
    tables.first_rungs = np.searchsorted(tables.new_limits.max(axis=0)[tables.ladder], least)


def _sums(network: Network, by_fibre: Array) -> Array:
    """Return the sum of some figure over the fibres of each route."""
    routes = network.paths.routes
    sums = np.zeros(len(routes), by_fibre.dtype)
    for hop in range(routes["hops"].max(initial=0)):
        on = routes["hops"] > hop
        sums[on] += by_fibre[network.paths.hop_fibres[routes["start"][on] + hop]]
    return sums


def set_usual_formats(scenario: Scenario, network: Network) -> None:
    """Give each route the densest format that bears its `nominal_noise`, or else the sturdiest."""
    model, paths, rates = scenario.noise_model, network.paths, network.grid.gbps_per_slot
    lengths_km = fibre_lengths_km(scenario)
    by_length = {km: nominal_noise(model, km) for km in set(lengths_km)}
    by_fibre, routes = np.array([by_length[km] for km in lengths_km]), paths.routes.copy()
    noise = transceiver_noise(scenario) + _sums(network, by_fibre)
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


def _widest(scenario: Scenario, network: Network) -> int:
    factor = max((each for chain in scenario.chains for each in chain.factors), default=1.0)
    gbps = network.sizes.most_gbps * max(factor, 1.0)
    widest = int(widths_of(gbps, network.grid.gbps_per_slot, 0).max()) + 1
    return min(widest, max(band.slots for band in scenario.noise_model.line.bands))
