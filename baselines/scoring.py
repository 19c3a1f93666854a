"""`@lowest_score`: a user's heuristic as one function that scores an embedding."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, ClassVar, Self, overload

import numba
import numpy as np

from sdm_gym.baselines.ordered import Order
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.features import (
    FEATURES,
    WIDTH,
    describe_plan,
    describe_request,
    planned_host_load,
    transceiver_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.baselines.scoring_loop import scoring_loop, simplest_first
from sdm_gym.errors import InputError, unknown
from sdm_gym.jit.arrays import plain
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.struct import Struct, array, flag, float64, in_python, int64, member, pointers
from sdm_gym.jit.user_code import Function
from sdm_gym.kernel.candidates import row_of
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.allocation import most_lightpaths
from sdm_gym.simulation.simulator import Simulator
from sdm_gym.simulation.user_call import call_user_function, raise_invalid_result
from sdm_gym.simulation.user_function import Reader, UserFunction, read_request

FEATURE_ROW = np.dtype((np.record, [(name, np.float32) for name in FEATURES]))


class Embedding(Struct):
    """The embedding that is being scored, and its score."""

    order = member(Order)  # Settles ties.
    functions = pointers()
    wants_features = flag()
    hops = int64()
    fibres = array(np.int64)  # [hop], over all its lightpaths
    cores = array(np.int64)
    first_slots = array(np.int64)
    slots = array(np.int64)
    link_load = array(np.float64)
    host_count = int64()
    hosts = array(np.int64)
    lightpaths = int64()
    length_km = float64()
    host_load = float64()
    transceiver_load = float64()
    rows = array(np.float32, 2)  # The features of the rejection, and its own.
    named_rows = array(FEATURE_ROW)  # The same memory.
    score = float64()
    scorer = in_python()  # The `_Score` behind `functions`.

    def deep_clone(self) -> Self:
        """Return a copy for a fork, whose function reads its arguments from that copy."""
        twin = super().deep_clone()
        twin.scored_by(self.scorer.twin())
        return twin

    def scored_by(self, scorer: "_Score") -> None:
        """Have a function score this embedding."""
        scorer.embedding, self.scorer, self.functions = self, scorer, scorer.addresses()
        self.named_rows = self.rows.view(FEATURE_ROW)[:, 0]


@inline
def _describe_request(state: State, embedding: Embedding) -> None:
    if embedding.wants_features:
        update_link_prices(state)
        describe_request(state, embedding.rows[0])


@inline
def _users_score(state: State, embedding: Embedding, candidate: int, least: float) -> float:
    _describe(state, candidate, embedding)
    call_user_function(state, embedding.functions, embedding)
    if math.isnan(embedding.score):
        raise_invalid_result(state, embedding.functions)
    return embedding.score


@inline
def _describe(state: State, candidate: int, embedding: Embedding) -> None:
    network, spectrum, row = state.network, state.spectrum, row_of(state, candidate)
    at = length_mm = 0
    for segment in range(state.plan.count):
        lightpath = spectrum.lightpaths[state.plan.lightpaths[segment]]
        length_mm += network.paths.routes[lightpath.route].length_mm * (segment < row.segments)
        for hop in range(lightpath.hops):
            fibre = embedding.fibres[at] = network.paths.hop_fibres[lightpath.start + hop]
            embedding.cores[at] = core_on(state, lightpath, hop)
            embedding.first_slots[at], embedding.slots[at] = lightpath.first_slot, lightpath.width
            free_share = spectrum.fibre_free[fibre] / (network.grid.cores * network.grid.slots)
            embedding.link_load[at] = 1 - free_share
            at += 1
    embedding.hops, embedding.lightpaths = at, row.segments
    embedding.length_km = length_mm / MM_PER_KM
    embedding.host_count, embedding.host_load = 0, planned_host_load(state)
    for position in range(len(state.plan.hosts)):
        node = embedding.hosts[position] = state.plan.hosts[position].node
        embedding.host_count += node != NONE
    if network.capacity.transceivers_limited:
        embedding.transceiver_load = transceiver_load(state, row)
    if embedding.wants_features:
        describe_plan(state, candidate, embedding.rows[0], embedding.rows[1])


class _Score(UserFunction):
    kind, arguments_class, expected = "heuristic", Embedding, "a number, or None"
    readers: ClassVar[Mapping[str, Reader]] = {
        "slots": lambda state, each: plain(each.slots[: each.hops]),
        "link_load": lambda state, each: plain(each.link_load[: each.hops]),
        "fibres": lambda state, each: plain(each.fibres[: each.hops]),
        "cores": lambda state, each: plain(each.cores[: each.hops]),
        "first_slots": lambda state, each: plain(each.first_slots[: each.hops]),
        "hosts": lambda state, each: plain(each.hosts[: each.host_count]),
        "lightpaths": lambda state, each: each.lightpaths,
        "length_km": lambda state, each: each.length_km,
        "host_load": lambda state, each: each.host_load,
        "transceiver_load": lambda state, each: each.transceiver_load,
        "features": lambda state, each: each.named_rows[1],
        "request": read_request,
    }

    embedding: Embedding

    def __init__(self, name: str, scenario: Scenario, score: Function) -> None:
        super().__init__(name, scenario)
        self._score = score

    def function(self) -> Function:
        return self._score

    def arguments(self, state: State) -> Embedding:
        return self.embedding

    @staticmethod
    def store(arguments: Any, answer: Any) -> None:
        arguments.score = math.inf
        if answer is not None:
            arguments.score = answer

    @staticmethod
    def is_answer_type(kind: Any) -> bool:
        return isinstance(kind, numba.types.Integer | numba.types.Float | numba.types.Boolean)

    def stored(self, arguments: Embedding) -> float:
        return arguments.score

    def checked(self, answer: Any) -> float:
        if not isinstance(answer, Real | np.bool_):
            raise TypeError
        return float(answer)

    def invalid_result_message(self, arguments: Embedding) -> str:
        return "returned NaN; to pass over an embedding, return None"


class LowestScore(CompiledPolicy):
    """Takes the embedding that fits and that a function scores lowest."""

    choose = scoring_loop(_users_score, _describe_request)

    def __init__(self, score: Function, **env_kwargs: Any) -> None:
        super().__init__(**env_kwargs)
        if not callable(score):
            raise InputError(f"lowest_score needs a function, not {score!r:.80}")
        self.score, named = score, score.func if isinstance(score, partial) else score
        self.name = f"{named.__module__}:{getattr(named, '__qualname__', type(named).__name__)}"
        self.__doc__ = named.__doc__

    def for_chains(self) -> "LowestScore":
        """Return itself, since a score needs only the hosts and lightpaths of an embedding."""
        return self

    def with_parameters(self, **parameters: Any) -> "LowestScore":
        """Return the same heuristic with other values for the parameters that have defaults."""
        known = [
            name
            for name, each in inspect.signature(self.score).parameters.items()
            if each.default is not each.empty and name not in _Score.readers
        ]
        for name in parameters:
            if name not in known:
                raise unknown(f"parameter of {self.name}:", name, known)
        return LowestScore(partial(self.score, **parameters), **self.env_kwargs)

    def prepare(self, simulator: Simulator) -> Embedding:
        network = simulator.network
        by_hop = ("fibres", "cores", "first_slots", "slots", "link_load")
        embedding = Embedding(
            order=simplest_first(simulator),
            hosts=np.zeros(network.request_kind.most_hosts),
            rows=np.zeros((2, WIDTH), np.float32),
            **{name: np.zeros(most_lightpaths(network) * network.nodes) for name in by_hop},
        )
        score = _Score(self.name, simulator.scenario, self.score)
        embedding.scored_by(score)
        embedding.wants_features = "features" in score.wanted()
        if embedding.wants_features:
            add_feature_tables(simulator.scenario, network)
        return embedding


@overload
def lowest_score(score: Function, /, **env_kwargs: Any) -> LowestScore: ...
@overload
def lowest_score(**env_kwargs: Any) -> Callable[[Function], LowestScore]: ...
def lowest_score(score: Function | None = None, /, **env_kwargs: Any) -> Any:
    """Make a policy of a function that scores one embedding. The lowest score wins.

    The function names what it wants to know, such as `slots` and `link_load`;
    docs/how-to/own-policy.md lists them. It returns None to pass an embedding over. Keywords are
    the settings that the policy needs, as in `@lowest_score(core_rule="first-fit")`.
    """
    return (
        partial(lowest_score, **env_kwargs) if score is None else LowestScore(score, **env_kwargs)
    )
