"""The hooks through which a feature plugs into the kernel.

A hook is a `@kernel` at the top level of a module, and gets the `State` first. The kernel calls it
by its address, so a hook that is not installed is never compiled. A hook keeps its own data in an
attachment, and writes nothing else of the state unless its description says so.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.core.types import boolean, float64, int64, none

from sdm_gym.jit.pointers import Pointer
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.network import (
    ConstraintTable,
    KindTable,
    Network,
    SourceTable,
    StandbyTable,
    WatcherTable,
)
from sdm_gym.kernel.placing import place_then_ask
from sdm_gym.kernel.plans import is_within_reach, plan_searched
from sdm_gym.kernel.records import LIGHTPATH, MAX_SEGMENTS, NONE
from sdm_gym.kernel.search import split_run, take_admitted
from sdm_gym.kernel.sources import note_decision, run_sources
from sdm_gym.kernel.state import State

LIGHTPATH_TYPE = numba.from_dtype(LIGHTPATH)


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A rule on where lightpaths may lie. It needs only the hooks that it uses."""

    cause: int
    """The cause of a request that only this constraint keeps out. With NONE it is never waived.

    A constraint with no hooks is only a cause: another's hooks can tell from `is_waived` that they
    are to overlook it.
    """
    rank: int
    """Where several constraints would each explain a blocked request, the lowest rank is named."""
    opens: Callable[[State, Record], bool] | None = None
    """Whether a lightpath with no slots yet may use its route at all; see `screen_fibres`.

    It may give the lightpath another first `format`, and that format's `width`.
    """
    reaches: Callable[[State, int], bool] | None = None
    """Whether the waiting request could use a route if nothing were lit. If not, that is REACH."""
    usable: Callable[[State, Record, int, int], int] | None = None
    """Given a lightpath, a word of 64 slots and the free ones as bits: those that it may light."""
    slow: bool = False
    """Whether to ask `usable` about the first free block before it is asked about all slots."""
    admits: Callable[[State, Record], bool] | None = None
    """Whether a lightpath may take the free block that it names. If not, the next one is tried."""
    skips: Callable[[State, Record, int], int] | None = None
    """Given a lightpath in a free run and the run's last first slot: the lowest slot, from its own,
    that `admits` might not refuse. This spares asking about each. It may change `first_slot`."""
    asked_last: bool = False
    """Whether a core rule first chooses without this constraint, and again with it only if that
    block is refused. That spares a rule that scores all blocks from asking about each."""
    changed: Callable[[State, Record, int], None] | None = None
    """Told of each lightpath that has been lit (`LIGHT`) or freed (`RELEASE`), in trials too."""
    couples: Callable[[State, Record], bool] | None = None
    """Whether lighting this lightpath could change the answers on routes that share no fibre."""
    next_format: Callable[[State, Record], bool] | None = None
    """Gives a lightpath that found no block another `format`, or returns False."""


@dataclass(frozen=True, kw_only=True)
class EventSource:
    """Something that happens between requests."""

    next_time: Callable[[State], float]
    """The time of its next event, in hours."""
    fire: Callable[[State], None]
    """Makes that event happen. It may `move` lightpaths, end slices, or `interpose` a request."""
    decided: Callable[[State], None] | None = None
    """Told of each decision."""
    interposes: bool = False
    """Whether it ever calls `interpose`."""


@dataclass(frozen=True, kw_only=True)
class RequestKind:
    """Requests whose embeddings are too many for a table, and are searched for.

    The hooks write what they find to `state.found`, and keep it with `keep_candidate`.
    """

    family: str
    """What its candidates are called."""
    most_candidates: int
    most_segments: int
    most_hosts: int
    most_gbps_factor: float = 1.0
    """The most bandwidth of a lightpath, over that of its request."""
    candidates: Callable[[State, int, int], int]
    """Extends `found.listed` from one length to at most another, and returns its length."""
    latency: Callable[[State, int], float]
    """The latency of a found candidate, in ms."""
    cause: Callable[[State], int]
    """The last obstacle that any embedding gets to, or CHOICE if one fits."""


@dataclass(frozen=True, kw_only=True)
class Standby:
    """Lightpaths that each embedding needs beside its working ones."""

    routes: Array
    """[route, position]: the route of each. A route with NONE among them is out of reach."""
    has_room: Callable[[State, int, int], bool]
    """Given a served route and a rule index: whether its standby lightpaths fit, each by itself."""
    extend: Callable[[State, int], int]
    """Given a rule index, adds them to the plan with `place`. Returns FITS, or the obstacle."""


@dataclass(frozen=True, kw_only=True)
class Watcher:
    """Something that follows the requests, for example to measure what becomes of them."""

    arrived: Callable[[State], None] | None = None
    """Told of each request that comes before the policy. It may set `waiting.budget_ms`."""
    decided: Callable[[State], None] | None = None
    """Told of each decision, once any slice is lit and while the request is still at the cursor."""


Hooks = Constraint | EventSource | RequestKind | Standby | Watcher


