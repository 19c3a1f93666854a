"""JSON with lists of nodes and links: networkx, XLRON, Flex Net Sim, SNetS and TopoHub."""

from sdm_gym.model.limits import MAX_LINKS, MAX_LISTED_LINKS, MAX_NODES
from sdm_gym.model.readers.networks.geography import looks_drawn
from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.link_slots import differing_slots
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text import fields
from sdm_gym.model.readers.text.fields import InputField
from sdm_gym.model.readers.text.json_tree import record, records
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.names import tidy

NODE_KEYS = tuple(
    InputField("node", spelling)
    for spelling in ("nodeid|uid|key", "(?:node)?name", "label", "node|city|site", "index|number")
)
"""What links may refer to, in nodes that have no id."""
SNETS_KEYS = {"slots", "spectrum", "transmitters", "receivers"}


def read_node_link(data: Record, name: str, location: Location) -> RawTopology:
    _check_counts(data, location)
    graph = record(data.get("graph"))
    from_topohub = "stats" in graph and "demands" in graph
    links = records(data, "links" if "links" in data else "edges", location)
    nodes = _nodes(data, location)
    if any(not SNETS_KEYS.isdisjoint(item) for item in (*nodes[:1], *links[:1])):
        for link in links:
            link.setdefault("km", link.get("size"))
    ends = [(link.value(fields.SOURCE), link.value(fields.DESTINATION)) for link in links]
    raw = RawTopology(name, location, named_by_label=from_topohub)
    if any("id" in node for node in nodes):
        add_nodes(raw, ((node.get("id"), node) for node in nodes))
    else:
        _add_nodes_without_ids(raw, nodes, [end for pair in ends for end in pair])
    add_links(raw, ((*pair, link) for pair, link in zip(ends, links, strict=True)))
    raw.link_slots = differing_slots([link.get("slots") for link in links], location)
    if from_topohub:
        _add_sndlib_demands(raw, graph["demands"])
    return raw


def _check_counts(data: Record, location: Location) -> None:
    """Raise `InputError` if too many nodes or links are listed, before any of them is read."""
    nodes, links = data.get("nodes"), data.get("links", data.get("edges"))
    if isinstance(nodes, list | dict) and len(nodes) > MAX_LINKS:
        raise location.error(f"more than {MAX_NODES} nodes, which is the limit", data.line)
    if isinstance(links, list) and len(links) > MAX_LISTED_LINKS:
        raise location.error(f"more than {MAX_LINKS} links, which is the limit", data.line)


def _nodes(data: Record, location: Location) -> list[Record]:
    """Return the nodes, which may be a list of objects or of names, or one object by name."""
    listed = data.get("nodes")
    if isinstance(listed, list) and all(isinstance(node, str | int) for node in listed):
        return [Record({"id": node}, data.line) for node in listed]
    if isinstance(listed, dict) and all(isinstance(node, dict) for node in listed.values()):
        return [Record({"id": key, **node}, record(node).line) for key, node in listed.items()]
    return records(data, "nodes", location)


def _add_nodes_without_ids(raw: RawTopology, nodes: list[Record], ends: list[object]) -> None:
    """Add nodes that links refer to by name if they can, and otherwise by position, as in D3."""
    mentioned = {tidy(end).casefold() for end in ends}
    columns = [[node.value(key) for node in nodes] for key in NODE_KEYS]

    def known(names: list[object]) -> int:
        return len(mentioned & {tidy(name).casefold() for name in names})

    names = max((column for column in columns if any(map(_is_name, column))), key=known, default=[])
    are_numbers = any(tidy(name).isdecimal() for name in names)
    may_be_positions = mentioned <= set(map(str, range(len(nodes))))
    if names and known(names) == len(mentioned):
        is_reordered = any(tidy(name) != str(n) for n, name in enumerate(names))
        if may_be_positions and is_reordered and not {*map(type, ends)} <= {*map(type, names)}:
            raw.location.warn("the links' ends are read as names of nodes, and not as positions")
    elif not names or (may_be_positions and not (are_numbers and isinstance(ends[0], str))):
        # With positions for names, a setting that names node "1" would get another node.
        raw.named_by_label = are_numbers
        if are_numbers:
            raw.location.warn("the links' ends are not all names, so they are read as positions")
        add_nodes(raw, enumerate(nodes))
        return
    add_nodes(raw, zip(names, nodes, strict=True))
    if not are_numbers and all(node.label in ("", node.id) for node in raw.nodes):
        raw.nodes = [node._replace(label=str(n)) for n, node in enumerate(raw.nodes)]


def _is_name(value: object) -> bool:
    return isinstance(value, str | int | float)


def _add_sndlib_demands(raw: RawTopology, demands: object) -> None:
    if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        raise raw.location.error("'demands' must be a table of tables")
    for source, row in demands.items():
        for destination, value in row.items():
            raw.add_demand(source, destination, value, getattr(row, "line", 0))
    # Only SNDlib's networks have demands. For those that are drawings, TopoHub has computed
    # great circles between pixels, which are no lengths at all.
    if demands and looks_drawn(node.point for node in raw.nodes):
        raw.links = [link._replace(length_km=None) for link in raw.links]
