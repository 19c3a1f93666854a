"""The declaration of inter-core crosstalk."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from sdm_gym.features.crosstalk.kernels import (
    disturbs,
    measure_crosstalk,
    meets_xt_limit,
    update_crosstalk,
    without_lit_neighbours,
)
from sdm_gym.features.crosstalk.state import (
    AVOIDED,
    COUPLED,
    CROSSTALK,
    IGNORED,
    Coupling,
    coupling_of,
    lit_slots_of,
)
from sdm_gym.features.feature import BlockingCause, DeclaredMetric, Feature, fibre_lengths_km
from sdm_gym.jit.attachments import attach
from sdm_gym.kernel.hooks import Constraint, Hooks, Watcher
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList

RANK = 20


class Crosstalk(Feature):
    """Keeps each lightpath within its format's limit, or off the slots that a neighbour has lit."""

    causes = (
        BlockingCause(CROSSTALK, "crosstalk", "spectrum is free, but crosstalk rules it out"),
    )
    declared_metrics: ClassVar[Mapping[str, DeclaredMetric]] = {
        "crosstalk_db": DeclaredMetric("Crosstalk (dB)", "level")
    }

    def is_on(self, scenario: Scenario) -> bool:
        """Return True, as all results have a column for its cause. Unused, it installs no hook."""
        return True

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        coupling = _coupling(scenario, network)
        attach(network, coupling)
        watchers = [Watcher(decided=measure_crosstalk)] if coupling.measured else []
        if coupling.treatment == AVOIDED:
            return [Constraint(cause=CROSSTALK, rank=RANK, usable=without_lit_neighbours)]
        if coupling.treatment == COUPLED:
            within_limits = Constraint(
                cause=CROSSTALK,
                rank=RANK,
                usable=meets_xt_limit,
                slow=True,
                changed=update_crosstalk,
                couples=disturbs,
            )
            return [within_limits, *watchers]
        return watchers

    def allocate(self, state: State) -> None:
        grid, treatment = state.network.grid, coupling_of(state.network).treatment
        if treatment != IGNORED or coupling_of(state.network).measured:
            lit_slots_of(state).flipped = grid.missing.copy()
        if treatment == COUPLED:
            lit_slots_of(state).xt_limited = np.zeros_like(grid.missing)
            lit_slots_of(state).owners = np.zeros((grid.fibres, grid.cores, grid.slots), np.int32)

    def metrics(self, state: State) -> Mapping[str, float]:
        """Return the mean crosstalk of new lightpaths. It is NaN if none had a lit neighbour."""
        if not coupling_of(state.network).measured:
            return {}
        mean = lit_slots_of(state).suffered / max(state.tally.lightpaths, 1)
        return {"crosstalk_db": 10 * math.log10(mean) if mean else math.nan}


def _coupling(scenario: Scenario, network: Network) -> Coupling:
    limits = 10 ** (np.array(scenario.thresholds_db) / 10)
    treatment = AVOIDED if scenario.crosstalk == "avoid" else IGNORED
    is_coupled = bool(scenario.coupling_per_m) and not scenario.has_gsnr  # There, it is noise.
    if is_coupled:
        # tanh(x) <= x, so if this bound holds on every route, no check could ever fail.
        routes = network.paths.routes[network.paths.routes["format"] != NONE]
        most_neighbours = network.core_order.neighbour_counts.max()
        worst = most_neighbours * scenario.coupling_per_m * routes["length_mm"] / 1000
        treatment = COUPLED if (worst > limits[routes["format"]]).any() else IGNORED
    fibre_km = np.array(fibre_lengths_km(scenario))
    return Coupling(
        treatment=IGNORED if network.grid.unfragmented else treatment,
        leak=np.tanh(scenario.coupling_per_m * fibre_km * 1000),
        limits=limits,
        measured=is_coupled and not network.grid.unfragmented,
    )
