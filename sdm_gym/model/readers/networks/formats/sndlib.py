"""SNDlib's network files, native and XML. They have coordinates and demands, but no lengths."""

import re
from collections.abc import Iterator

from sdm_gym.model.readers.networks.geography import Point, looks_drawn
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.xml_tree import Element

SIGNATURE = re.compile(r"^[ \t]*(?:\?SNDlib|NODES[ \t]*\()", re.IGNORECASE | re.MULTILINE)
SECTION = re.compile(r"(\w+)\s*\(\s*(\))?")
_WORD = r"([^\s()]+)"
_PAIR = rf"\(\s*{_WORD}\s+{_WORD}\s*\)"
ENTRIES = {
    "NODES": (re.compile(rf"{_WORD}(?:\s*{_PAIR})?"), "name ( longitude latitude )"),
    "LINKS": (re.compile(rf"{_WORD}\s*{_PAIR}.*"), "name ( source target ) ..."),
    "DEMANDS": (
        re.compile(rf"{_WORD}\s*{_PAIR}\s*\S+\s+(\S+)\s+\S+"),
        "name ( source target ) routing_unit value max_path_length",
    ),
}


def read_sndlib_native(source: Source) -> RawTopology:
    """Return the network and the demands in SNDlib's native text format."""
    location = source.location
    raw = RawTopology(source.path.stem, location)
    for section, text, line in _entries(source):
        pattern, form = ENTRIES[section]
        if not (match := pattern.fullmatch(text)):
            raise location.error(f"{text!r:.80} is not of the form {form}", line)
        name, first, second, *rest = match.groups()
        if section == "NODES":
            raw.add_node(name, line, point=_point(first, second, location, line))
        elif section == "LINKS":
            raw.add_link(first, second, None, line)
        else:
            raw.add_demand(first, second, rest[0], line)
    raw.geographic = not looks_drawn(node.point for node in raw.nodes)
    return raw


def _entries(source: Source) -> Iterator[tuple[str, str, int]]:
    """Yield the section, text and number of each line in the sections of `ENTRIES`."""
    section, depth, line = "", 0, 0
    for line, whole in enumerate(source.text.rstrip().split("\n"), 1):
        text = whole.partition("#")[0].strip()
        if not text or text.startswith("?"):
            continue
        if depth == 0:
            if not (match := SECTION.fullmatch(text)):
                raise source.location.error(f"expected a section, but found {text!r:.80}", line)
            section = match[1].upper()
        elif section in ENTRIES and text != ")":
            yield section, text, line
        depth += text.count("(") - text.count(")")
    if depth:
        raise source.location.error(f"{section} is never closed; is the file cut off?", line)


def read_sndlib_xml(root: Element, source: Source) -> RawTopology:
    """Return the network and the demands in SNDlib's XML."""
    location = source.location
    raw = RawTopology(source.path.stem, location)
    for node in root.all("node"):
        point = _point(node.text_of("x"), node.text_of("y"), location, node.line)
        raw.add_node(node.attributes.get("id"), node.line, point=point)
    for link in root.all("link"):
        raw.add_link(link.text_of("source"), link.text_of("target"), None, link.line)
    for demand in root.all("demand"):
        ends = demand.text_of("source"), demand.text_of("target")
        raw.add_demand(*ends, demand.text_of("demandvalue"), demand.line)
    kind = next((nodes.attributes.get("coordinatesType") for nodes in root.all("nodes")), None)
    if kind is None:
        raw.geographic = not looks_drawn(node.point for node in raw.nodes)
    else:
        raw.geographic = kind.strip().lower() == "geographical"
    return raw


def _point(x: str | None, y: str | None, location: Location, line: int) -> Point | None:
    if x is None and y is None:
        return None
    return location.number(x, "x", line), location.number(y, "y", line)
