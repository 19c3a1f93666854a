"""Requests, candidates and decisions in the field's terms, with nodes by name."""

from typing import Any, NamedTuple

from sdm_gym.console_text import encodable
from sdm_gym.features.catalogue import CAUSES, REASONS
from sdm_gym.features.feature import Extras
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FITS, MM_PER_KM, NEW_REQUEST, NONE
from sdm_gym.kernel.sources import DECIDED, WAITING, log_of
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.extras import extras_of, takes_extras, with_extras


@takes_extras("functions", "restoration", "service_class", "revenue")
class Request(NamedTuple):
    """A request for a slice: its two ends, its bandwidth and its compute."""

    number: int
    """Its position in the order of arrival, from 0, warm-up included."""
    time_h: float
    """When it is decided."""
    source: str
    destination: str
    bandwidth_gbps: float
    compute_units: int

    @property
    def extras(self) -> Extras:
        """What features add, by name. It counts in equality, and is no field of the tuple."""
        return extras_of(self)

    @property
    def functions(self) -> tuple[tuple[str, int], ...]:
        """The name and the compute units of each function of its service chain, in order."""
        return tuple(self.extras.get("functions", ()))

    @property
    def restoration(self) -> bool:
        """Whether it is an earlier request, offered again as a link of its slice has failed."""
        return bool(self.extras.get("restoration"))

    @property
    def service_class(self) -> str:
        """The name of its service class, or "" if the scenario has none."""
        return str(self.extras.get("service_class", ""))

    @property
    def revenue(self) -> float:
        """What it pays if it is accepted, or 0 if the scenario has no service classes."""
        return float(self.extras.get("revenue", 0.0))

    def __str__(self) -> str:
        kind = f"{self.service_class}, " if self.service_class else ""
        chain = f" for {', '.join(name for name, _ in self.functions)}" if self.functions else ""
        again = ", to be restored" if self.restoration else ""
        return encodable(
            f"request {self.number}: {self.source} → {self.destination}, "
            f"{kind}{self.bandwidth_gbps:g} Gbps, {self.compute_units} compute units{chain}{again}"
        )


class ChainHosts(tuple[str, ...]):
    """The host of each function of a chain. `items()` gives the units on each distinct host."""

    units: tuple[int, ...]

    def items(self) -> list[tuple[str, int]]:
        """Return each distinct host with the units that it runs."""
        pairs = list(zip(self, self.units, strict=True))
        return [(host, sum(n for h, n in pairs if h == host)) for host in dict.fromkeys(self)]

    def values(self) -> list[int]:
        """Return the units that each distinct host runs."""
        return [units for _, units in self.items()]


@takes_extras("gsnr_db", "spare_db", compared=False)
class Lightpath(NamedTuple):
    """A route with its modulation format, and the block of slots that it takes on each link."""

    nodes: tuple[str, ...]
    fibres: tuple[int, ...]
    """For each hop, its row in the `spectrum` observation."""
    length_km: float
    format: str
    cores: tuple[int, ...]
    """For each hop, counted from 1 as in the paper."""
    first_slot: int
    """Counted from 0."""
    slots: int
    """Guard slots included."""

    @property
    def gsnr_db(self) -> float | None:
        """Its signal over all noise when it was admitted, or None where a reach judges it."""
        return extras_of(self).get("gsnr_db")

    @property
    def spare_db(self) -> float | None:
        """How far `gsnr_db` lies above its format's threshold and the margin."""
        return extras_of(self).get("spare_db")

    def __str__(self) -> str:
        cores = self.cores if len(set(self.cores)) > 1 else self.cores[:1]
        return encodable(
            f"{'–'.join(self.nodes)}, {self.length_km:g} km, {self.format}, "
            f"core {'/'.join(map(str, cores))}, "
            f"slots {self.first_slot}–{self.first_slot + self.slots - 1}"
            + (
                ""
                if self.gsnr_db is None
                else f", GSNR {self.gsnr_db:.2f} dB ({self.spare_db:.2f} to spare)"
            )
        )


