"""JSON with a list of nodes and a list of links: networkx, XLRON, Flex Net Sim and TopoHub."""

from sdm_gym.readers import fields
from sdm_gym.readers.draft import Draft
from sdm_gym.readers.geography import looks_drawn
from sdm_gym.readers.graphs import Record, add_links, add_nodes
from sdm_gym.readers.json_tree import record, records
from sdm_gym.readers.place import Place


def read_node_link(data: Record, name: str, place: Place) -> Draft:
    graph = record(data.get("graph"))
    from_topohub = "stats" in graph and "demands" in graph
    links = records(data, "links" if "links" in data else "edges", place)
    draft = Draft(name, place, named_by_label=from_topohub)
    add_nodes(draft, _nodes(data, place))
    add_links(
        draft, ((link.value(fields.SOURCE), link.value(fields.DESTINATION), link) for link in links)
    )
    if from_topohub:
        _add_sndlib_demands(draft, graph["demands"])
    return draft


def _nodes(data: Record, place: Place) -> list[tuple[object, Record]]:
    """A node is an object or a bare name. Links refer to an object with no id by its position."""
    listed = data.get("nodes")
    if isinstance(listed, list) and all(isinstance(node, str | int) for node in listed):
        return [(node, Record(line=data.line)) for node in listed]
    nodes = records(data, "nodes", place)
    if any("id" in node for node in nodes):
        return [(node.get("id"), node) for node in nodes]
    return list(enumerate(nodes))


def _add_sndlib_demands(draft: Draft, demands: object) -> None:
    if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        raise draft.place.error("'demands' must be a table of tables")
    for source, row in demands.items():
        for destination, value in row.items():
            draft.add_demand(source, destination, value, getattr(row, "line", 0))
    # Only SNDlib's networks have demands. For those that are drawings, TopoHub has computed
    # great circles between pixels, which are no lengths at all.
    if demands and looks_drawn(node.point for node in draft.nodes):
        draft.links = [link._replace(length_km=None) for link in draft.links]
