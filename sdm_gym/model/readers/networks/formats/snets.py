"""SNetS's traffic, and its older networks in text. Its JSON networks are node-link data."""

import re
from collections import defaultdict

from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.json_tree import parse_json, record, records
from sdm_gym.model.readers.text.names import NodePositions
from sdm_gym.model.readers.text.source import Source

TEXT_SIGNATURE = re.compile(r"\s*node:[ \t]*\n", re.IGNORECASE)
LINK_FORM = "source;destination;cost;slots;slot width;km"


def read_snets_text(source: Source) -> RawTopology:
    """Return the network in SNetS's text, where nodes follow "node:", and links "links:"."""
    location = source.location
    raw, section = RawTopology(source.path.stem, location), ""
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        cells = text.rstrip(";").split(";")
        if text.lower() in ("node:", "links:"):
            section = text.lower()
        elif text and section == "node:":
            raw.add_node(cells[0], line)
        elif text:
            if len(cells) != LINK_FORM.count(";") + 1:
                raise location.error(f"{text!r:.80} is not of the form {LINK_FORM}", line)
            raw.add_link(cells[0], cells[1], location.number(cells[-1], "the length", line), line)
    return raw


def read_snets_traffic(source: Source, positions: NodePositions) -> dict[tuple[int, int], float]:
    """Return each pair's weight: the sum of its generators' arrival rates, over all bit rates."""
    location, data = source.location, record(parse_json(source))
    if "requestgenerators" not in data:
        raise location.error("a traffic matrix in JSON must be SNetS's, with requestGenerators")
    weights: dict[tuple[int, int], float] = defaultdict(float)
    for generator in records(data, "requestgenerators", location):
        a, b = (str(generator.get(end, "")) for end in ("source", "destination"))
        pair = positions.pair(a, b, location, generator.line)
        rate = location.number(generator.get("arrivalrate"), "arrivalRate", generator.line)
        if rate < 0 or (rate and pair[0] == pair[1]):
            cause = "a generator needs two different nodes and an arrivalRate of 0 or more"
            raise location.error(cause, generator.line)
        weights[pair] += rate
    return weights
