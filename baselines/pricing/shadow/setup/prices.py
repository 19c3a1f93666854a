"""Setting up all the shadow prices on a state, and giving them their constants."""

import math

import numpy as np
from numba import float64

from sdm_gym.baselines.pricing.shadow.margins import margin_price
from sdm_gym.baselines.pricing.shadow.residual_capacity import POWER
from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.corrections import add_corrections
from sdm_gym.baselines.pricing.shadow.setup.pools import add_pool_prices
from sdm_gym.baselines.pricing.shadow.setup.tables import Tables, tables_of
from sdm_gym.baselines.pricing.shadow.state import Formula, ResidualCapacity, shadow_of
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.pointers import Pointer
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.hooks import LIGHTPATH_TYPE
from sdm_gym.kernel.records import FIRST_MEMO, NONE, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario

DEFAULTS, RULE = Constants(), "shadow-priced"
MOST_WORTH = 100
"""Keeps the prices within their number formats, however unequal the widths."""


def add_shadow_prices(scenario: Scenario, state: State) -> None:
    """Make a state ready for all prices, with the default constants, unless it is."""
    if not shadow_of(state).residual.free.size:
        set_constants(scenario, state, DEFAULTS)


def set_constants(
    scenario: Scenario, state: State, constants: Constants, corrections: tuple[float, ...] = ()
) -> None:
    """Make a state ready for all prices. In mid-run, it keeps its means.

    `corrections` has an agent's weight for each of `TERMS`.
    """
    network, shadow = state.network, shadow_of(state)
    if shadow.residual.free.size and shadow.formula.made_from == (constants, corrections):
        return
    tables = tables_of(scenario, network)
    add_pool_prices(scenario, state)
    shadow.transceivers.weight = constants.transceivers
    shadow.transceivers.pressure = constants.transceiver_pressure
    shadow.compute.weight, shadow.compute.pressure = constants.compute, constants.compute_pressure
    shadow.watched_routes, shadow.formula = tables.probes, _formula(tables, constants)
    shadow.formula.made_from, shadow.residual = (constants, corrections), _no_room(state)
    if scenario.signal_quality == "live":
        shadow.formula.margin_price = Pointer(
            margin_price, float64, (State._numba_type_, LIGHTPATH_TYPE)
        )
    shadow.corrected = any(corrections)
    if shadow.corrected:
        add_corrections(scenario, state, tables, corrections)
    rules = [placer.rule for placer in network.rules]
    shadow.price_scale.own_rule_index = rules.index(RULE) if RULE in rules else NONE
    shadow.price_scale.rules = min(len(scenario.core_rules), len(rules))
    if not shadow.price_scale.quoted.size:
        shadow.price_scale.quoted = np.zeros(len(network.paths.routes))
    # Lightpaths that were placed for the waiting request have the former prices.
    state.plan.memo_end, state.plan.action = FIRST_MEMO, REJECT


def _formula(tables: Tables, constants: Constants) -> Formula:
    watched_routes, bands, routes = (
        tables.probes,
        tables.bands,
        tables.probes.routes,
    )
    # A fibre that holds n usual lightpaths sees their number swing by about √n.
    occupancy_std = math.sqrt(watched_routes.capacity / watched_routes.usual_width)
    widths = bands.widths / watched_routes.usual_width
    weights = (
        tables.shares
        * np.where(routes["rank"], constants.later_probes, 1)
        * tables.detours**-constants.detour_power
        * routes["hops"].astype(float) ** constants.hops_power
    )
    weights /= weights.sum() or 1
    worth = bands.shares * widths**constants.width_power
    worth /= max(worth.max() / MOST_WORTH, 1)
    decays = np.minimum(widths**constants.width_decay, MOST_WORTH) / occupancy_std / POWER
    return Formula(
        weights=weights,
        run_rooms=np.concatenate(
            [
                (bands.lightpaths + places * bands.places) / (1 + places)
                for places in (constants.near_places, constants.far_places)
            ],
            axis=2,
        ),
        lane_weights=np.hstack([worth, constants.far * worth]),
        decays=np.hstack([constants.decay * decays, constants.far_decay * decays]),
        room_per_slot=np.tile(1 / bands.widths, 2),
        fibre_weights=constants.congestion
        * (weights @ tables.crosses)
        / watched_routes.usual_width,
        quiet_rate=constants.most_quiet_rate / occupancy_std,
        highest_rate=constants.most_rate / occupancy_std,
        fibre_decay=constants.congestion_decay / watched_routes.usual_width / occupancy_std / POWER,
        **{name: value for name, value in constants._asdict().items() if hasattr(Formula, name)},
    )


def _no_room(state: State) -> ResidualCapacity:
    """Return the residual capacity of a full network, to which the first update adds."""
    (fibres, words, _), cores = state.spectrum.free.shape, state.network.grid.cores
    watched_routes, legs = (
        len(shadow_of(state).watched_routes.routes),
        len(shadow_of(state).watched_routes.first_route) - 1,
    )
    every_leg = np.arange(math.ceil(legs / BITS) * BITS) < legs
    return ResidualCapacity(
        free=np.zeros_like(state.spectrum.free),
        usable=np.zeros((cores, watched_routes, words + 1), np.int64),
        by_core=np.zeros((watched_routes, cores, LANES), np.float32),
        by_route=np.zeros((watched_routes, LANES), np.float32),
        prices=np.zeros((watched_routes, LANES), np.float32),
        slot_prices=np.zeros(watched_routes, np.int64),
        through=np.zeros(fibres, np.int64),
        fibre_prices=np.zeros(fibres),
        stale=np.zeros((cores, shadow_of(state).watched_routes.crossing.shape[1]), np.int64),
        changed=np.packbits(every_leg, bitorder="little").view("<i8"),
        sharing=np.zeros(watched_routes, np.int32),
        hit=np.zeros(watched_routes, np.int32),
    )
