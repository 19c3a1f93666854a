"""What keeps each of the waiting request's candidates out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from sdm_gym.features.catalogue import CAUSES, REASONS
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import trailing_zeros
from sdm_gym.kernel.candidates import in_scope, row_of
from sdm_gym.kernel.constraints import suspects_of, waive
from sdm_gym.kernel.plans import is_out_of_reach, plan
from sdm_gym.kernel.records import COMPUTE, FITS, LATENCY, REACH, SPECTRUM, TRANSCEIVERS
from sdm_gym.kernel.state import State
from sdm_gym.simulation.candidates import Candidate
from sdm_gym.simulation.simulator import Simulator


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """One candidate, and why it does not fit."""

    candidate: Candidate
    cause: str
    """A cause of blocking, such as `spectrum`, or "" if it fits."""
    detail: str
    """The cause in figures, or where the candidate would go."""
    considered: bool = True
    """False if the policy never uses its kind of embedding, as `dpsm` uses no waypoints."""

    @property
    def label(self) -> str:
        """Its cause, or `fits`; in brackets if the policy does not consider it."""
        return self.cause or "fits" if self.considered else f"({self.cause or 'fits'})"

    @property
    def route(self) -> str:
        """Its nodes, with a bar where one lightpath ends and the next begins, and its hosts."""
        nodes = " | ".join("–".join(segment) for segment in self.candidate.segments)
        hosts = ", ".join(self.candidate.hosts)
        return f"{nodes}, on {hosts}" if hosts else nodes


def verdicts(simulator: Simulator) -> list[Verdict]:
    """Return a verdict on each candidate. Those that get furthest come first, then the shortest.

    Candidates of two families that come to the same are listed once. Once a built-in policy has
    given up on the request, those that it does not consider come last.
    """
    state, found = simulator.state, dict[Any, Verdict]()
    free, needs_hosts = simulator.slot_grid() == 0, simulator.request.compute_units > 0
    for each in simulator.candidates():
        if bool(each.hosts) == needs_hosts or state.network.request_kind.searched:
            number, rule_index = divmod(each.action - 1, len(state.network.rules))
            cause = _cause_of(state, number, rule_index)
            detail = _detail(simulator, each, cause, free)
            rank = cause != FITS, -cause, each.length_km, each.segments, each.hosts, each.lightpaths
            if not (rank in found and found[rank].considered):
                considered = _is_considered(state, number)
                found[rank] = Verdict(
                    candidate=each, cause=CAUSES[cause], detail=detail, considered=considered
                )
    return sorted((found[rank] for rank in sorted(found)), key=lambda each: not each.considered)


def counts_by_cause(verdicts: Sequence[Verdict]) -> str:
    """Return how many candidates have each cause, as in "2 fit, 40 spectrum"."""
    counts = Counter(each.cause or "fit" for each in verdicts if each.considered)
    text = ", ".join(f"{count} {cause}" for cause, count in counts.items()) or "none"
    others = len(verdicts) - counts.total()
    return f"{text}; in brackets, {others} that the policy never uses" if others else text


@kernel
def _is_considered(state: State, candidate: int) -> bool:
    if state.network.request_kind.searched or state.waiting.compute_units == 0:
        return True
    return in_scope(row_of(state, candidate), state.waiting.scope)


@kernel
def _cause_of(state: State, candidate: int, rule_index: int) -> int:
    """Return a candidate's obstacle, or the first constraint without which it would fit."""
    cause, suspects = plan(state, candidate, rule_index), suspects_of(state)
    if (
        cause != FITS
        and not state.network.request_kind.searched
        and is_out_of_reach(state, candidate)
    ):
        return REACH
    while cause == SPECTRUM and suspects:
        rank, suspects = trailing_zeros(suspects), suspects & (suspects - 1)
        waive(state, 1 << rank)
        if plan(state, candidate, rule_index) == FITS:
            cause = state.network.constraints.causes[rank]
    waive(state, 0)
    return cause


def _detail(simulator: Simulator, candidate: Candidate, cause: int, free: Array) -> str:
    scenario, state = simulator.scenario, simulator.state
    if cause == FITS:
        blocks = (
            f"core {each.cores[0]}, slots {each.first_slot}–{each.first_slot + each.slots - 1}"
            for each in candidate.lightpaths
        )
        return " | ".join(blocks)
    if cause == REACH and scenario.has_gsnr:
        return "no format would have the GSNR for it, even on an empty network"
    if cause == REACH:
        return "a lightpath of it has no backup within reach"
    if cause == LATENCY:
        latency_ms = candidate.length_km * scenario.propagation_us_per_km / 1000
        latency_ms += (len(candidate.segments) - 1) * scenario.oeo_delay_ms
        return f"it takes {latency_ms:.2f} ms, and the budget is {state.waiting.budget_ms:g} ms"
    if cause == COMPUTE:
        units = (state.compute.free[scenario.topology.index(host)] for host in candidate.hosts)
        return (
            f"it needs {state.waiting.compute_units} units; free: {' and '.join(map(str, units))}"
        )
    if cause == TRANSCEIVERS:
        return _lacking_transceivers(simulator, candidate)
    if cause == SPECTRUM and scenario.has_gsnr:
        return "no free block is wide enough for a format that could pass"
    return _lacking_slots(candidate, free) if cause == SPECTRUM else REASONS[CAUSES[cause]]


def _lacking_transceivers(simulator: Simulator, candidate: Candidate) -> str:
    ends = [node for segment in candidate.segments for node in (segment[0], segment[-1])]
    spare = simulator.network.capacity.transceivers - simulator.state.transceivers.used
    index = simulator.scenario.topology.index
    short = [node for node in dict.fromkeys(ends) if spare[index(node)] < ends.count(node)]
    return f"too few are free at {', '.join(short)}"


def _lacking_slots(candidate: Candidate, free: Array) -> str:
    for nodes, fibres, width in zip(
        candidate.segments, candidate.fibres, candidate.slots, strict=True
    ):
        cores: Any = free[list(fibres)].all(axis=0).tolist()
        runs = (len(list(run)) for core in cores for is_free, run in groupby(core) if is_free)
        if (longest := max(runs, default=0)) < width:
            whose = "it" if len(candidate.segments) == 1 else "–".join(nodes)
            return f"{whose} needs {width} slots in a row, and has at most {longest}"
    return f"free blocks exist, but the rule {candidate.core_rule} finds no place in them"
