"""Traffic matrices in files: a list of pairs, a square table, or another program's demands."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from operator import ne
from typing import NamedTuple

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.limits import MAX_NODES
from sdm_gym.model.readers.networks.detection import JSON_START, read_markup
from sdm_gym.model.readers.networks.formats import repetita, snets
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.fields import DESTINATION
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.names import NodePositions
from sdm_gym.model.readers.text.numerals import NUMBER, Numerals
from sdm_gym.model.readers.text.sheets import (
    Row,
    Sheet,
    filled_rows,
    is_filled,
    refuse_unsaved_formulas,
    sheets_of,
    unindented,
    width,
)
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import missing_columns, only_table, warn_if_cut_short
from sdm_gym.model.readers.traffic.demand_columns import (
    COLUMNS,
    complete_columns,
    find_demand_tables,
    refuse_reversed_header,
)
from sdm_gym.model.topology import Demand, Topology

MAX_ROWS = 4 * MAX_NODES**2
DASHES = ("-", "–", "—")

Weights = dict[tuple[int, int], float]


class Entry(NamedTuple):
    """The text of one weight, and of the nodes that it is for."""

    source: str
    destination: str
    weight: str
    line: int


def read_demands(source: Source, topology: Topology) -> tuple[Demand, ...]:
    """Return the demands above 0, ordered by source and then destination."""
    weights = _weights(source, topology, NodePositions(topology))
    return tuple(Demand(*pair, weights[pair]) for pair in sorted(weights) if weights[pair])


def _weights(source: Source, topology: Topology, positions: NodePositions) -> Weights:
    if not source.is_workbook:
        if JSON_START.match(source.text):
            return snets.read_snets_traffic(source, positions)
        if repetita.DEMANDS_SIGNATURE.search(source.text):
            rows = repetita.read_repetita_demands(source, topology)
            return _added_up(source.location, " ", [Entry(*row) for row in rows], positions)
        if raw := read_markup(source):
            return _of_network(raw, topology, positions)
    sheet, entries = _entries(sheets_of(source), source.location, topology, positions)
    return _added_up(sheet.location, sheet.separator, entries, positions)


def _of_network(raw: RawTopology, topology: Topology, positions: NodePositions) -> Weights:
    if not (weights := raw.weights()):
        raise raw.location.error("this network file has no demands")
    names = [node.label if raw.named_by_label else node.id for node in raw.nodes]
    # Net2Plan's traffic files have names such as "Node 0", and fit any network of their size.
    is_same_size = len(names) == len(topology.nodes)
    if raw.named_by_label and is_same_size and not any(map(positions.knows, names)):
        raw.location.warn(f"no node is named as in {topology.name}, so they are paired in order")
        return weights
    return {
        positions.pair(names[a], names[b], raw.location, 0): weight
        for (a, b), weight in weights.items()
    }


def _added_up(
    location: Location, separator: str, entries: list[Entry], positions: NodePositions
) -> Weights:
    numerals = Numerals(location, separator)
    numerals.learn([[entry.weight for entry in entries]], [entry.line for entry in entries])
    weights: Weights = defaultdict(float)
    repeated = []
    for a, b, cell, line in entries:
        pair = positions.pair(a, b, location, line)
        what = f"the weight from {a.strip()} to {b.strip()}"
        weight = numerals.number(cell, what, line)
        if weight < 0:
            raise location.error(f"{what} is negative: {cell.strip()}", line)
        if weight and pair[0] == pair[1]:
            raise location.error(f"source and destination are both {a.strip()}", line)
        if pair in weights:
            repeated.append(f"{a.strip()}→{b.strip()} ({location.line_word} {line})")
        weights[pair] += weight
    if repeated:
        location.warn(f"the weights of a repeated pair are added up: {abridged(repeated)}")
    return weights


def _entries(
    sheets: Sequence[Sheet], location: Location, topology: Topology, positions: NodePositions
) -> tuple[Sheet, list[Entry]]:
    if tables := find_demand_tables(sheets, positions, len(topology.nodes)):
        table = only_table(tables, location, "demands")
        complete_columns(table)
        lines, columns = table.whole(MAX_ROWS)
        return table.sheet, list(map(Entry, *(columns[field] for field in COLUMNS), lines))

    starts = [(sheet, start) for sheet in sheets if (start := _start(sheet, positions))]
    if not starts:
        error = missing_columns(sheets, location, COLUMNS)
        raise InputError(f"{error}; nor is it a square table of weights")
    if not sheets[0].separator and len(starts) > 1:
        titles = abridged(sheet.title for sheet, _ in starts)
        raise location.error(f"sheets {titles} all hold numbers; hide or delete all but one")
    sheet, start = starts[0]
    refuse_unsaved_formulas(sheet)
    filled = [row for row in filled_rows(sheet, MAX_ROWS) if row.line >= start]
    rows = unindented(filled)
    if sheet.ends_mid_line:
        warn_if_cut_short(location, [row.cells[-1] for row in rows], rows[-1].line)
    header = _unknown_header(sheet, filled[0])
    if header and _is_wide_list(rows, positions):
        names = ", ".join(field.name for field in COLUMNS)
        raise sheet.location.error(f"no column has one of the names {names}", header.line)
    entries = _Grid(sheet, rows, topology, positions).entries()
    if header and entries and entries[0].line == start:
        sheet.location.warn(
            "this row names neither nodes nor columns, so what follows is read by position",
            header.line,
        )
    return sheet, entries


def _start(sheet: Sheet, positions: NodePositions) -> int:
    """Return the line of the first row of numbers or nodes, below any title; 0 if there is none."""
    rows = [row for row in sheet.head if is_filled(row.cells)]
    widest = max((width(row.cells) for row in rows[len(rows) // 2 :]), default=0)
    for line, cells in rows:
        fitting = sum(_is_weight(cell.strip()) or positions.knows(cell) for cell in cells)
        if widest > 1 and len(cells) >= max(2, widest - 1) and fitting > (1 if widest > 3 else 0):
            return line
    return 0


def _is_weight(cell: str) -> bool:
    return cell in DASHES or NUMBER.fullmatch(cell) is not None


def _unknown_header(sheet: Sheet, first: Row) -> Row | None:
    """Return the row just above the data if it is as wide: more likely a header than a title."""
    above = [row for row in sheet.head if row.line < first.line and is_filled(row.cells)]
    return above[-1] if above and width(above[-1].cells) == width(first.cells) else None


def _is_wide_list(rows: list[Row], positions: NodePositions) -> bool:
    """Return whether two of more than three columns hold nodes that differ in every row."""
    columns = list(zip(*(row.cells for row in rows), strict=False))
    of_nodes = [column for column in columns if all(map(positions.knows, column))]
    has_diagonal = any(row.cells[n : n + 1] not in (["0"], [""]) for n, row in enumerate(rows))
    has_ends = any(all(map(ne, *ends)) for ends in pairwise(of_nodes))
    return width(rows[0].cells) > 3 and has_diagonal and has_ends


class _Grid:
    """Rows with no header of column names: a square with or without node names, or triples."""

    def __init__(
        self, sheet: Sheet, rows: list[Row], topology: Topology, positions: NodePositions
    ) -> None:
        self._sheet, self._location, self._rows = sheet, sheet.location, rows
        self._nodes, self._positions = topology.nodes, positions

    def entries(self) -> list[Entry]:
        """Return the weights with their nodes, in whichever layout the rows have.

        Node names may be numbers, so the layouts are tried from the least mistakable on.
        """
        top, *below = self._rows
        size, across = len(self._nodes), max(width(row.cells) for row in self._rows)
        heads = top.cells[: width(top.cells)]
        down = [row.cells[0] for row in below]
        body = [Row(line, cells[1:]) for line, cells in below]
        has_full_size = len(self._rows) == size == across
        if has_full_size and _is_weight(heads[0]):
            return self._square(self._nodes, self._nodes, self._rows)
        if len(heads) == len(below) == across and self._same_nodes(heads, self._nodes):
            return self._square(heads, heads, below)
        if across > len(heads) and self._same_nodes(heads, down):  # No corner cell.
            return self._square(down, heads, body)
        if across == 3 and self._positions.knows(heads[0]):
            refuse_reversed_header(self._sheet, top.line)
            triples = ((self._cells(row, 3), row.line) for row in self._rows)
            return [Entry(a, b, weight, line) for (a, b, weight), line in triples]
        if self._same_nodes(heads[1:], down):
            if DESTINATION.find([word for word in re.split(r"\W+", heads[0])[:1] if word[1:]]):
                cause = f"rows are read as sources, although the corner says {heads[0]!r}"
                self._location.warn(cause, top.line)
            return self._square(down, heads[1:], body)
        if has_full_size and not heads[0] and not self._same_nodes(heads[1:], heads[1:]):
            return self._square(self._nodes, self._nodes, self._rows)  # An empty diagonal.
        if across > 3 and self._is_list(across):
            raise self._location.error(
                f"this looks like a list of demands with {across} columns, so it needs a header "
                "that names three of them source, destination and weight",
                top.line,
            )
        if not _is_weight(heads[0]):
            raise self._mismatch(heads[1:], below)
        raise self._location.error(
            f"a square table without node names needs {size} rows of {size} weights, "
            f"but this has {len(self._rows)} of {across}; is the file cut off?",
            self._rows[-1].line,
        )

    def _is_list(self, across: int) -> bool:
        """Return whether two neighbouring columns may be the ends of demands, in no square."""
        rows = [row.cells for row in self._rows]
        if any(width(cells) != across for cells in rows[:-1]) or not rows[0][0]:
            return False
        if all(
            cells[n] in ("", "0", *DASHES) for n, cells in enumerate(rows[:across]) if cells[n:]
        ):
            return False  # The diagonal of a square.
        columns = list(zip(*rows, strict=False))
        is_numeric = all(_is_weight(cell) for cells in rows for cell in cells[:across])
        if is_numeric and across in (len(rows), len(self._nodes), len(self._nodes) + 1):
            return False
        return any(
            all(map(ne, a, b))
            and (all(map(self._positions.knows, a + b)) or all(map(str.isdecimal, a + b)))
            for a, b in pairwise(columns)
        )

    def _same_nodes(self, some: Sequence[str], others: Sequence[str]) -> bool:
        """Return whether two lists name the same nodes, once each."""
        if len(some) != len(others) or not all(map(self._positions.knows, (*some, *others))):
            return False
        first, second = ({self._positions[name] for name in names} for names in (some, others))
        return first == second and len(first) == len(some) > 1

    def _mismatch(self, heads: list[str], below: list[Row]) -> InputError:
        """Return the error for names along the top that are not those down the side."""
        top_line = self._rows[0].line
        for name, line in [(head, top_line) for head in heads] + [(c[0], n) for n, c in below]:
            self._positions.pair(name, name, self._location, line)
        return self._location.error(
            f"the {len(heads)} columns and {len(below)} rows must name the same nodes, once each; "
            "is the file cut off?",
            self._rows[-1].line,
        )

    def _cells(self, row: Row, count: int) -> list[str]:
        if width(row.cells) > count or (len(row.cells) < count and self._sheet.separator):
            cut = "; is the file cut off?" if len(row.cells) < count else ""
            cause = f"expected {count} values, but found {width(row.cells)}{cut}"
            raise self._location.error(cause, row.line)
        return (row.cells + [""] * count)[:count]

    def _square(
        self, sources: Sequence[str], destinations: Sequence[str], rows: list[Row]
    ) -> list[Entry]:
        entries, empty, diagonal = [], [], []
        for a, row in zip(sources, rows, strict=True):
            for b, cell in zip(destinations, self._cells(row, len(destinations)), strict=True):
                if self._positions[a] == self._positions[b]:
                    if NUMBER.fullmatch(cell) and re.search("[1-9]", cell):
                        diagonal.append(a)
                elif not cell:
                    empty.append(f"{a}→{b}")
                elif cell not in DASHES:
                    entries.append(Entry(a, b, cell, row.line))
        if diagonal:
            self._location.warn(f"traffic from a node to itself is ignored: {abridged(diagonal)}")
        if empty:
            self._location.warn(
                f"an empty cell means no traffic in that direction: {abridged(empty)}"
            )
        return entries
