"""Reading a trace, a block of rows at a time."""

import difflib
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import chain, islice, repeat
from operator import floordiv, sub

import numpy as np
from numpy.typing import NDArray

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.limits import MAX_FUNCTIONS, MAX_GBPS, MAX_TRACE_FILE_BYTES, MAX_UNITS
from sdm_gym.model.readers.text.fields import (
    ARRIVAL,
    BANDWIDTH,
    CHAIN,
    COMPUTE,
    DESTINATION,
    FUNCTION_UNITS,
    HOLDING,
    SOURCE,
    WARMUP,
    InputField,
    bare,
)
from sdm_gym.model.readers.text.names import NodePositions
from sdm_gym.model.readers.text.sheets import sheets_of
from sdm_gym.model.readers.text.source import PathLike, Source
from sdm_gym.model.readers.text.tables import (
    InputTable,
    RowBlock,
    find_tables,
    missing_columns,
    only_table,
)
from sdm_gym.model.readers.traffic.class_columns import (
    WHOLE_NUMBER,
    class_in,
    find_chain_classes,
    find_service_classes,
)
from sdm_gym.model.topology import Topology
from sdm_gym.model.trace import CHAIN_ROW, CLASS_ROW, NO_FUNCTION, TRACE_ROW, Trace, class_numbers

COLUMNS = (ARRIVAL, HOLDING, SOURCE, DESTINATION, BANDWIDTH, COMPUTE)
FLAGS = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}
DATE_OR_TIME = re.compile(r"\d[:T]\d|\d[-/.]\d+[-/.]\d")
MICROSECOND = timedelta(microseconds=1)
MICROSECONDS_PER_HOUR = 3_600_000_000


def read_trace(
    path: PathLike,
    topology: Topology,
    *,
    encoding: str | None = None,
    classes: int | None = None,
    class_names: Sequence[str] = (),
) -> Trace:
    """Return the requests in a CSV, TSV or .xlsx file, sorted by arrival.

    Ties keep the file's order. Arrivals that are timestamps become hours since the earliest.
    Numbers are kept as they are. `classes` is how many classes of request the scenario has, if
    that is known. With the `class_names` of its service classes, a column `class` gives each
    request's class by name, or by its number from 0.
    """
    names = (*topology.nodes, *topology.labels, *class_names)
    source = Source(path, encoding, most_bytes=MAX_TRACE_FILE_BYTES, names=names)
    sheets = sheets_of(source)
    required = [field for field in COLUMNS if field is not COMPUTE]
    if not (tables := find_tables(sheets, required, (COMPUTE, WARMUP, FUNCTION_UNITS))):
        raise missing_columns(sheets, source.location, required)
    tables = [each for each in tables if {COMPUTE, FUNCTION_UNITS} & each.columns.keys()] or tables
    table = only_table(tables, source.location, "requests")
    if class_names:
        find_service_classes(table, class_names)
    elif FUNCTION_UNITS in table.columns:
        # Elsewhere a column named chain is the user's own, and is ignored like any other.
        find_chain_classes(table, classes)
    if not {COMPUTE, FUNCTION_UNITS} & table.columns.keys():
        _check_without_compute(table)
    parser = _Parser(table, topology, class_names)
    # A bytearray grows in place, where joining arrays would need the memory twice.
    content, flags, lines = bytearray(), bytearray(), []
    for block in table.blocks():
        content += parser.requests(block).tobytes()
        if WARMUP in block.columns:
            flags += parser.flags(block)
            lines.append(block.lines)

    rows, is_warmup = np.frombuffer(content, parser.row), np.frombuffer(flags, np.bool_)
    arrival = rows["arrival_h"]
    if parser.origin is not None:
        arrival -= arrival.min()
        arrival /= MICROSECONDS_PER_HOUR
    in_order = (arrival[:-1] <= arrival[1:]).all()
    order = np.arange(len(is_warmup)) if in_order else np.argsort(arrival, kind="stable")
    if not in_order:
        for name in parser.row.names or ():
            rows[name] = rows[name][order]
    warmup = int(is_warmup.sum())
    if warmup and (late := order[warmup:][is_warmup[order[warmup:]]]).size:
        line = next(islice(chain.from_iterable(lines), int(late[0]), None))
        raise table.location.error("this warm-up request arrives after a counted one", line)
    try:
        return Trace(rows, str(source.path.resolve()), warmup)
    except InputError as error:
        raise table.location.error(error) from None


