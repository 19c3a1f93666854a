"""The function behind `@lowest_score`: the embedding that it sees, and the loop that asks it."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar, Self

import numba
import numpy as np

from sdm_gym.baselines.memory import memory_of
from sdm_gym.baselines.ordered import Order
from sdm_gym.baselines.pricing.risk.features import (
    FEATURES,
    describe_plan,
    describe_request,
    planned_host_load,
    transceiver_load,
)
from sdm_gym.baselines.pricing.risk.link_prices import update_link_prices
from sdm_gym.baselines.scoring_loop import scoring_loop
from sdm_gym.envs.actions.by_scarcity import request_number
from sdm_gym.envs.actions.shortlist import plan_action
from sdm_gym.envs.observations.optional import observe_free_in
from sdm_gym.jit.arrays import plain
from sdm_gym.jit.compiler import inline
from sdm_gym.jit.struct import Struct, array, flag, float64, in_python, int64, member, pointers
from sdm_gym.jit.user_code import Function
from sdm_gym.kernel.candidates import row_of
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State
from sdm_gym.kernel.user_call import call_user_function, raise_invalid_result
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.own.compiling import Reader
from sdm_gym.simulation.own.request import read_class, read_request
from sdm_gym.simulation.own.user_function import UserFunction

OF_HOLDING = ("holding_h", "free_in_h")
"""The arguments that tell when slices will end."""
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
    wants_free_in = flag()
    free_in_h = array(np.float32, 3)  # [fibre, core, slot]
    score = float64()
    scorer = in_python()  # The `ScoreFunction` behind `functions`.
    remembering = pointers()  # As `functions`, for the function that is told the choice, if any.
    rememberer = in_python()

    def deep_clone(self) -> Self:
        """Return a copy for a fork, whose function reads its arguments from that copy."""
        twin = super().deep_clone()
        twin.scored_by(self.scorer.twin(), self.rememberer and self.rememberer.twin())
        return twin

    def scored_by(self, scorer: "ScoreFunction", rememberer: "ScoreFunction | None" = None) -> None:
        """Have a function score this embedding, and perhaps another be told of the chosen one."""
        self.rememberer, self.remembering = rememberer, rememberer.addresses() if rememberer else []
        if rememberer:
            rememberer.embedding = self
        scorer.embedding, self.scorer, self.functions = self, scorer, scorer.addresses()
        self.named_rows = self.rows.view(FEATURE_ROW)[:, 0]


@inline
def _describe_request(state: State, embedding: Embedding) -> None:
    if embedding.wants_features:
        update_link_prices(state)
        describe_request(state, embedding.rows[0])
    if embedding.wants_free_in:
        observe_free_in(state, 1.0, math.inf, embedding.free_in_h)


@inline
def _users_score(state: State, embedding: Embedding, candidate: int, least: float) -> float:
    _describe(state, candidate, embedding)
    call_user_function(state, embedding.functions, embedding)
    if math.isnan(embedding.score):
        raise_invalid_result(state, embedding.functions)
    return embedding.score


@inline
def _remember(state: State, embedding: Embedding, action: int) -> None:
    """Show the chosen embedding to `remember`, once for each request however often it is asked."""
    if len(embedding.remembering) and memory_of(state).remembered != request_number(state):
        memory_of(state).remembered = request_number(state)
        _describe(state, plan_action(state, action), embedding)
        call_user_function(state, embedding.remembering, embedding)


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


class ScoreFunction(UserFunction):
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
        "class_number": read_class,
        "memory": lambda state, each: plain(memory_of(state).values),
        "holding_h": lambda state, each: state.queue.requests[state.queue.cursor]["holding_h"],
        "free_in_h": lambda state, each: plain(each.free_in_h),
    }
    unless_default, kept = ("class_number", "memory", *OF_HOLDING), "memory"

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


choose_by_score = scoring_loop(_users_score, _describe_request, after=_remember)
