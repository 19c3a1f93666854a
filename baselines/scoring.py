"""`@lowest_score`: a user's heuristic as one function that scores an embedding."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, overload

import numpy as np

from sdm_gym.baselines.memory import MemorySource, give_memory
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.features import (
    WIDTH,
)
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.baselines.score_function import OF_HOLDING, Embedding, ScoreFunction, choose_by_score
from sdm_gym.baselines.scoring_loop import simplest_first
from sdm_gym.errors import InputError, unknown
from sdm_gym.jit.struct import Struct
from sdm_gym.jit.user_code import Function
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.allocation import most_lightpaths
from sdm_gym.simulation.simulator import Simulator


class LowestScore(CompiledPolicy):
    """Takes the embedding that fits and that a function scores lowest."""

    choose = choose_by_score

    def __init__(
        self,
        score: Function,
        *,
        memory: MemorySource | None = None,
        remember: Function | None = None,
        **env_kwargs: Any,
    ) -> None:
        super().__init__(**env_kwargs)
        if not callable(score):
            raise InputError(f"lowest_score needs a function, not {score!r:.80}")
        self.score, named = score, score.func if isinstance(score, partial) else score
        self.name = f"{named.__module__}:{getattr(named, '__qualname__', type(named).__name__)}"
        self.__doc__ = named.__doc__
        if remember is not None and (memory is None or not callable(remember)):
            raise InputError(f"{self.name}: remember needs a function, and a memory to write to")
        self.memory, self.remember = memory, remember

    @property
    def reads_holding(self) -> bool:
        """Whether it is shown when slices will end."""
        return not self._wanted().isdisjoint(OF_HOLDING)

    def _wanted(self) -> set[str]:
        """Return the names of the arguments that its functions ask for."""
        signatures = map(inspect.signature, filter(None, (self.score, self.remember)))
        parameters = (each for signature in signatures for each in signature.parameters.values())
        return {each.name for each in parameters if ScoreFunction.is_read(each)}

    def for_chains(self) -> "LowestScore":
        """Return itself, since a score needs only the hosts and lightpaths of an embedding."""
        return self

    def with_parameters(self, **parameters: Any) -> "LowestScore":
        """Return the same heuristic with other values for the parameters that have defaults."""
        known = [
            name
            for name, each in inspect.signature(self.score).parameters.items()
            if each.default is not each.empty and not ScoreFunction.is_read(each)
        ]
        for name in parameters:
            if name not in known:
                raise unknown(f"parameter of {self.name}:", name, known)
        score, remember = partial(self.score, **parameters), self.remember
        if remember:  # It shares the parameters that it has too.
            own = inspect.signature(remember).parameters
            remember = partial(remember, **{key: x for key, x in parameters.items() if key in own})
        return LowestScore(score, memory=self.memory, remember=remember, **self.env_kwargs)

    def prepare(self, simulator: Simulator) -> Embedding:
        scenario, network = simulator.scenario, simulator.network
        by_hop = ("fibres", "cores", "first_slots", "slots", "link_load")
        embedding = Embedding(
            order=simplest_first(simulator),
            hosts=np.zeros(network.request_kind.most_hosts),
            rows=np.zeros((2, WIDTH), np.float32),
            **{name: np.zeros(most_lightpaths(network) * network.nodes) for name in by_hop},
        )
        score = ScoreFunction(self.name, scenario, self.score)
        remember = self.remember and ScoreFunction(
            f"{self.name}'s remember", scenario, self.remember
        )
        embedding.scored_by(score, remember)
        wanted = self._wanted()
        self._require_arguments(wanted, scenario)
        embedding.wants_features, embedding.wants_free_in = (
            "features" in wanted,
            "free_in_h" in wanted,
        )
        if embedding.wants_features:
            add_feature_tables(scenario, network)
        if embedding.wants_free_in:
            embedding.free_in_h = np.zeros((network.grid.fibres, scenario.cores, scenario.slots))
        return embedding

    def _require_arguments(self, wanted: set[str], scenario: Scenario) -> None:
        if "memory" in wanted and self.memory is None:
            raise InputError(
                f"heuristic {self.name} asks for memory; give its length, as in "
                "@lowest_score(memory=10)"
            )
        if self.reads_holding and "holding" not in (scenario.observe or ()):
            raise InputError(
                f"heuristic {self.name} asks for holding times, which this scenario hides; show "
                'them with --observe holding, or with @lowest_score(observe=["holding"])'
            )

    def _prepared(self, simulator: Simulator) -> Struct:
        if self.memory is not None:
            give_memory(self.name, self.memory, simulator.scenario, simulator.state)
        return super()._prepared(simulator)


@overload
def lowest_score(score: Function, /, **env_kwargs: Any) -> LowestScore: ...
@overload
def lowest_score(**env_kwargs: Any) -> Callable[[Function], LowestScore]: ...
def lowest_score(score: Function | None = None, /, **env_kwargs: Any) -> Any:
    """Make a policy of a function that scores one embedding. The lowest score wins.

    The function names what it wants to know, such as `slots` and `link_load`;
    docs/how-to/own-policy.md lists them. It returns None to pass an embedding over. Keywords are
    the settings that the policy needs, as in `@lowest_score(core_rule="first-fit")`.

    Two keywords are no settings. `memory` is the length of an array of zeros that lasts for a run,
    or its first values, or a function of the `Scenario` that returns either. `remember` is a
    function that takes the same arguments as a score, and is called with each chosen embedding.
    """
    return (
        partial(lowest_score, **env_kwargs) if score is None else LowestScore(score, **env_kwargs)
    )
