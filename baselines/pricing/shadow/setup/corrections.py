"""Setting up an agent's corrections to the shadow prices."""

import math
from collections.abc import Sequence

import numpy as np

from sdm_gym.baselines.pricing.shadow.setup.tables import Tables
from sdm_gym.baselines.pricing.shadow.state import LIGHTPATH_END, Corrections, History, shadow_of
from sdm_gym.baselines.pricing.shadow.surcharge import PARTNERS
from sdm_gym.baselines.pricing.shadow.terms import GAP_TERMS, WEIGHTS
from sdm_gym.jit.lanes import LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.holding import holding_times
from sdm_gym.model.scenario import Scenario


def add_corrections(
    scenario: Scenario, state: State, tables: Tables, values: Sequence[float]
) -> None:
    """Give a state that has its formula the corrections, with a weight for each of `TERMS`."""
    shadow, nodes = shadow_of(state), state.network.nodes
    if not shadow.history.ends.size:
        shadow.history = _blank_history(state)
        for pools in (shadow.transceivers, shadow.compute):
            pools.mean_price, pools.floors = np.zeros(nodes), np.zeros(nodes)
            pools.gains = np.ones(nodes)
    elif shadow.corrections.weights[0].tolist() != tuple(values):
        shadow.history.until_review = 0  # The gains are those of the former weights.
    shadow.corrections = _corrections(scenario, state, tables, values)


def _corrections(
    scenario: Scenario, state: State, tables: Tables, values: Sequence[float]
) -> Corrections:
    network, watched_routes, weights = (
        state.network,
        tables.probes,
        np.array([tuple(values)], WEIGHTS),
    )
    usual, is_first = watched_routes.usual_width, watched_routes.routes["rank"] == 0
    shares, hops = tables.shares[is_first], watched_routes.routes["hops"][is_first]
    crosses = tables.crosses.astype(np.float32)
    together = crosses.T @ (crosses * shadow_of(state).formula.weights[:, None])
    demands = together.diagonal() + 1e-12
    np.fill_diagonal(together, 0)
    together = np.pad(together, [(0, 0), (0, PARTNERS)])
    partners = np.argsort(-together, axis=1, kind="stable")[:, :PARTNERS]
    far_gains = (tables.bands.widths / usual) ** weights["probe_far_width"]
    return Corrections(
        weights=weights,
        widths=np.log(np.maximum(np.arange(scenario.slots + 1), 1) / usual),
        hops=np.log(np.maximum(np.arange(network.nodes + 1), 1)) - shares @ np.log(hops * 1.0),
        cores=(np.arange(scenario.cores) - (scenario.cores - 1) / 2) / max(scenario.cores - 1, 1),
        gaps=np.array(weights[list(GAP_TERMS)][0].tolist()) @ _gap_features(tables, scenario.slots),
        partners=np.minimum(partners, network.grid.fibres - 1),
        partner_shares=np.take_along_axis(together, partners, axis=1) / demands[:, None],
        demands=np.log(demands / demands.mean() + 0.1),
        legs=_legs(scenario, network, tables),
        shares=shares,
        lane_gains=np.hstack([np.ones_like(far_gains), np.minimum(far_gains, 20)]),
        occupancy_std_slots=math.sqrt(watched_routes.capacity * usual),
        per_holding_h=1 / scenario.real_holding_h,
        ageing=_ageing(scenario),
    )


def _blank_history(state: State) -> History:
    grid, watched_routes = state.network.grid, shadow_of(state).watched_routes
    by_route = len(watched_routes.routes), LANES
    return History(
        ends=np.zeros((grid.fibres, grid.cores, grid.slots), LIGHTPATH_END),
        begun=np.zeros((grid.cores, grid.slots, LANES), np.float32),
        by_leg=np.zeros(len(watched_routes.first_route) - 1),
        route_gains=np.ones(by_route),
        fibre_gains=np.ones(grid.fibres),
        **{name: np.zeros((grid.cores, grid.slots + 1)) for name in ("covered", "straddled")},
        **{name: np.zeros(by_route) for name in ("prices", "latest_prices", "probe_floors")},
        **{
            name: np.zeros(grid.fibres)
            for name in ("through", "fibre_free", "tightness", "fibre_floors")
        },
    )


def _gap_features(tables: Tables, slots: int) -> Array:
    """Return the value of each of `GAP_TERMS` for each length of gap."""
    bands, routes, usual = (
        tables.bands,
        tables.probes.routes,
        tables.probes.usual_width,
    )
    gaps, taken = np.arange(slots + 1), tables.shares * (routes["rank"] == 0) * routes["hops"]
    shares = np.bincount(routes["format"], taken, len(bands.shares))[:, None] * bands.shares

    def waste(power: int) -> Array:
        weights = shares * bands.widths**power
        weights /= weights.sum() or 1
        unfilled: Array = gaps - np.einsum("fgb,fb->g", bands.lightpaths, weights * bands.widths)
        return unfilled / usual

    capped = [np.minimum(gaps / (most * usual), 1) - (gaps > 0) for most in (0.5, 1, 2, 4)]
    return np.array([*capped, waste(1), waste(4)])


def _legs(scenario: Scenario, network: Network, tables: Tables) -> Array:
    legs = np.full((network.nodes, network.nodes), NONE, np.int32)
    sources, destinations = np.divmod(tables.pairs, network.nodes)
    if not scenario.directed:
        legs[destinations, sources] = np.arange(len(tables.pairs))
    legs[sources, destinations] = np.arange(len(tables.pairs))
    return legs


def _ageing(scenario: Scenario) -> float:
    """Return 0 if a slice's age says nothing of when it leaves, and more if old ones go sooner."""
    if scenario.trace:
        return 0.0
    times = holding_times(scenario, np.random.default_rng(0), 10_000)
    return 2 * max(round(float(1 - times.var() / times.mean() ** 2), 1), -0.3)