@takes_extras("backups")
class Decision(NamedTuple):
    """What became of a request. `print` it for a few plain lines."""

    request: Request
    counted: bool
    blocked_by: str
    """The cause, or "" if it was accepted."""
    hosts: dict[str, int] | ChainHosts
    """The compute units on each host, from the source onward; for a chain, each function's host."""
    lightpaths: tuple[Lightpath, ...]
    cost: float
    latency_ms: float

    @property
    def extras(self) -> Extras:
        """What features add, by name. It counts in equality, and is no field of the tuple."""
        return extras_of(self)

    @property
    def accepted(self) -> bool:
        return not self.blocked_by

    @property
    def backups(self) -> tuple[Lightpath, ...]:
        """Under protection, the backup of each lightpath."""
        return tuple(self.extras.get("backups", ()))

    def __str__(self) -> str:
        if self.blocked_by:
            return f"{self.request}\n  blocked by {self.blocked_by}: {REASONS[self.blocked_by]}"
        lines = [f"accepted at cost {self.cost:g}, latency {self.latency_ms:.2f} ms"]
        if self.request.functions:
            placed = zip(self.request.functions, self.hosts, strict=True)
            lines += [f"{name} on host {node}: {units} units" for (name, units), node in placed]
        else:
            lines += [f"host {node}: {units} units" for node, units in self.hosts.items()]
        lines += [f"lightpath {lightpath}" for lightpath in self.lightpaths]
        lines += [f"backup {backup}" for backup in self.backups]
        return "\n  ".join([str(self.request), *lines])


def request_at(scenario: Scenario, state: State, position: int) -> Request:
    """Return the waiting request or the one that was decided last, by its place in the queue."""
    queue, kind = state.queue, NEW_REQUEST
    if state.network.sources.run:  # A source may have taken the decided request's place.
        logged = log_of(state).current[WAITING if position == queue.cursor else DECIDED]
        number, time_h, _, _, gbps, units, source, destination, kind, demand = logged.item()
    else:
        time_h, _, source, destination, gbps, units = queue.requests[position].item()
        number = int(queue.numbers[position])
        demand = queue.demands[position] if len(queue.demands) else queue.demands
    names, extras = scenario.topology.nodes, dict[str, Any]()
    for feature in state.network.features:
        extras |= feature.request_extras(scenario, kind, demand)
    request = Request(number, time_h, names[source], names[destination], gbps, units)
    return with_extras(request, extras)


def describe_decision(scenario: Scenario, state: State, request: Request) -> Decision:
    """Return the latest decision, which was about `request`."""
    decision, spectrum = state.decision, state.spectrum
    described = Decision(request, bool(decision.counted), CAUSES[decision.cause], {}, (), 0.0, 0.0)
    standby: tuple[Lightpath, ...] = ()
    if decision.cause == FITS:
        _, segments, count = state.events.slices[decision.slice].item()
        first = spectrum.first_running + decision.slice * spectrum.per_slice
        lit = tuple(describe_lightpath(scenario, state, first + each) for each in range(count))
        hosts, standby = _hosts_of(scenario, state, request), lit[segments:]
        described = Decision(
            request,
            described.counted,
            "",
            hosts,
            lit[:segments],
            decision.cost,
            decision.latency_ms,
        )
    extras: dict[str, Any] = {}
    for feature in state.network.features:
        extras |= feature.decision_extras(state, standby)
    return with_extras(described, extras)


def _hosts_of(scenario: Scenario, state: State, request: Request) -> dict[str, int] | ChainHosts:
    held, names = state.events.hosts[state.decision.slice].tolist(), scenario.topology.nodes
    if not request.functions:
        return {names[node]: units for node, units in held if node != NONE}
    hosts = ChainHosts(names[node] for node, _ in held if node != NONE)
    hosts.units = tuple(units for _, units in request.functions)
    return hosts


def describe_lightpath(scenario: Scenario, state: State, number: int) -> Lightpath:
    """Return one of `Spectrum.lightpaths` in the field's terms."""
    network, lightpath = state.network, state.spectrum.lightpaths[number]
    route = network.paths.routes[lightpath["route"]]
    start, hops, core = int(route["start"]), int(route["hops"]), int(lightpath["core"])
    cores = state.spectrum.hop_cores[number, :hops].tolist() if core == NONE else [core] * hops
    described = Lightpath(
        nodes=nodes_of(scenario, network, route),
        fibres=tuple(network.paths.hop_fibres[start : start + hops].tolist()),
        length_km=int(route["length_mm"]) / MM_PER_KM,
        format=scenario.modulations[lightpath["format"]].name,
        cores=tuple(core + 1 for core in cores),
        first_slot=int(lightpath["first_slot"]),
        slots=int(lightpath["width"]),
    )
    extras: dict[str, Any] = {}
    for feature in network.features:
        extras |= feature.lightpath_extras(state, number)
    return with_extras(described, extras)


def nodes_of(scenario: Scenario, network: Network, route: Record) -> tuple[str, ...]:
    later = network.paths.hop_nodes[route["start"] : route["start"] + route["hops"]].tolist()
    return tuple(scenario.topology.nodes[node] for node in (route["source"], *later))
