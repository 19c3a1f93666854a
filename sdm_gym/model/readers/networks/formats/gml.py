"""GML, as the Internet Topology Zoo, networkx and yEd write it.

networkx's own parser refuses many of the Zoo's files, and any file with a raw accented letter.
"""

import html
import re
from collections.abc import Iterator

from sdm_gym.model.limits import MAX_ELEMENTS
from sdm_gym.model.readers.networks.graphs import Record, add_links, add_nodes
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source

SIGNATURE = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]\n]|[^\s\[\]"]+')
KEY = re.compile(r"[^\W\d]\w*")
LISTS = ("graph", "node", "edge")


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
            record[key] = html.unescape(value.strip('"'))
    if len(open_records) > 1:
        raise source.location.error(
            f"the [ of line {open_records[-1].line} is never closed; is the file cut off?", line
        )
    return open_records[0]


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in TOKEN.finditer(text):
        if match[0][0] not in "#\n":
            yield match[0], line
        line += match[0].count("\n")