def _check_without_compute(table: InputTable) -> None:
    """Warn that the requests need no compute, or raise if a column looks like a misspelt one."""
    used = {match.position for match in table.columns.values()}
    ignored = [c.strip() for n, c in enumerate(table.header.cells) if n not in used and c.strip()]
    for heading in ignored:
        letters = bare(heading)
        is_near = difflib.get_close_matches(letters, ["compute", "computeunits"], cutoff=0.75)
        if is_near or re.search("comput|cpu", letters):
            raise table.location.error(
                f"the header lacks {COMPUTE.name}; if that is {heading!r}, rename it, "
                "and otherwise add a column of zeros",
                table.header.line,
            )
    rest = f"; these columns are ignored: {abridged(ignored)}" if ignored else ""
    cause = f"there is no {COMPUTE.name} column, so the requests need no compute{rest}"
    table.location.warn(cause, table.header.line)


@lru_cache(maxsize=256)
def _whole_numbers(cell: str) -> tuple[int, ...] | None:
    """Return the whole numbers in a cell such as 2|4|1, or None if it holds anything else."""
    found = [WHOLE_NUMBER.fullmatch(part) for part in cell.split("|")] if cell.strip() else []
    return tuple(int(match[1]) for match in found if match) if all(found) else None


class _Parser:
    """Turns blocks of cells into checked rows."""

    def __init__(
        self, table: InputTable, topology: Topology, class_names: Sequence[str] = ()
    ) -> None:
        self._table, self._positions = table, NodePositions(topology)
        self._started = False
        self._class_names, plain_row = class_names, CLASS_ROW if class_names else TRACE_ROW
        self.row = CHAIN_ROW if FUNCTION_UNITS in table.columns else plain_row
        self.origin: datetime | None = None
        """The first row's timestamp, if arrivals are timestamps."""

    def requests(self, block: RowBlock) -> NDArray[np.void]:
        """Return a block's checked requests, timed in hours, or in microseconds since `origin`."""
        if not self._started:
            self._start(block)
        numeric = [HOLDING, BANDWIDTH, COMPUTE] + ([] if self.origin else [ARRIVAL])
        self._table.numerals.learn([block.columns.get(f, ()) for f in numeric], block.lines)
        rows = np.empty(len(block.lines), self.row)
        rows["arrival_h"] = self._stamps(block) if self.origin else self._numbers(block, ARRIVAL)
        rows["holding_h"] = holding = self._numbers(block, HOLDING)
        rows["source"] = self._nodes(block, SOURCE)
        rows["destination"] = self._nodes(block, DESTINATION)
        rows["bandwidth_gbps"] = gbps = self._numbers(block, BANDWIDTH)
        units = self._numbers(block, COMPUTE) if COMPUTE in block.columns else np.zeros(len(rows))
        whole = (units >= 0) & (units <= MAX_UNITS) & (units == np.floor(units))
        for field, met, demand in (
            (HOLDING, holding >= 0, "be 0 or more"),
            (DESTINATION, rows["source"] != rows["destination"], "differ from the source"),
            (BANDWIDTH, (gbps > 0) & (gbps <= MAX_GBPS), f"be above 0, up to {MAX_GBPS} Gbps"),
            (COMPUTE, whole, f"be a whole number from 0 to {MAX_UNITS}"),
        ):
            if not met.all():
                raise self._wrong(block, field, int(met.argmin()), f"must {demand}")
        rows["compute_units"] = units
        if FUNCTION_UNITS in block.columns:
            self._add_chains(block, rows)
        if (classes := class_numbers(rows)) is not None:
            classes[:] = self._classes(block) if CHAIN in block.columns else 0
        return rows

    def _add_chains(self, block: RowBlock, rows: NDArray[np.void]) -> None:
        cells, known = block.columns[FUNCTION_UNITS], {}
        for cell in dict.fromkeys(cells):
            units = _whole_numbers(cell)
            if units is None or len(units) > MAX_FUNCTIONS or sum(units) > MAX_UNITS:
                demand = (
                    f"must be up to {MAX_FUNCTIONS} whole numbers with | between them, such as "
                    f"2|4|1, that add up to {MAX_UNITS} at most"
                )
                raise self._wrong(block, FUNCTION_UNITS, cells.index(cell), demand)
            known[cell] = units + (NO_FUNCTION,) * (MAX_FUNCTIONS - len(units))
        rows["function_units"] = [known[cell] for cell in cells]
        total = rows["function_units"].clip(0).sum(axis=1)
        if COMPUTE in block.columns and (differs := total != rows["compute_units"]).any():
            row = int(differs.argmax())
            demand = f"must be the sum of {self._heading(FUNCTION_UNITS)}, {total[row]}"
            raise self._wrong(block, COMPUTE, row, demand)
        rows["compute_units"] = total

    def _classes(self, block: RowBlock) -> list[int]:
        cells, names, known = block.columns[CHAIN], self._class_names, {}
        is_numbered = self._table.columns[CHAIN].heading.strip().lower() == CHAIN.name
        for cell in dict.fromkeys(cells):
            number = class_in(cell, names, numbers_first=is_numbered)
            if number is None:
                named = f"one of {abridged(names)}, or " if names else ""
                demand = f"must be {named}the number of a class, from 0"
                raise self._wrong(block, CHAIN, cells.index(cell), demand)
            known[cell] = number
        return [known[cell] for cell in cells]

    def flags(self, block: RowBlock) -> bytes:
        cells = block.columns[WARMUP]
        meanings = {cell: FLAGS.get(cell.strip().lower(), -1) for cell in dict.fromkeys(cells)}
        for cell, flag in meanings.items():
            if flag < 0:
                raise self._wrong(block, WARMUP, cells.index(cell), "must be 1 or 0")
        return bytes(map(meanings.__getitem__, cells))

    def _start(self, block: RowBlock) -> None:
        """Settle the kind and the unit of the times, by the first row and the header."""
        self._started = True
        first = block.columns[ARRIVAL][0].strip()
        if DATE_OR_TIME.search(first):
            self.origin = self._stamp(block, 0)
        times = [HOLDING] if self.origin else [ARRIVAL, HOLDING]
        unitless = [field for field in times if self._table.columns[field].scale is None]
        location, line = self._table.location, self._table.header.line
        if len(unitless) == 2:
            location.warn("the header gives the times no unit, so they are read as hours", line)
        elif unitless:
            stem = unitless[0].name.removesuffix("_h")
            raise location.error(
                f"{self._heading(unitless[0])} has no unit; "
                f"name it {stem}_h, {stem}_min or {stem}_s",
                line,
            )

    def _numbers(self, block: RowBlock, field: InputField) -> NDArray[np.float64]:
        table = self._table
        values = table.numerals.column(block.columns[field], self._heading(field), block.lines)
        scale = table.columns[field].scale or 1
        # Dividing by 60 rounds once, where multiplying by 1/60 would round twice.
        return values / round(1 / scale) if scale < 1 else values * scale

    def _nodes(self, block: RowBlock, field: InputField) -> NDArray[np.int32]:
        cells = block.columns[field]
        try:
            return np.fromiter(map(self._positions.__getitem__, cells), np.int32, len(cells))
        except InputError as error:
            row = next(row for row, cell in enumerate(cells) if cell not in self._positions)
            raise self._table.location.error(error, block.lines[row]) from None

    def _stamps(self, block: RowBlock) -> NDArray[np.float64]:
        cells = block.columns[ARRIVAL]
        try:
            return self._microseconds(list(map(datetime.fromisoformat, map(str.strip, cells))))
        except (TypeError, ValueError):
            return self._microseconds([self._stamp(block, row) for row in range(len(cells))])

    def _microseconds(self, stamps: Sequence[datetime]) -> NDArray[np.float64]:
        elapsed = map(sub, stamps, repeat(self.origin))
        return np.fromiter(map(floordiv, elapsed, repeat(MICROSECOND)), np.float64, len(stamps))

    def _stamp(self, block: RowBlock, row: int) -> datetime:
        text = block.columns[ARRIVAL][row].strip().upper().replace(" UTC", "Z")
        try:
            stamp = datetime.fromisoformat(text)
        except ValueError:
            demand = "must be an ISO 8601 time such as 2025-03-31T14:05:00, or all be numbers"
            raise self._wrong(block, ARRIVAL, row, f"arrivals {demand}") from None
        if self.origin and (stamp.tzinfo is None) != (self.origin.tzinfo is None):
            raise self._wrong(block, ARRIVAL, row, "all times or none must have a time zone")
        return stamp

    def _heading(self, field: InputField) -> str:
        return self._table.columns[field].heading.strip()

    def _wrong(self, block: RowBlock, field: InputField, row: int, demand: str) -> InputError:
        cell = block.columns[field][row].strip()
        cause = f"{self._heading(field)} is {cell!r:.60}, but {demand}"
        return self._table.location.error(cause, block.lines[row])
