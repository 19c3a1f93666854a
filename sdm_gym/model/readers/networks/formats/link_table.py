"""A table of links under a header, as text or in a workbook, which may have a sheet of nodes."""

import re
from collections.abc import Sequence
from itertools import combinations

from sdm_gym.errors import abridged
from sdm_gym.model.limits import MAX_LISTED_LINKS
from sdm_gym.model.readers.networks.formats.node_sheet import (
    add_node_table,
    apply_gnpy_defaults,
    find_node_table,
)
from sdm_gym.model.readers.networks.graphs import weights_are_km
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.fields import (
    DESTINATION,
    LENGTH,
    NODE_ID,
    RETURN_LENGTH,
    SOURCE,
    bare,
    length_in_any_language,
)
from sdm_gym.model.readers.text.headers import possible_headers
from sdm_gym.model.readers.text.names import tidy
from sdm_gym.model.readers.text.numerals import is_number
from sdm_gym.model.readers.text.sheets import Sheet, is_filled, width
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import InputTable, find_tables, only_table, titled

NO_VALUE = re.compile(r"#[A-Z/0]+[!?]|#?N/A|n/a|NaN|nan|inf")
GNPY_ENDS = ["nodea", "nodez"]
MOST_UNNAMED_COLUMNS = 12


def read_link_table(sheets: Sequence[Sheet], source: Source) -> RawTopology | None:
    """Return the network in a table of links, or None if no sheet has a header of links."""
    tables = find_tables(sheets, (SOURCE, DESTINATION), (LENGTH,))
    if source.is_workbook:
        tables = titled(tables, "edge|link") or [t for t in tables if LENGTH in t.columns] or tables
    elif tables and (_names_nodes(tables[0]) or _is_counted_list(tables[0])):
        return None
    if not tables:
        return None
    return _network(only_table(tables, source.location, "links"), sheets, source)


def read_unnamed_ends(sheets: Sequence[Sheet], source: Source) -> RawTopology | None:
    """Return the network in a table of which only the length is known by name; else None.

    Links have no direction, so it does not matter which of its ends is the source.
    """
    tables = [table for sheet in sheets if (table := _with_unnamed_ends(sheet))]
    if not tables:
        return None
    table = only_table(tables, source.location, "links") if source.is_workbook else tables[0]
    a, b, length = (repr(table.columns[f].heading.strip()) for f in (SOURCE, DESTINATION, LENGTH))
    table.location.warn(
        f"{a} and {b} are read as the ends of a link, and {length} as its length",
        table.header.line,
    )
    return _network(table, sheets, source)


def _with_unnamed_ends(sheet: Sheet) -> InputTable | None:
    """Return the table below a header that has a length, if just two columns share a node."""
    for header in possible_headers(sheet):
        size, length = width(header.cells), length_in_any_language(header.cells)
        if not length or size > MOST_UNNAMED_COLUMNS or any(map(is_number, header.cells)):
            continue
        below = (cells for line, cells in sheet.head if line > header.line and is_filled(cells))
        rows = [cells for cells in below if len(cells) >= size]
        names = {n: {tidy(row[n]) for row in rows} - {""} for n in range(size)}
        del names[length.position]
        pairs = [(a, b) for a, b in combinations(names, 2) if names[a] & names[b]]
        if len(pairs) == 1:
            table = InputTable(sheet, header, ())
            table.use(SOURCE, pairs[0][0])
            table.use(DESTINATION, pairs[0][1])
            table.use(LENGTH, length.position, length.scale)
            return table
    return None


def _network(table: InputTable, sheets: Sequence[Sheet], source: Source) -> RawTopology:
    is_gnpy = [bare(table.columns[end].heading) for end in (SOURCE, DESTINATION)] == GNPY_ENDS
    if is_gnpy and LENGTH in table.columns and table.repeats(LENGTH) and not table.repeats(SOURCE):
        table.use(RETURN_LENGTH, table.repeats(LENGTH)[0], table.columns[LENGTH].scale)
    links = _listed_links(table)

    raw = RawTopology(source.path.stem, table.location)
    others = [sheet for sheet in sheets if source.is_workbook and sheet is not table.sheet]
    nodes = find_node_table(others, source)
    types = add_node_table(raw, nodes) if nodes else []
    add_listed_links(raw, links)
    if is_gnpy and nodes and bare(nodes.columns[NODE_ID].heading) == "city":
        apply_gnpy_defaults(raw, types)
        # GNPy's coordinates are often schematic, so they only stand in for a missing length.
        raw.geographic = any(link.length_km is None for link in raw.links)
    return raw


def _listed_links(table: InputTable) -> list[tuple[str, str, float | None, int]]:
    block = table.whole(MAX_LISTED_LINKS)
    table.numerals.learn([block.columns.get(f, ()) for f in (LENGTH, RETURN_LENGTH)], block.lines)
    lengths = table.numbers(block, LENGTH)
    by_weight = LENGTH in table.columns and bare(table.columns[LENGTH].heading) == "weight"
    if by_weight and not weights_are_km(lengths, table.location):
        lengths = [None] * len(lengths)
    ends = block.columns[SOURCE], block.columns[DESTINATION]
    links = list(zip(*ends, lengths, block.lines, strict=True))
    if RETURN_LENGTH in table.columns:
        back = zip(links, table.numbers(block, RETURN_LENGTH), strict=True)
        links += [(b, a, out if km is None else km, line) for (a, b, out, line), km in back]
    return links


def add_listed_links(raw: RawTopology, links: Sequence[tuple[str, str, float | None, int]]) -> None:
    """Add links, and their ends as nodes unless `raw` has nodes already.

    Those nodes are in numeric order if all are whole numbers, else in order of first mention.
    """
    if not raw.nodes:
        first_mentions: dict[str, tuple[str, int]] = {}
        respelled: dict[str, None] = {}
        for *ends, _, line in links:
            for name in map(tidy, ends):
                if NO_VALUE.fullmatch(name):
                    raise raw.location.error(f"{name} marks a missing value, not a node", line)
                first, _ = first_mentions.setdefault(name.casefold(), (name, line))
                if first != name:
                    respelled[f"{first} and {name}"] = None
        nodes = list(first_mentions.values())
        if all(re.fullmatch(r"\d{1,30}", name) for name, _ in nodes):
            nodes.sort(key=lambda node: int(node[0]))
        for name, line in nodes:
            raw.add_node(name, line)
        if respelled:
            raw.location.warn(f"names that differ only in case are one node: {abridged(respelled)}")
    for link in links:
        raw.add_link(*link)


def _names_nodes(table: InputTable) -> bool:
    """Return whether a supposed header holds names of nodes, and not of columns.

    Without a length column, "A B 120" is a link, and "from A B C" may head a matrix.
    """
    headings = [match.heading.strip() for match in table.columns.values()]
    letters = [heading for heading in headings if len(bare(heading)) == 1]
    down = {
        cells[0].strip() for line, cells in table.sheet.head if cells and line > table.header.line
    }
    is_matrix = width(table.header.cells) > 3 and not down.isdisjoint(letters)
    return LENGTH not in table.columns and (letters == headings or is_matrix)


def _is_counted_list(table: InputTable) -> bool:
    """Return whether a comment only explains an edge list, whose counts are to be checked."""
    above = [cells for line, cells in table.sheet.head if line <= table.header.line]
    words = [word for cells in above if is_filled(cells) for word in cells[: width(cells)]]
    in_order = [match.position for match in table.columns.values()] == [0, 1, 2]
    has_counts = len(words) == 2 and all(word.strip().isdecimal() for word in words)
    return has_counts and in_order and width(table.header.cells) == 3
