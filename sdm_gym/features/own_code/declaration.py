"""The declarations of a user's own constraint and metrics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sdm_gym.features.feature import BlockingCause, Feature, ratio
from sdm_gym.features.own_code.kernels import (
    measure_own_metrics,
    note_free_slots,
    user_admits,
    user_opens,
)
from sdm_gym.features.own_code.state import (
    CONSTRAINT,
    NAME,
    ConstraintArguments,
    MetricArguments,
    metric_arguments_of,
    own_constraint_of,
    own_metrics_of,
)
from sdm_gym.jit.attachments import attach
from sdm_gym.kernel.hooks import Constraint, Hooks, Watcher
from sdm_gym.kernel.network import Network, neighbour_matrix, slot_grid_of
from sdm_gym.kernel.records import LIGHTPATH
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList

RANK = 30


class UsersConstraint(Feature):
    """Refuses each block for which the function in the setting `constraint` returns False."""

    causes = (
        BlockingCause(CONSTRAINT, "constraint", "spectrum is free, but your constraint refuses it"),
    )

    def is_on(self, scenario: Scenario) -> bool:
        return scenario.constraint is not None

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        if network.grid.unfragmented:  # There are no blocks to ask about.
            return []
        own = own_constraint_of(network)
        constraint = Constraint(
            cause=CONSTRAINT,
            rank=RANK,
            admits=None if own.judges_routes else user_admits,
            asked_last=not own.judges_routes,
            opens=user_opens if own.judges_routes else None,
            changed=note_free_slots if own.wants_links else None,
        )
        return [constraint]

    def allocate(self, state: State) -> None:
        network = state.network
        hops = network.paths.routes["hops"].max()
        arguments = ConstraintArguments(
            lightpath=np.zeros(1, LIGHTPATH),
            fibres=np.zeros(hops),
            cores=np.zeros(hops),
            neighbours=neighbour_matrix(network),
        )
        if own_constraint_of(network).wants_links:
            arguments.free = slot_grid_of(network.grid, state.spectrum.free)
            arguments.links = np.zeros((hops, *arguments.free.shape[1:]), np.bool_)
        attach(state, arguments)


class UsersMetrics(Feature):
    """Averages each function in the setting `metric` over the counted decisions."""

    def is_on(self, scenario: Scenario) -> bool:
        return bool(scenario.metric)

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        return [Watcher(decided=measure_own_metrics)]

    def allocate(self, state: State) -> None:
        count = len(own_metrics_of(state.network).each)
        shape = state.spectrum.per_slice, state.network.paths.routes["hops"].max() + 1
        arguments = MetricArguments(
            sums=np.zeros(count),
            counts=np.zeros(count),
            nodes=np.zeros(shape, NAME),
            fibres=np.zeros(shape),
            cores=np.zeros(shape),
        )
        attach(state, arguments)

    def metrics(self, state: State) -> Mapping[str, Any]:
        arguments, metrics = metric_arguments_of(state), own_metrics_of(state.network).each
        means = map(ratio, arguments.sums, arguments.counts)
        return {"own": {metric.name: mean for metric, mean in zip(metrics, means, strict=True)}}
