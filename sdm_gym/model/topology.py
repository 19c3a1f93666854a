"""The fibre plant: named nodes, and links with lengths."""

import json
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources
from typing import Any, NamedTuple, Self

from sdm_gym.errors import InputError, unknown
from sdm_gym.model.limits import MAX_LINK_KM, MAX_LINKS, MAX_NODES, MAX_SLOTS, MAX_UNITS


class Link(NamedTuple):
    """A link between two nodes, given by their positions in `Topology.nodes`."""

    a: int
    b: int
    length_km: float


class Demand(NamedTuple):
    """The relative share of requests that go from one node to another, by position."""

    source: int
    destination: int
    weight: float


@dataclass(frozen=True, repr=False)
class Topology:
    """An undirected graph without self-loops or parallel links. Node order breaks ties.

    `labels`, `coordinates` and `compute_capacity` are empty, or have one entry for each node.
    """

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    labels: tuple[str, ...] = ()
    """Second names, such as cities where `nodes` are numbers."""
    coordinates: tuple[tuple[float, float] | None, ...] = ()
    """(longitude, latitude), or (x, y) on a drawing. Used for pictures only."""
    compute_capacity: tuple[int, ...] = ()
    demands: tuple[Demand, ...] = ()
    link_slots: tuple[int, ...] = ()
    """The slots in a core of each link, if its file gives the links different numbers of them."""
    has_spans: bool = field(default=False, compare=False)
    """Whether its file also described spans and amplifiers, which are not kept."""

    def __post_init__(self) -> None:
        size = len(self.nodes)
        if size > MAX_NODES:
            raise InputError(f"{self.name} has {size} nodes; the limit is {MAX_NODES}")
        if len(self.links) > MAX_LINKS:
            raise InputError(f"{self.name} has {len(self.links)} links; the limit is {MAX_LINKS}")
        if not self.links:
            raise InputError(f"{self.name} has no links")
        if len(set(self.nodes)) < size:
            raise InputError(f"{self.name} has two nodes with the same name")
        for name in ("labels", "coordinates", "compute_capacity"):
            if len(getattr(self, name)) not in (0, size):
                raise InputError(f"{self.name}: {name} needs one entry for each of {size} nodes")
        if len(self.link_slots) not in (0, len(self.links)):
            raise InputError(f"{self.name}: link_slots needs one entry for each link")
        if not all(1 <= slots <= MAX_SLOTS for slots in self.link_slots):
            raise InputError(f"{self.name}: a link's slots must be from 1 to {MAX_SLOTS}")
        for a, b, _ in (*self.links, *self.demands):
            if a == b or not (0 <= a < size and 0 <= b < size):
                raise InputError(f"{self.name}: ({a}, {b}) is not a pair of distinct nodes")
        if not all(0 <= units <= MAX_UNITS for units in self.compute_capacity):
            raise InputError(f"{self.name}: compute capacities must be from 0 to {MAX_UNITS}")
        if len({frozenset(link[:2]) for link in self.links}) < len(self.links):
            raise InputError(f"{self.name} has parallel links")
        for a, b, length_km in self.links:
            if not 0 <= length_km <= MAX_LINK_KM:
                raise InputError(
                    f"{self.name}: link {self.nodes[a]}–{self.nodes[b]} is {length_km:g} km long; "
                    f"lengths must be between 0 and {MAX_LINK_KM} km"
                )

    def __repr__(self) -> str:
        return f"<Topology {self.name}: {len(self.nodes)} nodes, {len(self.links)} links>"

    def index(self, node: object) -> int:
        """Return a node's position, by name or label. Case and outer spaces only break ties."""
        text = str(node)
        for spelling in (text, text.strip().casefold()):
            if spelling in self._positions:
                return self._positions[spelling]
        raise unknown("node", text, dict.fromkeys(self.nodes + self.labels))

    @cached_property
    def _positions(self) -> dict[str, int]:
        positions: dict[str, int] = {}
        for names in (self.nodes, self.labels):
            for spellings in (list(names), [name.strip().casefold() for name in names]):
                for position, spelling in enumerate(spellings):
                    if spellings.count(spelling) == 1:
                        positions.setdefault(spelling, position)
        return positions

    def to_json(self) -> dict[str, Any]:
        """Return plain data that `from_json` turns into an equal topology."""
        data = {field: getattr(self, field) for field in self.__dataclass_fields__}
        del data["has_spans"]
        return {key: json.loads(json.dumps(value)) for key, value in data.items() if value}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Return the topology in data from `to_json`. Raise `InputError` if it is damaged."""
        try:
            return cls(
                name=str(data.get("name", "topology")),
                nodes=tuple(map(str, data["nodes"])),
                links=tuple(Link(int(a), int(b), float(km)) for a, b, km in data["links"]),
                labels=tuple(map(str, data.get("labels", ()))),
                coordinates=tuple(
                    (float(point[0]), float(point[1])) if point else None
                    for point in data.get("coordinates", ())
                ),
                compute_capacity=tuple(map(int, data.get("compute_capacity", ()))),
                demands=tuple(
                    Demand(int(a), int(b), float(weight))
                    for a, b, weight in data.get("demands", ())
                ),
                link_slots=tuple(map(int, data.get("link_slots", ()))),
            )
        except InputError:
            raise
        except (LookupError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"the stored topology is damaged: {error!r}") from None


@cache
def built_in_topologies() -> dict[str, Topology]:
    """Return the package's own topologies, by name. The data file gives their sources."""
    networks = json.loads((resources.files("sdm_gym.model") / "data/networks.json").read_bytes())
    topologies = {}
    for name, network in networks.items():
        sites = networks["nsfnet"]["nodes"] if name.startswith("nsfnet") else []
        numbers = sorted({end for link in network["links_km"] for end in link[:2]})
        first = numbers[0]
        topologies[name] = Topology(
            name=name,
            nodes=tuple(map(str, numbers)),
            links=tuple(Link(a - first, b - first, float(km)) for a, b, km in network["links_km"]),
            labels=tuple(label for _, label, _, _ in sites),
            coordinates=tuple((longitude, latitude) for _, _, latitude, longitude in sites),
        )
    return topologies
