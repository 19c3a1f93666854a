"""GraphML, as the Internet Topology Zoo, networkx, Gephi and yEd write it."""

from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.xml_tree import Element

FOREIGN = ("data", "default", "port")
"""Elements whose content belongs to a port or to another program, and not to the network."""


def read_graphml(root: Element, source: Source) -> RawTopology:
    """Return the network in GraphML, which must hold exactly one graph and no hyperedges."""
    if (count := len(list(root.all("graph", FOREIGN)))) != 1:
        raise source.location.error(f"the file has {count} graphs, but needs exactly one")
    if hyperedge := next(root.all("hyperedge", FOREIGN), None):
        raise source.location.error("a hyperedge is not a link between two nodes", hyperedge.line)
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.all("key", FOREIGN):
        code = key.attributes.get("id", "")
        names[code] = key.attributes.get("attr.name", code)
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and key.text_of("default"):
                values[names[code]] = key.text_of("default") or ""

    def record(element: Element) -> Record:
        values = dict(defaults[element.tag])
        drawn_label = next(element.all("nodelabel", outside=("port",)), None)
        if drawn_label and drawn_label.text:
            values["label"] = drawn_label.text
        for data in element.all("data", FOREIGN):
            code = data.attributes.get("key", "")
            values[names.get(code, code)] = data.text
        return Record(values, element.line)

    nodes = [(node.attributes.get("id", ""), record(node)) for node in root.all("node", FOREIGN)]
    serial = all(key.removeprefix("n").isdecimal() for key, _ in nodes)
    raw = RawTopology(source.path.stem, source.location, named_by_label=serial)
    add_nodes(raw, nodes)
    edges = ((edge.attributes, record(edge)) for edge in root.all("edge", FOREIGN))
    add_links(raw, ((ends.get("source"), ends.get("target"), data) for ends, data in edges))
    return raw
