"""The record of a built-in core rule, and the decorator that makes one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How the simulator runs a built-in core rule."""

    function: Any
    on_grid: bool
    """Whether it is a function of the bool grid, and no kernel `(state, lightpath)`."""
    prepare: Callable[[Scenario, State], None] | None
    """Gives each new state what the rule needs."""


REGISTERED: dict[str, Rule] = {}


def core_rule(
    *, on_grid: bool = False, prepare: Callable[[Scenario, State], None] | None = None
) -> Callable[[Function], Function]:
    """Register a function as the core rule of its name, with dashes for underscores.

    Settings accept that name once it has a line in `RULE_SUMMARIES`.
    """

    def register(function: Function) -> Function:
        name = function.__name__.replace("_", "-")
        REGISTERED[name] = Rule(function=function, on_grid=on_grid, prepare=prepare)
        return function

    return register
