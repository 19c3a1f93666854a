"""A user's constraint: the arguments that it may ask for, and its place in a network."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np

from sdm_gym.features.own_code.state import (
    ConstraintArguments,
    OwnConstraint,
    constraint_arguments_of,
)
from sdm_gym.jit.arrays import plain
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.parameter_use import attributes_read
from sdm_gym.jit.user_code import Function
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import MM_PER_KM, NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.own.compiling import Reader
from sdm_gym.simulation.own.request import read_class, read_request
from sdm_gym.simulation.own.user_function import UserFunction


class ProposedLightpath(NamedTuple):
    """A lightpath that a constraint is asked about. Nodes, cores and formats count from 0."""

    source: int
    destination: int
    length_km: float
    hops: int
    gbps: float
    format: int
    gbps_per_slot: float
    slots: int
    """Guard slots included."""
    core: int
    """On its first link. Only the rule `per-link` changes core on the way."""
    first_slot: int


OF_ROUTE = {*ProposedLightpath._fields} - {"core", "first_slot"}
"""The fields that are the same wherever on its route a lightpath lies."""


def _read_lightpath(state: State, arguments: ConstraintArguments) -> ProposedLightpath:
    lightpath = arguments.lightpath[0]
    route = state.network.paths.routes[lightpath["route"]]
    return ProposedLightpath(
        route["source"] + 0,  # Adding 0 makes 64 bits of it in compiled code.
        route["destination"] + 0,
        route["length_mm"] / MM_PER_KM,
        lightpath["hops"] + 0,
        lightpath["gbps"],
        lightpath["format"] + 0,
        state.network.grid.gbps_per_slot[lightpath["format"]],
        lightpath["width"] + 0,
        arguments.cores[0],
        lightpath["first_slot"] + 0,
    )


class _Admits(UserFunction):
    kind, arguments_class, expected = "constraint", ConstraintArguments, "True or False"
    by_position, unless_default = ("lightpath", "links"), ()
    readers: ClassVar[Mapping[str, Reader]] = {
        "lightpath": _read_lightpath,
        "links": lambda state, each: plain(each.links[: each.lightpath[0]["hops"]]),
        "fibres": lambda state, each: plain(each.fibres[: each.lightpath[0]["hops"]]),
        "cores": lambda state, each: plain(each.cores[: each.lightpath[0]["hops"]]),
        "neighbours": lambda state, each: plain(each.neighbours),
        "request": read_request,
        "class_number": read_class,
    }
    name: OwnRule

    def function(self) -> Function:
        return self.named_function(self.name)

    def arguments(self, state: State) -> ConstraintArguments:
        return constraint_arguments_of(state)

    def in_python(self, reader: str, state: State) -> Any:
        value = super().in_python(reader, state)
        if reader == "lightpath":  # With Python's numbers, which never overflow.
            return ProposedLightpath(*(each.item() for each in value))
        return value

    @staticmethod
    def store(arguments: Any, answer: Any) -> None:
        arguments.answer = NONE
        if answer is not None:
            arguments.answer = 1 if answer else 0

    @staticmethod
    def is_answer_type(kind: Any) -> bool:
        return isinstance(kind, numba.types.Boolean)

    def stored(self, arguments: ConstraintArguments) -> bool | None:
        return None if arguments.answer == NONE else bool(arguments.answer)

    def checked(self, answer: Any) -> bool:
        if not isinstance(answer, bool | np.bool_):
            raise TypeError
        return bool(answer)

    def invalid_result_message(self, arguments: ConstraintArguments) -> str:
        return f"returned None, but must return {self.expected}"


def add_constraint(scenario: Scenario, network: Network) -> None:
    """Give a new network the function of the setting `constraint`, if there is one."""
    if scenario.constraint is None:
        return
    admits = _Admits(scenario.constraint, scenario)
    function = admits.function()
    function = function.func if isinstance(function, partial) else function
    read: dict[str, set[str] | None] = {key: set() for key in admits.readers}
    read |= {key: attributes_read(function, name) for name, key in admits.wanted().items()}
    fields, wants_links = read["lightpath"], read["links"] != set()
    # Where a request's lightpaths differ in Gbps, a route's fit is reused for any of one width.
    steady = OF_ROUTE - {"gbps"} if scenario.chains else OF_ROUTE
    by_block = wants_links or read["cores"] != set() or fields is None or not fields <= steady
    by_block |= scenario.has_gsnr  # There, a route has more than one format to try.
    own = OwnConstraint(
        functions=admits.addresses(), wants_links=wants_links, judges_routes=not by_block
    )
    attach(network, own)
