"""Setting up a shortlist: the action space whose entries are the cheapest embeddings that fit."""

from weakref import WeakKeyDictionary

import numpy as np

from sdm_gym.baselines.pricing.risk.features import WIDTH
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables, slot_links_per_gbps
from sdm_gym.baselines.pricing.shadow.setup.pools import add_pool_prices
from sdm_gym.baselines.pricing.shadow.setup.prices import add_shadow_prices
from sdm_gym.envs.actions.shortlist import RANKED_LAYOUT, Layouts, Shortlist, blank_shortlist
from sdm_gym.envs.observations.observer import added_columns
from sdm_gym.envs.observations.price_columns import LISTED_FEATURES
from sdm_gym.envs.observations.route_prices import PRICED_FEATURES
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import MAX_SEGMENTS, NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

_layouts: WeakKeyDictionary[Network, dict[bool, Layouts]] = WeakKeyDictionary()
"""Envs with the same settings share a network, and so its layouts."""


def _sort_layouts(network: Network, by_tries: bool) -> Layouts:
    """Return a network's layouts. Without `by_tries`, the fallback routes within one may differ."""
    rows, starts = network.candidates, network.first_candidate
    pairs = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    used = np.arange(MAX_SEGMENTS) < rows["segments"][:, None]
    routes = np.where(used, rows["routes"], NONE)
    tries = np.where(used, rows["tries"], 0) @ 64 ** np.arange(MAX_SEGMENTS)
    order = np.lexsort([-tries, *routes.T, rows["length_mm"], slot_links_per_gbps(network), pairs])
    layouts = np.column_stack([routes, tries] if by_tries else [pairs, routes])[order]
    leads = np.flatnonzero(np.diff(layouts, axis=0, prepend=-2).any(axis=1))
    return Layouts(
        first_layout=np.searchsorted(pairs[leads], np.arange(len(starts))),
        first_candidate=np.append(leads, len(order)),
        candidates=order - starts[pairs],
    )


def _layouts_of(network: Network, *, by_tries: bool) -> Layouts:
    known = _layouts.setdefault(network, {})
    if by_tries not in known:
        known[by_tries] = _sort_layouts(network, by_tries)
    return known[by_tries]


def feature_names_of(scenario: Scenario) -> tuple[str, ...]:
    """Return the columns of v1's rows. The kernel of a step fills only the `LISTED_FEATURES`."""
    usual = PRICED_FEATURES if "prices" in (scenario.observe or ()) else LISTED_FEATURES
    return (*usual, *added_columns(scenario))


def prepare_state(simulator: Simulator) -> None:
    """Make a simulator ready for `fill_shortlist`. Each reset undoes that."""
    add_pool_prices(simulator.scenario, simulator.state)
    if "prices" in (simulator.scenario.observe or ()):
        add_shadow_prices(simulator.scenario, simulator.state)


def empty_shortlist_by_scarcity(simulator: Simulator, size: int | None = None) -> Shortlist:
    """Return v1's list, for up to `size` embeddings; by default, the scenario's `shortlist`."""
    scenario, network = simulator.scenario, simulator.network
    add_feature_tables(scenario, network)
    prepare_state(simulator)
    shortlist = blank_shortlist(size or scenario.shortlist, len(feature_names_of(scenario)))
    layouts = shortlist.layouts = _layouts_of(network, by_tries=False)
    shortlist.ranked = np.zeros(np.diff(layouts.first_layout).max(), RANKED_LAYOUT)
    return shortlist


def empty_shortlist(network: Network, size: int) -> Shortlist:
    """Return a list that `fill_by_slots` fills with up to `size` embeddings."""
    shortlist = blank_shortlist(size, WIDTH)
    shortlist.layouts = _layouts_of(network, by_tries=True)
    return shortlist
