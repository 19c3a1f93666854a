"""What each action asks for, in the field's terms."""

from collections.abc import Iterable
from typing import NamedTuple

from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.placing import widths_of
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, MM_PER_KM, NONE, TABLE_FAMILIES
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import Lightpath, describe_lightpath, nodes_of
from sdm_gym.simulation.extras import extras_of, takes_extras


@takes_extras("fibres", "slots", "lightpaths", compared=False)
class Candidate(NamedTuple):
    """The embedding that an action asks for.

    For a node pair, its fields are the same at any occupancy, and only they count in equality.
    """

    action: int
    family: str
    hosts: tuple[str, ...]
    segments: tuple[tuple[str, ...], ...]
    """The nodes of each segment's first route. A waypoint segment may fall back to another."""
    length_km: float
    core_rule: str

    @property
    def fibres(self) -> tuple[tuple[int, ...], ...]:
        """For each of `segments`, its hops' rows in the `spectrum` observation."""
        return tuple(extras_of(self).get("fibres", ()))

    @property
    def slots(self) -> tuple[int, ...]:
        """For each of `segments`, how many slots the waiting request needs on each of its links.

        Guard slots are included. It is empty for the candidates of a node pair that you name.
        """
        return tuple(extras_of(self).get("slots", ()))

    @property
    def lightpaths(self) -> tuple[Lightpath, ...]:
        """What the action would light now, with cores and first slots; none if it does not fit."""
        return tuple(extras_of(self).get("lightpaths", ()))


def describe_found_candidates(scenario: Scenario, state: State) -> list[Candidate]:
    """Return the embeddings that have been found for the waiting request so far."""
    found, network, described = state.found, state.network, list[Candidate]()
    family = network.request_kind.family
    for number, row in enumerate(found.rows[: state.waiting.candidates]):
        routes = network.paths.routes[found.routes[number, : row["segments"]]]
        hosts, gbps = _names_of(scenario, found.hosts["node"][number]), found.gbps[number]
        first = _candidate(scenario, network, family, hosts, routes, gbps[: len(routes)])
        described += _under_each_rule(scenario, first, len(described))
    return described


def describe_candidates(
    scenario: Scenario, network: Network, pair: int, gbps: float | None = None
) -> list[Candidate]:
    """Return what actions 1, 2, … mean for a node pair of the table, and perhaps a bandwidth."""
    described: list[Candidate] = []
    for row in network.candidates[slice(*network.first_candidate[pair : pair + 2])]:
        routes = network.paths.routes[row["routes"][: row["segments"]]]
        family, hosts = TABLE_FAMILIES[row["family"]], host_names(scenario, row)
        first = _candidate(scenario, network, family, hosts, routes, gbps)
        described += _under_each_rule(scenario, first, len(described))
    return described


def as_planned(scenario: Scenario, state: State, candidate: Candidate) -> Candidate:
    """Return one of the waiting request's candidates with its `lightpaths`, if it fits."""
    number, rule_index = divmod(candidate.action - 1, len(state.network.rules))
    if number >= state.waiting.candidates or plan(state, number, rule_index) != FITS:
        return candidate
    numbers = state.plan.lightpaths[: state.plan.segments].tolist()
    lightpaths = tuple(describe_lightpath(scenario, state, each) for each in numbers)
    return candidate._replace(lightpaths=lightpaths)  # type: ignore[call-arg]


def on_its_routes(candidate: Candidate, action: int) -> Candidate:
    """Return a planned candidate as another action, with the routes that it would really take."""
    lightpaths = candidate.lightpaths
    return candidate._replace(  # type: ignore[call-arg]
        action=action,
        segments=tuple(each.nodes for each in lightpaths),
        length_km=sum(each.length_km for each in lightpaths),
        fibres=tuple(each.fibres for each in lightpaths),
        slots=tuple(each.slots for each in lightpaths),
    )


def _candidate(
    scenario: Scenario,
    network: Network,
    family: str,
    hosts: tuple[str, ...],
    routes: Array,
    gbps: Array | float | None,
) -> Candidate:
    grid, fibres = network.grid, network.paths.hop_fibres
    spans = zip(routes["start"].tolist(), routes["hops"].tolist(), strict=True)
    rates = grid.gbps_per_slot[routes["format"]]
    return Candidate(  # type: ignore[call-arg]
        action=0,
        family=family,
        hosts=hosts,
        segments=tuple(nodes_of(scenario, network, route) for route in routes),
        length_km=int(routes["length_mm"].sum()) / MM_PER_KM,
        core_rule="",
        fibres=tuple(tuple(fibres[start : start + hops].tolist()) for start, hops in spans),
        slots=() if gbps is None else tuple(map(int, widths_of(gbps, rates, grid.guard_slots))),
    )


def _under_each_rule(scenario: Scenario, candidate: Candidate, before: int) -> list[Candidate]:
    offers = enumerate(scenario.offers, before + 1)
    return [candidate._replace(action=action, core_rule=rule) for action, (rule, _) in offers]


def host_names(scenario: Scenario, record: Record) -> tuple[str, ...]:
    """Return the names of the hosts of a row of the table."""
    return _names_of(scenario, (record["first_host"], record["second_host"]))


def _names_of(scenario: Scenario, hosts: Iterable[int]) -> tuple[str, ...]:
    return tuple(scenario.topology.nodes[host] for host in hosts if host != NONE)
