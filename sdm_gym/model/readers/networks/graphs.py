"""Nodes and links with named attributes, as in GML, GraphML, node-link JSON and networkx."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from sdm_gym.model.limits import MAX_LINKS, MAX_LISTED_LINKS
from sdm_gym.model.readers.networks.capacities import other_capacities
from sdm_gym.model.readers.networks.geography import Point
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.networks.spans import is_inline_type
from sdm_gym.model.readers.text import fields
from sdm_gym.model.readers.text.fields import KM_PER, InputField, Match, bare
from sdm_gym.model.readers.text.location import Location


class Record(dict[str, Any]):
    """Attributes by their names in lower case, and the line on which they start."""

    def __init__(self, attributes: Mapping[Any, Any] | None = None, line: int = 0) -> None:
        super().__init__({str(k).strip().lower(): v for k, v in (attributes or {}).items()})
        self.line = line

    def find(self, field: InputField) -> Match | None:
        """Return the match of the attribute that holds a field and is not empty, or None."""
        return field.find([key for key, value in self.items() if _is_given(value)])

    def value(self, field: InputField) -> Any:
        """Return a field's value, or None if no attribute gives it."""
        return self[match.heading] if (match := self.find(field)) else None

    def number(self, field: InputField, location: Location) -> float | None:
        """Return a field's value as a finite number in the field's own unit, or None."""
        if match := self.find(field):
            return location.number(self[match.heading], match.heading, self.line) * (
                match.scale or 1
            )
        return None


def add_nodes(raw: RawTopology, nodes: Iterable[tuple[object, Record]]) -> None:
    """Add nodes, given as (id, attributes), to `raw` with their labels, points and capacities.

    Only attributes named longitude and latitude are trusted to be that.
    """
    nodes = list(islice(nodes, MAX_LINKS + 1))  # With the last of these, `raw` refuses them.
    points = [globe_point(node, raw.location) for _, node in nodes]
    if not any(points):
        points = [_drawing_point(node, raw.location) for _, node in nodes]
        raw.geographic = False
    capacities = [node.number(fields.CAPACITY, raw.location) for _, node in nodes]
    if all(units is None for units in capacities):
        capacities = other_capacities([node for _, node in nodes], raw.location)
    for (key, node), point, capacity in zip(nodes, points, capacities, strict=True):
        label, inline = node.value(fields.LABEL), is_inline_type(node.value(fields.SITE_TYPE))
        raw.add_node(key, node.line, label=label, point=point, capacity=capacity, inline=inline)


def add_links(raw: RawTopology, links: Iterable[tuple[object, object, Record]]) -> None:
    """Add links, given as (end, end, attributes), to `raw` with their lengths in km.

    A `weight` counts as a length only if no link has a length under another name.
    """
    listed = list(islice(links, MAX_LISTED_LINKS + 1))
    matches = [link.find(fields.LENGTH) for _, _, link in listed]
    lengths = [_length_km(link, raw.location) for _, _, link in listed]
    weighted = [match is not None and match.heading == "weight" for match in matches]
    if any(weighted):
        weights = [km for km, is_weight in zip(lengths, weighted, strict=True) if is_weight]
        if sum(weighted) < len(matches) - matches.count(None) or not weights_are_km(
            weights, raw.location
        ):
            lengths = [None if w else km for km, w in zip(lengths, weighted, strict=True)]
    for (a, b, link), length_km in zip(listed, lengths, strict=True):
        raw.add_link(a, b, length_km, link.line)


def weights_are_km(weights: Sequence[float | None], location: Location) -> bool:
    """Return whether links that have only weights take them as lengths, and warn if so.

    Weights that are all 1 count hops.
    """
    if set(weights) <= {1, None}:
        return False
    location.warn("the links have weights but no lengths, so the weights are read as km")
    return True


def globe_point(node: Record, location: Location) -> Point | None:
    """Return a node's (longitude, latitude), or None if it lacks either."""
    longitude, latitude = (
        node.number(fields.LONGITUDE, location),
        node.number(fields.LATITUDE, location),
    )
    return None if longitude is None or latitude is None else (longitude, latitude)


def _drawing_point(node: Record, location: Location) -> Point | None:
    """Return a node's position on a drawing, or None.

    A position is only for pictures, so one in an unknown form is passed over.
    """
    for drawn in (node.get("graphics"), node):
        if isinstance(drawn, dict):
            for position in (drawn.get("pos"), drawn):
                with suppress(TypeError, ValueError):
                    x, y = _coordinates(position)
                    return location.number(x, "x"), location.number(y, "y")
    return None


def _coordinates(position: Any) -> Any:
    """Return the values in a list, a table with x and y, or text such as Graphviz's "3,4!"."""
    if isinstance(position, Mapping):
        return position.get("x"), position.get("y")
    return re.findall(r"[^\s,()\[\]!]+", position[:200]) if isinstance(position, str) else position


def _length_km(link: Record, location: Location) -> float | None:
    length, match = link.number(fields.LENGTH, location), link.find(fields.LENGTH)
    if length is None or match is None or match.scale is not None:
        return length
    return length * km_per(link, location)


def km_per(link: Record, location: Location) -> float:
    """Return the km in one unit of a length that has its unit in an attribute of its own."""
    unit = link.get("length_units") or link.get("length_unit") or "km"
    if bare(str(unit)) not in KM_PER:
        raise location.error(f"unknown unit of length {unit!r:.40}; use km or m", link.line)
    return KM_PER[bare(str(unit))]


def _is_given(value: object) -> bool:
    return bool(value.strip()) if isinstance(value, str) else value is not None


def read_networkx(graph: Any) -> RawTopology:
    """Return the network in a networkx graph."""
    name = str(graph.name or "graph")
    raw = RawTopology(name, Location(f"networkx graph {graph.name}".strip()))
    add_nodes(raw, ((key, Record(data)) for key, data in graph.nodes(data=True)))
    add_links(raw, ((a, b, Record(data)) for a, b, data in graph.edges(data=True)))
    return raw
