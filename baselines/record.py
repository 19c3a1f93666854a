"""The record of a built-in policy: all that the lists, the checks and the figures know of it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from sdm_gym.baselines.policy import CompiledPolicy


class Style(NamedTuple):
    """How a policy is drawn. No two share a marker, so that greyscale tells them apart."""

    color: str
    marker: str | tuple[int, int, int]
    """As matplotlib takes it: (n, 1, 0) is a star with n points."""
    linestyle: str = "solid"
    filled: bool = True


@dataclass(frozen=True)
class PolicyRecord:
    """A policy that `make_policy` knows by name."""

    name: str
    make: Callable[..., CompiledPolicy] | None
    """None for an agent that comes trained."""
    summary: str
    """One line, for `--list-policies` and the report."""
    style: Style
    _: KW_ONLY
    of_paper: bool = False
    on_chains: bool = False
    """Whether it can embed service chains."""
