"""From the name of a core rule to the kernel that places a lightpath.

A rule is either a kernel on the spectrum's bits (see kernel/search.py), or a plain function of the
bool grid. A user's rule is always the second.
"""

import operator
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np

from sdm_gym.baselines.rules.catalogue import RULES
from sdm_gym.jit.arrays import plain
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.pointers import Pointer
from sdm_gym.jit.user_code import Function
from sdm_gym.kernel.hooks import LIGHTPATH_TYPE
from sdm_gym.kernel.network import Network, neighbour_matrix
from sdm_gym.kernel.state import State
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.widths import lightpath_widths
from sdm_gym.simulation.grid_rule import (
    GridRule,
    GridRules,
    RuleArguments,
    grid_rules_of,
    place_by_grid_rule,
    rule_arguments_of,
)
from sdm_gym.simulation.own.compiling import Reader
from sdm_gym.simulation.own.request import read_class, read_request
from sdm_gym.simulation.own.user_function import UserFunction

UNFRAGMENTED = "unfragmented"


class Placer(NamedTuple):
    """The kernel of a rule. Its address differs from one process to the next."""

    rule: str

    @property
    def address(self) -> int:
        place = place_by_grid_rule if _is_on_grid(self.rule) else RULES[self.rule].function
        return Pointer(place, numba.types.none, (State._numba_type_, LIGHTPATH_TYPE)).address


def _is_on_grid(rule: str) -> bool:
    return rule not in RULES or RULES[rule].on_grid


def has_grid_rules(network: Network) -> bool:
    """Return whether any of a network's core rules is a function of the bool grid."""
    return GridRules in network.attached


def add_grid_rules(scenario: Scenario, network: Network) -> None:
    """Give a new network what the kernel needs to call any rules on the bool grid."""
    rules = [placer.rule for placer in network.rules]
    if any(map(_is_on_grid, rules)):
        grid_rules_of(network).by_index = tuple(grid_rule(rule, scenario) for rule in rules)


def grid_rule(rule: str, scenario: Scenario) -> GridRule:
    """Return the addresses of a rule on the bool grid; a blank for a rule that is a kernel."""
    if not _is_on_grid(rule):
        return GridRule()
    function = _GridFunction(rule, scenario)
    wants_links = "links" in function.wanted().values()
    return GridRule(functions=function.addresses(), wants_links=wants_links)


def prepare_rules(scenario: Scenario, state: State) -> None:
    """Give a new state what the rules of its network need."""
    for placer in state.network.rules:
        if placer.rule in RULES and (prepare := RULES[placer.rule].prepare):
            prepare(scenario, state)
    if has_grid_rules(state.network):
        attach(state, _blank_arguments(scenario, state))


def seed_grid_rules(state: State, generator: np.random.Generator) -> None:
    """Seed the `draw` that rules on the bool grid may ask for."""
    if has_grid_rules(state.network):
        rule_arguments_of(state).seed = int(generator.integers(2**63))


def _blank_arguments(scenario: Scenario, state: State) -> RuleArguments:
    network = state.network
    cores, slots, most_hops = scenario.cores, scenario.slots, network.paths.routes["hops"].max()
    wants_links = any(rule.wants_links for rule in grid_rules_of(network).by_index)
    return RuleArguments(
        free=np.zeros((cores, slots)),
        links=np.zeros((most_hops * wants_links, cores, slots), np.bool_),
        fibres=np.zeros(most_hops),
        neighbours=neighbour_matrix(network),
        widths=lightpath_widths(scenario, network),
        usable=np.zeros((cores, len(state.search.words))),
    )


class _GridFunction(UserFunction):
    kind, arguments_class = "core rule", RuleArguments
    expected = "(core, first_slot) as two whole numbers, or None"
    by_position = ("free", "width")
    readers: ClassVar[Mapping[str, Reader]] = {
        "free": lambda state, arguments: plain(arguments.free),
        "width": lambda state, arguments: arguments.width,
        "links": lambda state, arguments: plain(arguments.links[: arguments.hops]),
        "fibres": lambda state, arguments: plain(arguments.fibres[: arguments.hops]),
        "length_km": lambda state, arguments: arguments.length_km,
        "request": read_request,
        "class_number": read_class,
        "neighbours": lambda state, arguments: plain(arguments.neighbours).copy(),
        "widths": lambda state, arguments: plain(arguments.widths).copy(),
        "draw": lambda state, arguments: arguments.draw,
    }

    def function(self) -> Function:
        name = self.name
        return self.named_function(name) if isinstance(name, OwnRule) else RULES[name].function

    def arguments(self, state: State) -> RuleArguments:
        return rule_arguments_of(state)

    @staticmethod
    def store(arguments: Any, answer: Any) -> None:
        arguments.answered = 0
        if answer is not None:
            arguments.answered = 1
            arguments.core, arguments.first_slot = answer

    @staticmethod
    def is_answer_type(kind: Any) -> bool:
        is_pair = isinstance(kind, numba.types.BaseTuple) and len(kind) == 2
        return is_pair and all(isinstance(each, numba.types.Integer) for each in kind)

    def stored(self, arguments: RuleArguments) -> tuple[int, int] | None:
        return (arguments.core, arguments.first_slot) if arguments.answered else None

    def checked(self, answer: Any) -> tuple[int, int]:
        core, first_slot = answer
        return operator.index(core), operator.index(first_slot)

    def invalid_result_message(self, arguments: RuleArguments) -> str:
        (cores, slots), core, first = arguments.free.shape, arguments.core, arguments.first_slot
        chose = f"chose core {core}, slots {first} to {first + arguments.width - 1}"
        if 0 <= core < cores and 0 <= first <= slots - arguments.width:
            return f"{chose}, which are not all free"
        return f"{chose}, out of range: cores are 0 to {cores - 1}, and slots 0 to {slots - 1}"
