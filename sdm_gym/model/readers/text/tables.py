"""Tables with a header row: finding it, and reading the columns below it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.readers.text.fields import InputField, Match, bare
from sdm_gym.model.readers.text.headers import possible_headers
from sdm_gym.model.readers.text.location import Located, Location
from sdm_gym.model.readers.text.numerals import Numerals
from sdm_gym.model.readers.text.sheets import (
    Batch,
    Row,
    Sheet,
    is_filled,
    refuse_unsaved_formulas,
    width,
)

BLOCK_ROWS = 512
"""The rows in a block: few enough for the processor's cache, and to spare the garbage collector."""


class RowBlock(NamedTuple):
    """Consecutive rows of a table, by column."""

    lines: Sequence[int]
    columns: dict[InputField, Sequence[str]]


class InputTable(Located):
    """The rows below a header, in the columns that hold `fields`. Other columns are ignored."""

    def __init__(self, sheet: Sheet, header: Row, fields: Sequence[InputField]) -> None:
        self.sheet, self.location, self.header = sheet, sheet.location, header
        self.numerals = Numerals(sheet.location, sheet.separator)
        self.columns: dict[InputField, Match] = {
            field: match for field in fields if (match := field.find(header.cells))
        }
        self._width = width(header.cells)
        self._lacks_fields = len(self.columns) < len(fields)

    def use(self, field: InputField, position: int, scale: float | None = None) -> None:
        """Read a field from a column that is not named for it."""
        self.columns[field] = Match(position, self.header.cells[position], scale)

    def repeats(self, field: InputField) -> list[int]:
        """Return the columns that are not in use, and have the same heading as a field's."""
        used = {match.position for match in self.columns.values()}
        heading = bare(self.columns[field].heading)
        cells = enumerate(self.header.cells)
        return [n for n, cell in cells if n not in used and bare(cell) == heading]

    def numbers(self, block: RowBlock, field: InputField) -> list[float | None]:
        """Return a column in the field's own unit, with None for an empty or absent cell."""
        if field not in self.columns:
            return [None] * len(block.lines)
        _, heading, scale = self.columns[field]
        what, scale = heading.strip(), scale or 1
        return [
            self.numerals.number(cell, what, line) * scale if cell.strip() else None
            for cell, line in zip(block.columns[field], block.lines, strict=True)
        ]

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the table in blocks of rows, so that a long one is never all in memory as text."""
        self._refuse_unsaved_formulas()
        self._check_alignment()
        for field in filter(self.repeats, self.columns):
            twice = f"two columns are named {self.columns[field].heading.strip()!r}"
            if self.sheet.separator:
                raise self.location.error(twice, self.header.line)
            # A sheet may have a second table beside the first.
            self.location.warn(f"{twice}; the first is used", self.header.line)
        last_cells: Sequence[str] = ()
        for batch in self.sheet.batches(BLOCK_ROWS):
            lines, columns = self._transposed(batch)
            if lines:
                last_cells, last_line = (*last_cells[-9:], *columns[self._width - 1]), lines[-1]
                used = {field: columns[match.position] for field, match in self.columns.items()}
                yield RowBlock(lines, used)
        if not last_cells:
            raise self.location.error("there are no rows below the header", self.header.line)
        if self.sheet.ends_mid_line:
            warn_if_cut_short(self.location, last_cells, last_line)

    def whole(self, most: int) -> RowBlock:
        """Return the table as one block. Raise `InputError` if it has more than `most` rows."""
        lines: list[int] = []
        columns: dict[InputField, list[str]] = {field: [] for field in self.columns}
        for block in self.blocks():
            lines += block.lines
            for field, cells in block.columns.items():
                columns[field] += cells
            if len(lines) > most:
                raise self.location.error(f"there are more than {most:,} rows, which is the limit")
        return RowBlock(lines, dict(columns))

    def _check_alignment(self) -> None:
        """Warn or raise if words before the names may have shifted a header split at spaces."""
        first = min(match.position for match in self.columns.values())
        if self.sheet.separator != " " or not first:
            return
        line, headings = self.header
        rows = [row.cells for row in self.sheet.head if row.line > line and is_filled(row.cells)]
        widest = max(map(width, rows), default=self._width)
        cause = f"the header has {self._width} words, but the rows have {widest} values"
        if widest < self._width and re.search(r":\s|\s\(", " ".join(headings[: first + 1])):
            raise self.location.error(f"{cause}; give it one name for each column", line)
        if max(match.position for match in self.columns.values()) < widest < self._width:
            self.location.warn(f"{cause}; {headings[0]!r} is taken for the first column", line)
        elif widest == self._width and headings[0].endswith(":"):
            self.location.warn(f"{headings[0]!r} is taken for the name of the first column", line)

    def _refuse_unsaved_formulas(self) -> None:
        """Raise `InputError` at a formula with no saved value, if the table would read that cell.

        One that stands alone in its row, and outside the first field's column, is a total.
        """
        if not self.sheet.unsaved:
            return
        used = [match.position for match in self.columns.values()]
        rows = (
            Row(*row)
            for batch in self.sheet.batches(BLOCK_ROWS)
            for row in zip(*batch, strict=True)
        )
        data_lines = {row.line for row in rows if self._holds_data(row)}
        for formula in self.sheet.unsaved:
            line, column = formula
            is_data = line in data_lines or (line > self.header.line and column == used[0])
            if (is_data and column in used) or (line == self.header.line and self._lacks_fields):
                raise formula.error(self.location)

    def _transposed(self, batch: Batch) -> tuple[Sequence[int], list[Sequence[str]]]:
        lines, rows = batch
        if lines[0] > self.header.line and set(map(len, rows)) == {len(self.header.cells)}:
            columns: list[Sequence[str]] = list(zip(*rows, strict=True))
            key = columns[next(iter(self.columns.values())).position]
            beyond = "".join(map("".join, columns[self._width :]))
            if all(map(str.strip, key)) and "#" not in "".join(columns[0]) and not beyond.strip():
                return lines, columns
        kept = [row for row in map(Row, lines, rows) if self._holds_data(row)]
        padded = [(row.cells + [""] * self._width)[: self._width] for row in kept]
        return [row.line for row in kept], list(zip(*padded, strict=True))

    def _holds_data(self, row: Row) -> bool:
        line, cells = row
        if line <= self.header.line or not any(map(str.strip, cells)):
            return False
        first = cells[0].strip()
        if first.startswith("#") and not is_filled(cells):
            if len(cells) < self._width or first[:2] in ("#", "# ", "##"):
                return False
            if any(match.position == 0 for match in self.columns.values()):
                raise self.location.error(
                    f"if {first!r} starts a comment, put a space after #", line
                )
        used = [match.position for match in self.columns.values()]
        if self.sheet.separator and len(cells) <= max(used):
            raise self.location.error(
                f"the row {self.sheet.separator.join(cells)!r:.80} has {len(cells)} of "
                f"{self._width} cells; is the file cut off?",
                line,
            )
        if self.sheet.separator and len(cells) > self._width < width(cells):
            raise self.location.error(
                f"the row has {width(cells)} cells, but the header has {self._width}; "
                f"a value with {self.sheet.separator!r} in it needs quotation marks",
                line,
            )
        return any(cells[position].strip() for position in used if position < len(cells))


def find_tables(
    sheets: Sequence[Sheet], required: Sequence[InputField], optional: Sequence[InputField] = ()
) -> list[InputTable]:
    """Return each sheet's table that has the required columns; at most one for a text file."""
    tables = []
    for sheet in sheets:
        headers = [row for row in possible_headers(sheet) if _has_all(row, required)]
        # A comment gives way to a header that is none, unless that may be a row such as "A B".
        plain = {row.line for row in sheet.head if is_filled(row.cells)}
        if any(row.line in plain and _has_all(_words(row), required) for row in headers):
            headers.sort(key=lambda row: row.line not in plain)
        if headers:
            # A title such as "from A to B" may pass for a header, but has fewer of the columns.
            header = max(headers, key=lambda row: len(_found(row, optional)))
            tables.append(InputTable(sheet, header, (*required, *optional)))
    if tables and tables[0].sheet.separator:
        return [max(tables, key=lambda table: (len(table.columns), _splits_rows(table)))]
    return tables


