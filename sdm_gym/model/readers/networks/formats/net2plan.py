"""Net2Plan's .n2p files: nodes, and layers of directed links and demands."""

import re
from collections import defaultdict
from typing import NamedTuple

from sdm_gym.errors import abridged
from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.xml_tree import Element

FIBRE_LAYER = re.compile(r"wdm|sdm|optic|fib(?:er|re)|physical|\bo[tm]s\b", re.IGNORECASE)
VIRTUAL_NODE_TAG = "TAGNODE_INDICATIONVIRTUAL"
"""Starts the tags of the two nodes that stand for the ends of anycast traffic."""


class Layer(NamedTuple):
    """One layer of a Net2Plan design, with its links and demands."""

    name: str
    links: list[Record]
    demands: list[Record]


def is_net2plan(root: Element) -> bool:
    """Return whether XML is Net2Plan's. The root does not tell, as SNDlib's is <network> too."""
    return root.tag == "network" and any(
        child.tag in ("layer", "physicaltopology") or "xCoord" in child.attributes
        for child in root.children
    )


def read_net2plan(root: Element, source: Source) -> RawTopology:
    """Return the network of a design's fibre layer, with the first demands that a layer has."""
    location = source.location
    raw = RawTopology(source.path.stem, location, named_by_label=True, directed_demands=True)
    # The first version has no layers, and refers to nodes by their positions.
    parts = [root, *_children(root, "physicaltopology"), *_children(root, "demandset")]
    nodes, virtual = _nodes(root, [node for part in parts for node in _children(part, "node")])
    add_nodes(raw, nodes)

    def layer(name: str, elements: list[Element]) -> Layer:
        links = _records(elements, "link")
        demands = _records(elements, "demand") + _records(elements, "demandentry")
        return Layer(
            name,
            [link for link in links if virtual.isdisjoint(_link_ends(link))],
            [demand for demand in demands if virtual.isdisjoint(_demand_ends(demand))],
        )

    layers = [
        layer(element.attributes.get("name") or f"number {number}", [element])
        for number, element in enumerate(_children(root, "layer"), 1)
    ] or [layer("", parts)]
    fibres = _fibre_layer(root, layers, location)
    add_links(raw, ((*_link_ends(link), link) for link in fibres.links))
    for demands in (layer.demands for layer in (fibres, *layers)):
        if not any(raw.demands.values()):
            for demand in demands:
                value = demand.get("offeredtraffic", demand.get("offeredtrafficinerlangs"))
                raw.add_demand(*_demand_ends(demand), value, demand.line)
    return raw


def _nodes(root: Element, elements: list[Element]) -> tuple[list[tuple[str, Record]], set[str]]:
    """Return the real nodes with their ids, and the ids of the virtual ones."""
    resources: dict[str, list[Record]] = defaultdict(list)
    for resource in _records([root], "resource"):
        resources[resource.get("hostnodeid", "")].append(resource)
    nodes, virtual = [], set()
    for position, element in enumerate(elements):
        node = _record(element)
        key = node.get("id", str(position))
        tags = (tag.attributes.get("value", "") for tag in _children(element, "tag"))
        if any(tag.startswith(VIRTUAL_NODE_TAG) for tag in tags):
            virtual.add(key)
            continue
        node["x"], node["y"] = node.get("xcoord"), node.get("ycoord")
        node["resources"] = _capacities_by_type(resources[key])
        nodes.append((key, node))
    if len({(node["x"], node["y"]) for _, node in nodes}) == 1:  # Nodes that were never placed.
        for _, node in nodes:
            del node["x"]
    return nodes, virtual


def _capacities_by_type(resources: list[Record]) -> dict[str, object]:
    listed = defaultdict(list)
    for resource in resources:
        listed[resource.get("type", "").lower()].append(resource.get("capacity", ""))
    try:
        return {kind: sum(map(float, capacities)) for kind, capacities in listed.items()}
    except ValueError:
        return dict(listed)  # Reported with the other capacities that are no numbers.


def _fibre_layer(root: Element, layers: list[Layer], location: Location) -> Layer:
    """Return the layer whose links no other carries; of several, one that is named for fibres."""
    linked = [layer for layer in layers if layer.links]
    if len(linked) < 2:
        return (linked or layers)[0]
    couplings = _records([root], "layercouplingdemand")
    carried = {coupling.get("upperlayerlinkid", "") for coupling in couplings}

    def rank(layer: Layer) -> tuple[bool, bool]:
        is_upper = any(link.get("id") in carried for link in layer.links)
        return is_upper, not FIBRE_LAYER.search(layer.name)

    chosen = min(linked, key=rank)
    others = abridged(layer.name for layer in linked if layer is not chosen)
    location.warn(f"the links of layer {chosen.name} are used, and not those of {others}")
    return chosen


def _link_ends(link: Record) -> tuple[str | None, str | None]:
    return link.get("originnodeid"), link.get("destinationnodeid")


def _demand_ends(demand: Record) -> tuple[str | None, str | None]:
    return demand.get("ingressnodeid"), demand.get("egressnodeid")


def _children(parent: Element, tag: str) -> list[Element]:
    """Return an element's direct children with a tag.

    Deeper ones are left out, since routes and risk groups mention nodes and links by the same tags.
    """
    return [child for child in parent.children if child.tag == tag]


def _records(parents: list[Element], tag: str) -> list[Record]:
    return [_record(element) for parent in parents for element in _children(parent, tag)]


def _record(element: Element) -> Record:
    """Return an element's own attributes, and those that a user added to it."""
    added = (child.attributes for child in _children(element, "attribute"))
    values = {pair.get("key"): pair.get("value") for pair in added}
    return Record({**values, **element.attributes}, element.line)
