"""FlexGridSim's simulation files, of which only <physical-topology> is read."""

from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.xml_tree import Element

TAG = "physical-topology"


def read_flexgridsim(root: Element, source: Source) -> RawTopology | None:
    """Return the network in FlexGridSim's XML, or None if the XML has no physical topology."""
    networks = [root] if root.tag == TAG else list(root.all(TAG))
    if not networks:
        return None
    if len(networks) > 1:
        raise source.location.error(f"there is more than one <{TAG}>", networks[1].line)
    nodes, links = (
        [Record(element.attributes, element.line) for element in networks[0].all(tag)]
        for tag in ("node", "link")
    )
    # In this format a weight is a length in km. Weights of 1 count hops.
    if any(link.get("weight", "1").strip() not in ("1", "1.0") for link in links):
        for link in links:
            link["km"] = link.pop("weight", None)
    raw = RawTopology(source.path.stem, source.location)
    add_nodes(raw, ((node.get("id"), node) for node in nodes))
    add_links(raw, ((link.get("source"), link.get("destination"), link) for link in links))
    return raw
