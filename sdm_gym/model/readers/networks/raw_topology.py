"""A network as a file lists it. Every format's reader fills one of these."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from sdm_gym.errors import InputError, abridged, unknown
from sdm_gym.model.limits import MAX_LINK_KM, MAX_LINKS, MAX_LISTED_LINKS, MAX_NODES, MAX_UNITS
from sdm_gym.model.readers.networks.geography import Point
from sdm_gym.model.readers.networks.link_slots import slots_of_merged
from sdm_gym.model.readers.networks.links import LinkMerger, ListedLink
from sdm_gym.model.readers.networks.spans import join_spans
from sdm_gym.model.readers.text.location import Located, Location
from sdm_gym.model.readers.text.names import look_alikes, tidy
from sdm_gym.model.topology import Demand, Link, Topology


class Node(NamedTuple):
    """A node as a file lists it."""

    id: str
    label: str
    point: Point | None
    capacity: int | None
    inline: bool = False
    """Whether the site only amplifies or splices the fibre that passes through it."""


@dataclass
class RawTopology(Located):
    """Collects and checks nodes, links and demands. `finish` makes the topology."""

    name: str
    location: Location
    named_by_label: bool = False
    """Whether ids are mere serial numbers, so that distinct labels make better names."""
    geographic: bool = True
    """Whether points are longitudes and latitudes, and not positions on a drawing."""
    nodes: list[Node] = field(default_factory=list)
    links: list[ListedLink] = field(default_factory=list)
    demands: dict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))
    directed_demands: bool = False
    """Whether the format says that a demand counts in one direction only."""
    _positions: dict[str, int] = field(default_factory=dict)
    _inline_sites: int = 0
    link_slots: list[int] = field(default_factory=list)
    """The slots of each of `links`, if they differ."""
    has_spans: bool = False
    """Whether the file describes fibres and amplifiers too."""

    def add_node(
        self,
        key: object,
        line: int = 0,
        *,
        label: object = None,
        point: Point | None = None,
        capacity: float | None = None,
        inline: bool = False,
    ) -> None:
        """Add a node. A repeated name, a wrong capacity or too many nodes raise `InputError`."""
        name = self._name(key, line)
        if name in self._positions:
            raise self.location.error(f"node {name!r} is listed twice", line)
        self._inline_sites += inline
        if len(self.nodes) - self._inline_sites == MAX_NODES or len(self.nodes) == MAX_LINKS:
            raise self.location.error(f"more than {MAX_NODES} nodes, which is the limit", line)
        if capacity is not None and not (0 <= capacity <= MAX_UNITS and capacity % 1 == 0):
            raise self.location.error(
                f"node {name} has a compute capacity of {capacity:g}; "
                f"it must be a whole number from 0 to {MAX_UNITS}",
                line,
            )
        self._positions[name] = len(self.nodes)
        units = None if capacity is None else int(capacity)
        self.nodes.append(Node(name, "" if label is None else tidy(label), point, units, inline))

    def add_link(self, a: object, b: object, length_km: float | None, line: int = 0) -> None:
        """Add a link between two nodes that have been added. Its length may be unknown."""
        ends = self._position(a, line), self._position(b, line)
        if length_km is not None and not 0 <= length_km <= MAX_LINK_KM:
            raise self.location.error(
                f"link {tidy(a)}–{tidy(b)} is {length_km:g} km long; "
                f"lengths must be between 0 and {MAX_LINK_KM} km",
                line,
            )
        if len(self.links) == MAX_LISTED_LINKS:
            raise self.location.error(f"more than {MAX_LINKS} links, which is the limit", line)
        self.links.append(ListedLink(ends, length_km, line))

    def add_demand(self, a: object, b: object, value: object, line: int = 0) -> None:
        """Add to the demand between two nodes. One from a node to itself is ignored."""
        source, destination = self._position(a, line), self._position(b, line)
        weight = self.location.number(value, "the demand", line)
        if weight < 0:
            raise self.location.error(f"the demand from {a} to {b} is negative: {weight:g}", line)
        if weight and source == destination:
            self.location.warn(f"the demand from {a} to itself is ignored", line)
        elif source != destination:
            self.demands[source, destination] += weight

    def weights(self) -> dict[tuple[int, int], float]:
        """Return the demands above 0, by ordered pair.

        SNDlib's files do not say whether demands have a direction. They have one if any pair of
        nodes is listed both ways, and otherwise each counts in both directions.
        """
        weights = {pair: weight for pair, weight in self.demands.items() if weight}
        if self.directed_demands:
            return weights
        one_way = sum((b, a) not in self.demands for a, b in self.demands)
        both_ways = (len(self.demands) - one_way) // 2
        if not both_ways:
            return weights | {(b, a): weight for (a, b), weight in weights.items()}
        if one_way >= both_ways:
            self.location.warn(
                f"{both_ways} of {one_way + both_ways} pairs have a demand for each direction, "
                "so every demand counts only in the direction in which it is listed"
            )
        return weights

    def finish(self, missing_length_km: float | None) -> Topology:
        """Return the checked topology, with links merged and spans joined across amplifiers."""
        names, labels = self._names_and_labels()
        points = [node.point for node in self.nodes]
        capacities = [node.capacity for node in self.nodes]
        has_compute = any(units is not None for units in capacities)
        links = LinkMerger(self.location, self.links, names, points, self.geographic).merged(
            missing_length_km
        )
        if inline := self._inline_positions():
            if self.link_slots:
                self.location.warn("the links' slots are ignored, since spans are joined to links")
            return self._with_spans_joined(links, inline).finish(missing_length_km)
        weights, slots = self.weights(), self.link_slots
        link_slots = slots_of_merged(links, self.links, slots, self.location) if slots else ()
        try:
            topology = Topology(
                name=self.name,
                nodes=names,
                links=links,
                labels=labels,
                coordinates=tuple(points) if any(points) else (),
                compute_capacity=tuple(units or 0 for units in capacities) if has_compute else (),
                demands=tuple(Demand(*pair, weights[pair]) for pair in sorted(weights)),
                link_slots=link_slots,
                has_spans=self.has_spans,
            )
        except InputError as error:
            raise self.location.error(error) from None
        if alike := [" and ".join(map(repr, group)) for group in look_alikes(names)]:
            self.location.warn(f"these look like one node, but are kept apart: {abridged(alike)}")
        _warn_of_parts(topology, self.location)
        return topology

    def _inline_positions(self) -> set[int]:
        """Return the sites that only pass a fibre on. One with compute or demands is a node."""
        inline = {n for n, node in enumerate(self.nodes) if node.inline and not node.capacity}
        return inline.difference(*self.demands) if inline else inline

    def _with_spans_joined(self, spans: tuple[Link, ...], inline: set[int]) -> "RawTopology":
        links, passed = join_spans(spans, inline)
        ids = [node.id for node in self.nodes]
        if kept := sorted(inline - passed):
            self.location.warn(
                "these amplifier or fused sites stay nodes, as they do not lie on one line "
                f"between two nodes: {abridged(ids[n] for n in kept)}"
            )
        joined = RawTopology(self.name, self.location, self.named_by_label, self.geographic)
        joined.directed_demands = self.directed_demands
        for n, (key, label, point, capacity, _) in enumerate(self.nodes):
            if n not in passed:
                joined.add_node(key, label=label, point=point, capacity=capacity)
        for a, b, length_km in links:
            joined.add_link(ids[a], ids[b], length_km)
        for (a, b), weight in self.demands.items():
            joined.add_demand(ids[a], ids[b], weight)
        return joined

    def _name(self, key: object, line: int) -> str:
        name = "" if key is None else tidy(tuple(key) if isinstance(key, list) else key)
        if not name:
            raise self.location.error("a node's name is missing", line)
        return name

    def _position(self, key: object, line: int) -> int:
        name = self._name(key, line)
        if name in self._positions:
            return self._positions[name]
        alike = [
            position
            for position, node in enumerate(self.nodes)
            if name.casefold() in (node.id.casefold(), node.label.casefold())
        ]
        # A number that is no id is a mistake, even if it happens to be some node's label.
        if len(alike) != 1 or name.isdecimal():
            raise self.location.error(unknown("node", name, self._positions), line)
        return alike[0]

    def _names_and_labels(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        ids = tuple(node.id for node in self.nodes)
        labels = tuple(node.label or node.id for node in self.nodes)
        if labels == ids:
            return ids, ()
        distinct = len({node.label for node in self.nodes} - {""}) == len(ids)
        return (labels, ids) if self.named_by_label and distinct else (ids, labels)


def _warn_of_parts(topology: Topology, location: Location) -> None:
    import networkx as nx

    graph = nx.empty_graph(len(topology.nodes))
    graph.add_edges_from(link[:2] for link in topology.links)
    largest, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    if others:
        apart = (name for position, name in enumerate(topology.nodes) if position not in largest)
        location.warn(
            f"the network has {len(others) + 1} disconnected parts, and requests between parts "
            f"are always blocked; outside the largest part: {abridged(apart)}"
        )
