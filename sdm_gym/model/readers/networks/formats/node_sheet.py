"""A workbook's sheet of nodes, with GNPy's types of site."""

from collections.abc import Sequence

from sdm_gym.errors import abridged
from sdm_gym.model.limits import MAX_LINKS
from sdm_gym.model.readers.networks.capacities import other_capacities
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.networks.spans import is_inline_type
from sdm_gym.model.readers.text.fields import (
    ANY_CAPACITY,
    CAPACITY,
    LABEL,
    LATITUDE,
    LONGITUDE,
    NODE_CAPACITY,
    NODE_ID,
    SITE_TYPE,
    bare,
)
from sdm_gym.model.readers.text.sheets import Sheet, filled_rows
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import InputTable, find_tables, only_table, titled

NUMERIC = (LONGITUDE, LATITUDE, CAPACITY)
GNPY_TYPES = {"roadm", "ila", "fused"}
GNPY_SPAN_KM = 80.0
"""The length that GNPy gives a span with an empty distance."""


def find_node_table(sheets: Sequence[Sheet], source: Source) -> InputTable | None:
    """Return the table of nodes among a workbook's sheets, or None if there is none."""
    optional = (LABEL, *NUMERIC, NODE_CAPACITY, ANY_CAPACITY, SITE_TYPE)
    tables = find_tables(sheets, (NODE_ID,), optional)
    tables = (
        titled(tables, "node")
        or [t for t in tables if t.columns.keys() & {*NUMERIC, NODE_CAPACITY}]
        or [t for t in titled(tables, "site") if t.columns.keys() & {ANY_CAPACITY, SITE_TYPE}]
    )
    if tables:
        return only_table(tables, source.location, "nodes")
    for sheet in sheets:
        if "node" in sheet.title.lower() and sheet.head:
            sheet.location.warn("this sheet is ignored, as it has no column node_id, name or city")
    return None


def add_node_table(raw: RawTopology, table: InputTable) -> list[str]:
    """Add a table's nodes to `raw`, and return their types in lower case, if it has that column."""
    block = table.whole(MAX_LINKS)
    table.numerals.learn([block.columns.get(field, ()) for field in NUMERIC], block.lines)
    ids = block.columns[NODE_ID]
    labels = block.columns.get(LABEL, ids)
    types = list(map(bare, block.columns.get(SITE_TYPE, ())))
    longitudes, latitudes, capacities = (table.numbers(block, field) for field in NUMERIC)
    if all(units is None for units in capacities):
        cells = dict(filled_rows(table.sheet, 10 * MAX_LINKS))
        headings = [heading.strip() for heading in table.header.cells]
        rows = [dict(zip(headings, cells.get(line, ()), strict=False)) for line in block.lines]
        capacities = other_capacities(rows, table.location)
    links_location, raw.location = raw.location, table.location
    for n, (line, x, y) in enumerate(zip(block.lines, longitudes, latitudes, strict=True)):
        raw.add_node(
            ids[n],
            line,
            label=labels[n],
            point=None if x is None or y is None else (x, y),
            capacity=capacities[n],
            inline=bool(types) and is_inline_type(types[n]),
        )
    raw.location = links_location
    return types


def apply_gnpy_defaults(raw: RawTopology, types: list[str]) -> None:
    """Read empty types and distances as GNPy does, in a workbook that has its headings."""
    neighbours: list[set[int]] = [set() for _ in raw.nodes]
    for (a, b), _, _ in raw.links:
        neighbours[a].add(b)
        neighbours[b].add(a)
    untyped = [
        n
        for n, node in enumerate(raw.nodes)
        if len(neighbours[n]) == 2
        and not (node.inline or node.capacity or (types and types[n] in GNPY_TYPES))
    ]
    names = abridged(raw.nodes[n].id for n in untyped)
    is_typed = not GNPY_TYPES.isdisjoint(types)
    if any(types) and not is_typed:
        return
    if untyped and types and sum(not node.inline for node in raw.nodes) - len(untyped) > 1:
        raw.location.warn(
            "as in GNPy, a site with two links and no type is an amplifier and no node; "
            f"give it the type ROADM to keep it: {names}"
        )
        for n in untyped:
            raw.nodes[n] = raw.nodes[n]._replace(inline=True)
    elif untyped:
        raw.location.warn(
            "these sites are nodes, though GNPy takes a site with two links and no type for an "
            f"amplifier; give each the type ROADM or ILA: {names}"
        )
    if is_typed and (lacking := [link for link in raw.links if link.length_km is None]):
        cause = f"as in GNPy, a span with no distance is {GNPY_SPAN_KM:g} km long"
        raw.location.warn(cause, lacking[0].line)
        raw.links = [
            link._replace(length_km=GNPY_SPAN_KM) if link.length_km is None else link
            for link in raw.links
        ]
