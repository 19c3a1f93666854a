"""GML, as the Internet Topology Zoo, networkx and yEd write it.

networkx's own parser refuses many of the Zoo's files, and any file with a raw accented letter.
"""

import html
import re
from collections.abc import Iterator
from html.entities import html5

from sdm_gym.model.limits import MAX_ELEMENTS
from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text import fields
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source

SIGNATURE = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]\n]|[^\s\[\]"]+')
KEY = re.compile(r"[^\W\d]\w*")
LISTS = ("graph", "node", "edge")
ENTITY = re.compile(r"&(?:#\d{1,8}|#[xX][\da-fA-F]{1,8}|(\w+));")
LIST_START = "_networkx_list_start"
"""networkx writes a list by repeating its key, and this before the value of a list of one."""
SINGLE_VALUES = (fields.LENGTH, fields.LONGITUDE, fields.LATITUDE, fields.CAPACITY, fields.LABEL)


def read_gml(source: Source) -> RawTopology:
    """Return the network in a GML file, which must hold exactly one graph."""
    require_at_most(MAX_ELEMENTS, source.text.count("["), "lists in the GML", source.location)
    graphs = _parse(source).get("graph", [])
    if len(graphs) != 1:
        raise source.location.error(f"the file has {len(graphs)} graphs, but needs exactly one")
    nodes, edges = graphs[0].get("node", []), graphs[0].get("edge", [])
    raw = RawTopology(source.path.stem, source.location, named_by_label=True)
    add_nodes(raw, ((node.get("id"), node) for node in nodes))
    add_links(raw, ((edge.get("source"), edge.get("target"), edge) for edge in edges))
    return raw


def _parse(source: Source) -> Record:
    """Return the file as nested records, in which each key of `LISTS` holds a list of records."""
    open_records = [Record()]
    tokens = _tokens(source.text)
    line = 0
    for token, line in tokens:
        if token == "]" and len(open_records) > 1:
            open_records.pop()
            continue
        if not KEY.fullmatch(token):
            raise source.location.error(f"expected a GML key, but found {token!r:.40}", line)
        key, record = token.lower(), open_records[-1]
        value, _ = next(tokens, ("[", line))
        if value == "[":
            open_records.append(Record(line=line))
            if key in LISTS:
                record.setdefault(key, []).append(open_records[-1])
            else:
                record[key] = open_records[-1]
        elif value == "]":
            raise source.location.error(f"{token} has no value", line)
        elif key not in LISTS:
            _set(record, key, ENTITY.sub(_character, value.strip('"')), source.location, line)
    if len(open_records) > 1:
        raise source.location.error(
            f"the [ of line {open_records[-1].line} is never closed; is the file cut off?", line
        )
    return open_records[0]


def _set(record: Record, key: str, value: str, location: Location, line: int) -> None:
    """Give a record a value. Those of `pos` are collected; of any other key, the last one holds."""
    earlier = record.get(key, LIST_START)
    if key == "pos" and isinstance(earlier, list):
        earlier.append(value)
    elif key == "pos" and earlier != LIST_START:
        record[key] = [earlier, value]
    else:
        record[key] = value
        if earlier not in (LIST_START, value) and _is_read(key):
            location.warn(f"{key} is given twice, so the later value {value!r:.40} is used", line)


def _is_read(key: str) -> bool:
    return key in ("id", "source", "target") or any(field.find([key]) for field in SINGLE_VALUES)


def _character(entity: re.Match[str]) -> str:
    """Return what an entity stands for. Unlike in HTML, its name must be whole and end in `;`."""
    return html5.get(f"{entity[1]};", entity[0]) if entity[1] else html.unescape(entity[0])


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in TOKEN.finditer(text):
        if match[0][0] not in "#\n":
            yield match[0], line
        line += match[0].count("\n")
