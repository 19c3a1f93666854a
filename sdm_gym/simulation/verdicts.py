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
from sdm_gym.kernel.constraints import waive
from sdm_gym.kernel.plans import plan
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

    @property
    def route(self) -> str:
        """Its nodes, with a bar where one lightpath ends and the next begins, and its hosts."""
        nodes = " | ".join("–".join(segment) for segment in self.candidate.segments)
        hosts = ", ".join(self.candidate.hosts)
        return f"{nodes}, on {hosts}" if hosts else nodes


def verdicts(simulator: Simulator) -> list[Verdict]:
    """Return a verdict on each candidate. Those that get furthest come first, then the shortest."""
    state, found = simulator.state, []
    free, needs_hosts = simulator.slot_grid() == 0, simulator.request.compute_units > 0
    for candidate in simulator.candidates():
        if bool(candidate.hosts) == needs_hosts or state.network.request_kind.searched:
            cause = _cause_of(state, *divmod(candidate.action - 1, len(state.network.rules)))
            detail = _detail(simulator, candidate, cause, free)
            verdict = Verdict(candidate=candidate, cause=CAUSES[cause], detail=detail)
            found.append(((cause != FITS, -cause, candidate.length_km), verdict))
    return [verdict for _, verdict in sorted(found, key=lambda each: each[0])]


def counts_by_cause(verdicts: Sequence[Verdict]) -> str:
    """Return how many candidates have each cause, as in "2 fit, 40 spectrum"."""
    counts = Counter(verdict.cause or "fit" for verdict in verdicts)
    return ", ".join(f"{count} {cause}" for cause, count in counts.items()) or "there are none"


@kernel
def _cause_of(state: State, candidate: int, rule_index: int) -> int:
    """Return a candidate's obstacle, or the first constraint without which it would fit."""
    cause, suspects = plan(state, candidate, rule_index), state.spectrum.in_force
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