def titled(tables: Sequence[InputTable], pattern: str) -> list[InputTable]:
    """Return the tables whose sheet's title matches a pattern, in any case."""
    return [table for table in tables if re.search(pattern, table.sheet.title, re.IGNORECASE)]


def only_table(tables: Sequence[InputTable], location: Location, what: str) -> InputTable:
    """Return the one table, or raise `InputError` if several sheets hold `what`."""
    if len(tables) > 1:
        titles = abridged(table.sheet.title for table in tables)
        raise location.error(f"sheets {titles} all hold {what}; hide or delete all but one")
    return tables[0]


def missing_columns(
    sheets: Sequence[Sheet], location: Location, required: Sequence[InputField]
) -> InputError:
    """Return the error for a file without the required columns, about its likeliest header."""
    refuse_unsaved_formulas(*sheets)
    rows = [(sheet, row) for sheet in sheets for row in sheet.head if is_filled(row.cells)]
    if not rows:
        return location.error("the file holds no table")
    sheet, row = max(rows, key=lambda pair: len(_found(pair[1], required)))
    found = _found(row, required)
    if not found:
        return location.error(f"no header row has {', '.join(field.name for field in required)}")
    if len(found) == len(required):
        cause = "the header does not fit the rows; give it one name for each column"
        return sheet.location.error(cause, row.line)
    return sheet.location.error(
        f"the header lacks {', '.join(field.name for field in required if field not in found)}; "
        f"it has {abridged(cell.strip()[:40] for cell in row.cells)}",
        row.line,
    )


def warn_if_cut_short(location: Location, cells: Sequence[str], line: int) -> None:
    """Warn if the last number of a text with no last line end seems to have lost digits."""
    with suppress(ValueError):
        *others, last = (float(cell.replace(",", ".")) for cell in cells)
        if len(others) > 1 and 2 * last < min(others):
            location.warn(f"the file ends in {cells[-1]}, with no line end; is it cut off?", line)


def _splits_rows(table: InputTable) -> bool:
    """Return whether the separator fits the rows too, as a header may have another."""
    below = (cells for line, cells in table.sheet.head if line > table.header.line)
    return len(next(filter(is_filled, below), [])) > 1


def _words(row: Row) -> Row:
    return Row(row.line, [cell for cell in row.cells if len(cell.strip()) > 1])


def _found(row: Row, fields: Sequence[InputField]) -> list[InputField]:
    return [field for field in fields if field.find(row.cells)]


def _has_all(row: Row, fields: Sequence[InputField]) -> bool:
    return all(field.find(row.cells) for field in fields)
