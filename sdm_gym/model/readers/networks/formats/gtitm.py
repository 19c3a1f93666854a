"""The .alt files of the generator GT-ITM, as its program sgb2alt writes them."""

import re

from sdm_gym.model.limits import MAX_ELEMENTS
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.sheets import Row
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source

SIGNATURE = re.compile(r"(?im)^[ \t]*(?:GRAPH[ \t]*\(#nodes|VERTICES[ \t]*\(index)\b")
HEADING = re.compile(r"\s*(GRAPH|VERTICES|EDGES)\s*\(", re.IGNORECASE)
COLUMNS = {
    "GRAPH": ("#nodes", "#edges"),
    "VERTICES": ("index", "name"),
    "EDGES": ("from-node", "to-node", "length"),
}
"""The values with which a row of each section starts. Those after them depend on the model."""


def read_gtitm(source: Source) -> RawTopology:
    """Return the network in an .alt file. Its lengths have no unit, and are taken as km."""
    location, sections = source.location, _sections(source)
    raw = RawTopology(source.path.stem, location, geographic=False)
    for line, (index, name, *place) in sections["VERTICES"]:
        numbers = [location.number(cell, "a coordinate", line) for cell in place[:2]]
        point = (numbers[0], numbers[1]) if len(numbers) == 2 else None
        raw.add_node(index, line, label=name, point=point)
    for line, (a, b, length, *_) in sections["EDGES"]:
        raw.add_link(a, b, location.number(length, "the length", line), line)
    for line, cells in sections["GRAPH"][:1]:
        nodes, edges = (location.number(cell, "a count", line) for cell in cells[:2])
        # The generator counts each link once for each direction.
        if nodes != len(raw.nodes) or edges not in (2 * len(raw.links), len(raw.links)):
            raise location.error(
                f"{nodes:g} nodes and {edges:g} directed edges are stated, but {len(raw.nodes)} "
                f"and {2 * len(raw.links)} follow; is the file cut off?",
                line,
            )
    location.warn("GT-ITM's lengths have no unit, so they are read as km; length_scale scales them")
    return raw


def _sections(source: Source) -> dict[str, list[Row]]:
    """Return the rows under each heading, of which each has at least the section's `COLUMNS`."""
    require_at_most(MAX_ELEMENTS, source.text.count("\n"), "lines", source.location)
    sections: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    name = ""
    for line, text in enumerate(source.text.split("\n"), 1):
        if heading := HEADING.match(text):
            name = heading[1].upper()
        elif name and (cells := text.partition("#")[0].split(maxsplit=4)):
            if len(cells) < len(COLUMNS[name]):
                cause = f"expected {' '.join(COLUMNS[name])}, but found {text.strip()!r:.80}"
                raise source.location.error(f"{cause}; is the file cut off?", line)
            sections[name].append(Row(line, cells))
    return sections