def install(network: Network, hooks: Iterable[Hooks]) -> None:
    """Compile the hooks, and give a network their addresses."""
    hooks = list(hooks)
    constraints = [each for each in hooks if isinstance(each, Constraint)]
    network.constraints = _constraint_table(sorted(constraints, key=lambda each: each.rank))
    network.sources = _source_table([each for each in hooks if isinstance(each, EventSource)])
    network.watchers = _watcher_table([each for each in hooks if isinstance(each, Watcher)])
    network.request_kind = _kind_table(_only(RequestKind, hooks))
    network.standby = _standby_table(_only(Standby, hooks), network.candidates)


def _pointer(hook: Any, returns: Any, *after_state: Any) -> Pointer:
    return Pointer(hook, returns, (State._numba_type_, *after_state))


def _only(kind: type, hooks: Sequence[Hooks]) -> Any:
    found = [each for each in hooks if isinstance(each, kind)]
    if len(found) > 1:
        raise TypeError(f"a network can have only one {kind.__name__}")
    return found[0] if found else None


def _constraint_table(constraints: Sequence[Constraint]) -> ConstraintTable:
    def those_with(name: str) -> int:
        return sum(1 << rank for rank, each in enumerate(constraints) if getattr(each, name))

    table = ConstraintTable(
        causes=[each.cause for each in constraints],
        waivable=sum(1 << rank for rank, each in enumerate(constraints) if each.cause != NONE),
        slow=those_with("slow"),
        asked_last=those_with("asked_last"),
    )
    signatures: dict[str, tuple[Any, ...]] = {
        "opens": (boolean, LIGHTPATH_TYPE),
        "reaches": (boolean, int64),
        "skips": (int64, LIGHTPATH_TYPE, int64),
        "usable": (int64, LIGHTPATH_TYPE, int64, int64),
        "admits": (boolean, LIGHTPATH_TYPE),
        "changed": (none, LIGHTPATH_TYPE, int64),
        "couples": (boolean, LIGHTPATH_TYPE),
        "next_format": (boolean, LIGHTPATH_TYPE),
    }
    for name, signature in signatures.items():
        setattr(table, name, [_pointer(getattr(each, name), *signature) for each in constraints])
        setattr(table, f"with_{name}", those_with(name))
    if table.with_admits:
        table.take_admitted = _pointer(take_admitted, none, LIGHTPATH_TYPE, int64)
        table.split_run = _pointer(split_run, int64, LIGHTPATH_TYPE, int64)
    if table.with_reaches:
        table.is_within_reach = _pointer(is_within_reach, boolean, int64)
    if table.asked_last:
        table.place_then_ask = _pointer(place_then_ask, none, LIGHTPATH_TYPE)
    return table


def _source_table(sources: Sequence[EventSource]) -> SourceTable:
    if not sources:
        return SourceTable()
    return SourceTable(
        next_time=[_pointer(each.next_time, float64) for each in sources],
        fire=[_pointer(each.fire, none) for each in sources],
        decided=[_pointer(each.decided, none) for each in sources if each.decided],
        interposes=any(each.interposes for each in sources),
        run=_pointer(run_sources, none),
        note_decision=_pointer(note_decision, none),
    )


def _watcher_table(watchers: Sequence[Watcher]) -> WatcherTable:
    return WatcherTable(
        arrived=[_pointer(each.arrived, none) for each in watchers if each.arrived],
        decided=[_pointer(each.decided, none) for each in watchers if each.decided],
    )


def _kind_table(kind: RequestKind | None) -> KindTable:
    if kind is None:
        return KindTable(most_segments=MAX_SEGMENTS, most_hosts=2, most_gbps_factor=1.0)
    return KindTable(
        searched=True,
        family=kind.family,
        most_candidates=kind.most_candidates,
        most_segments=kind.most_segments,
        most_hosts=kind.most_hosts,
        most_gbps_factor=kind.most_gbps_factor,
        candidates=_pointer(kind.candidates, int64, int64, int64),
        latency=_pointer(kind.latency, float64, int64),
        cause=_pointer(kind.cause, int64),
        plan=_pointer(plan_searched, int64, int64, int64),
    )


def _standby_table(standby: Standby | None, rows: Array) -> StandbyTable:
    if standby is None:
        return StandbyTable()
    routes = np.arange(len(standby.routes))
    served = np.append(np.flatnonzero((standby.routes != NONE).all(axis=1)), 2**30)
    to_served = served[np.searchsorted(served, routes)] - routes
    served_rows = np.ones(len(rows), np.bool_)
    for segment in range(MAX_SEGMENTS):
        is_served = (
            to_served.take(rows["routes"][:, segment], mode="clip") < rows["tries"][:, segment]
        )
        served_rows &= is_served | (rows["segments"] <= segment)
    return StandbyTable(
        per_segment=standby.routes.shape[1],
        routes=standby.routes,
        to_served=to_served,
        served_rows=served_rows,
        has_room=_pointer(standby.has_room, boolean, int64, int64),
        extend=_pointer(standby.extend, int64, int64),
    )
