"""The declaration of service chains."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from sdm_gym.errors import InputError
from sdm_gym.features.chains.kernels import MOST_OBSERVED, chain_latency, observe_functions
from sdm_gym.features.chains.lists import last_obstacle, list_embeddings
from sdm_gym.features.chains.setup import chain_tables, count_standby, empty_chain, split_demands
from sdm_gym.features.feature import Extras, Feature
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.hooks import Hooks, RequestKind
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State
from sdm_gym.model.limits import MAX_FUNCTIONS
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.more_routes import RouteList

OF_CHAINS = ("functions", "function_units")


def _function_cell(position: int, decision: Any) -> str:
    return "|".join(str(function[position]) for function in decision.request.functions)


class Chains(Feature):
    """Requests that pass through several functions in order, each of which runs on one host."""

    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {
        name: partial(_function_cell, position) for position, name in enumerate(OF_CHAINS)
    }

    def is_on(self, scenario: Scenario) -> bool:
        return bool(scenario.chains)

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        tables = chain_tables(scenario, network, routes())
        attach(network, tables)
        kind = RequestKind(
            family="chain",
            most_candidates=tables.most_rows,
            most_segments=tables.most_segments,
            most_hosts=MAX_FUNCTIONS,
            most_gbps_factor=tables.factors.max(),
            candidates=list_embeddings,
            latency=chain_latency,
            cause=last_obstacle,
        )
        return [kind]

    def adapt(self, network: Network) -> None:
        if network.standby.per_segment:
            count_standby(network)

    def allocate(self, state: State) -> None:
        attach(state, empty_chain(state.network))

    def load(self, state: State, rows: Array) -> Array:
        plain, state.queue.demands = split_demands(rows)
        return plain

    def request_extras(self, scenario: Scenario, kind: int, demand: Array) -> Extras:
        names = [function.name for function in scenario.chains[demand[0]].functions]
        return {"functions": tuple(zip(names, demand[1:].tolist(), strict=False))}

    def check_env(self, scenario: Scenario, version: int) -> None:
        if not version:
            raise InputError(
                "service chains (functions) need SliceEmbedding-v1, and this env is v0"
            )
        if scenario.action == "slot":
            raise InputError(
                "action 'slot' places up to three lightpaths, so it cannot go with functions"
            )

    def observation_boxes(self, scenario: Scenario) -> Mapping[str, tuple[Any, ...]]:
        return {"functions": (0, MOST_OBSERVED, (MAX_FUNCTIONS, 2))}

    def observe(self, state: State, observation: Mapping[str, Array]) -> None:
        observe_functions(state, observation["functions"])
