"""The settings that decide which embeddings are on offer."""

from typing import Annotated, Literal

from pydantic import (
    Field,
)

from sdm_gym.model.core_rules import CoreRule
from sdm_gym.model.settings.types import Paths, StoredOnlyIfSet, Table, Whole

PathOrder = Literal["km", "hops", "hops_over_efficiency"]
PathTies = Literal["shortest", "networkx"]


class CandidateSettings(Table):
    """Candidates"""

    core_rule: CoreRule | None = None
    """Where a lightpath goes: a built-in rule, or your own as module:function. Default: the
    policy's own rule in an evaluation, else group."""
    placements: tuple[CoreRule, ...] = ()
    """Further core rules under which every candidate is offered, as actions of their own."""
    k_paths: Paths = 3
    """Shortest paths for direct and split embeddings."""
    k_segment_paths: Paths = 2
    """Shortest paths that a waypoint segment tries."""
    path_order: PathOrder = "km"
    """Which paths count as shortest: by km, by hops, or by hops_over_efficiency, which sorts the
    paths with the fewest hops by hops over Gbps per slot."""
    path_ties: PathTies = "shortest"
    """Which of two paths with equal km or hops comes first: the shortest by the other measure, or
    the one that networkx lists first, as in the RMSA benchmarks."""
    max_candidates: Annotated[Whole, Field(ge=1, le=10**6)] | Literal["auto", "all"] = "auto"
    """The most candidates for a node pair: a number, all, or auto (cuts on large networks only)."""
    backtrack: Annotated[bool, StoredOnlyIfSet] = False
    """Search a second time, more thoroughly, for a service chain of which no embedding was found.
    Under protection that is always done."""
