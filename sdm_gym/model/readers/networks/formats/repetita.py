"""REPETITA's .graph and .demands files. Both refer to nodes by their positions, from 0."""

import re

from sdm_gym.model.limits import MAX_ELEMENTS
from sdm_gym.model.readers.networks.geography import looks_drawn
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.sheets import Row
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import warn_if_cut_short
from sdm_gym.model.topology import Topology

GRAPH_SIGNATURE = re.compile(r"(?im)^[ \t]*NODES[ \t\d]*\n\s*label[ \t]+x[ \t]+y[ \t]*$")
DEMANDS_SIGNATURE = re.compile(
    r"(?im)^[ \t]*DEMANDS[ \t\d]*\n\s*label[ \t]+src[ \t]+dest[ \t]+bw[ \t]*$"
)
HEADING = re.compile(r"(NODES|EDGES|DEMANDS)(?:\s+(\d{1,9}))?", re.IGNORECASE)


def read_repetita_graph(source: Source) -> RawTopology:
    """Return the network in a .graph file, with no lengths on its links.

    A link's weight is for routing and its delay has no fixed unit, so neither is a length.
    """
    location = source.location
    raw = RawTopology(source.path.stem, location, named_by_label=True)
    for position, (line, (label, x, y)) in enumerate(_section(source, "NODES", "label x y")):
        point = location.number(x, "x", line), location.number(y, "y", line)
        raw.add_node(position, line, label=label, point=point)
    for line, (_, a, b, *_) in _section(source, "EDGES", "label src dest weight bw delay"):
        raw.add_link(a, b, None, line)
    raw.geographic = not looks_drawn(node.point for node in raw.nodes)
    if raw.geographic:  # (0, 0) stands for a position that is not known.
        raw.nodes = [n._replace(point=None) if n.point == (0, 0) else n for n in raw.nodes]
    return raw


def read_repetita_demands(source: Source, topology: Topology) -> list[tuple[str, str, str, int]]:
    """Return each demand's two nodes by name, the text of its weight, and its line.

    A file whose nodes cannot be positions, as they are words or count from 1, is read by name.
    """
    location = source.location
    rows = _section(source, "DEMANDS", "label src dest bw")
    demands = [(a, b, weight, line) for line, (_, a, b, weight) in rows]
    if rows and not source.text[-1].isspace():
        warn_if_cut_short(location, [row.cells[-1] for row in rows], rows[-1].line)
    ends = {end for demand in demands for end in demand[:2]}
    names = {str(position): name for position, name in enumerate(topology.nodes)}
    if ends <= names.keys():
        if ends <= {*topology.nodes} and any(names[end] != end for end in ends):
            location.warn("as in REPETITA, src and dest are positions from 0, and not names")
        return [(names[a], names[b], weight, line) for a, b, weight, line in demands]
    if "0" in ends:
        a, b, _, line = next(demand for demand in demands if not {*demand[:2]} <= names.keys())
        raise location.error(
            f"{a} and {b} must be positions from 0 to {len(names) - 1}, "
            f"as {topology.name} has {len(names)} nodes",
            line,
        )
    return demands


def _section(source: Source, name: str, columns: str) -> list[Row]:
    """Return the rows of a section, checked against its columns and the count in its heading."""
    location, names = source.location, columns.split()
    require_at_most(MAX_ELEMENTS, source.text.count("\n"), "lines", location)
    rows: list[Row] = []
    current, stated, heading_line = "", None, 0
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if heading := HEADING.fullmatch(text):
            current = heading[1].upper()
            if current == name:
                if heading_line:
                    raise location.error(f"there is a second {name} section", line)
                stated, heading_line = heading[2], line
        elif current == name and text and not text.startswith("#"):
            rows.append(Row(line, text.split()))
    if not rows or [cell.lower() for cell in rows[0].cells] != names:
        cause = f"expected {name} and the line {columns!r}; is the file cut off?"
        raise location.error(cause, heading_line)
    for line, cells in rows:
        if len(cells) != len(names):
            raise location.error(f"expected {columns}, but found {' '.join(cells)!r:.80}", line)
    count = len(rows) - 1
    if stated and int(stated) != count:
        cut = "; is the file cut off?" if count < int(stated) else ""
        cause = f"{stated} {name.lower()} are stated, but {count} follow{cut}"
        raise location.error(cause, heading_line)
    return rows[1:]
