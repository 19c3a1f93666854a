"""Rows of text cells, from delimited text or from a workbook."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, islice
from typing import NamedTuple

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_NODES, MAX_WORKBOOK_CELLS
from sdm_gym.model.readers.text.location import Located, Location
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.workbooks import UnsavedFormula, read_workbook

SEPARATORS = (";", "\t", ",", "|", " ")
HEAD_ROWS = 200
HEAD_CELLS = HEAD_ROWS * (MAX_NODES + 1)
BATCH_CHARACTERS = 32 * MAX_LINE_CHARACTERS
"""The most text in a batch of rows, which quotation marks may spread over any number of lines."""


class Row(NamedTuple):
    """The cells of one line, or of one row of a workbook, and its number from 1."""

    line: int
    cells: list[str]


Batch = tuple[Sequence[int], list[list[str]]]
"""Some line numbers, and the cells on each of those lines."""


class TextSheet(Located):
    """A text file, split at one separator. A space stands for any run of spaces and tabs."""

    title = ""
    unsaved: Sequence[UnsavedFormula] = ()

    def __init__(self, source: Source, separator: str) -> None:
        self.location, self.separator, self._source = source.location, separator, source
        self.ends_mid_line = False

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, as far as they make sense with this separator."""
        chunks = self._chunks()
        first = list(islice(chunks, 2))  # Whatever the separator, bad text is an error.

        def rows() -> Iterator[Row]:
            with suppress(InputError):
                for (line,), (cells,) in self._batches(chain(first, chunks), 1):
                    yield Row(line, cells)

        return _head(rows(), self.location)

    def text_of(self, line: int) -> str:
        """Return one of the first lines, as it stands in the file."""
        return "".join(self._first_lines[line - 1 : line])

    @cached_property
    def _first_lines(self) -> list[str]:
        return next(self._source.chunks(), "").split("\n", HEAD_ROWS)[:HEAD_ROWS]

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield all rows, `size` at a time, with the line on which each starts."""
        return self._batches(self._chunks(), size)

    def _chunks(self) -> Iterator[str]:
        """Yield the text in pieces of whole lines. Raise `InputError` at an overlong line."""
        line = 1
        for chunk in self._source.chunks():
            line += chunk.count("\n", 0, -1)
            longest = len(chunk) - chunk.rfind("\n", 0, -1) - 2  # Only the last line can be long.
            what = "characters in one line of a table"
            require_at_most(MAX_LINE_CHARACTERS, longest, what, self.location, line)
            line += 1
            yield chunk

    def _batches(self, chunks: Iterable[str], size: int) -> Iterator[Batch]:
        first, characters = 1, 0

        def lines(chunk: str) -> Iterable[str]:
            nonlocal characters
            characters += len(chunk)
            what = f"characters in {size} rows"
            require_at_most(BATCH_CHARACTERS, characters, what, self.location, first)
            return self._lines(chunk)

        text = chain.from_iterable(map(lines, chunks))
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True, strict=True)
        while True:
            first, characters = reader.line_num + 1, 0
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, size))
            except csv.Error as error:
                raise self.location.error(
                    f"a quotation mark is out of place, or the file is cut off ({error})",
                    first + sum(map(_height, rows)),
                ) from None
            if not rows:
                return
            if reader.line_num + 1 == first + len(rows):
                yield range(first, first + len(rows)), rows
            else:
                yield list(accumulate(map(_height, rows[:-1]), initial=first)), rows

    def _lines(self, chunk: str) -> Iterable[str]:
        self.ends_mid_line = not chunk[-1:].isspace()
        if "#" in chunk:  # Quotation marks in a comment need not pair up.
            chunk = re.sub(r"(?m)^[ \t]*#[ #].*", lambda line: line[0].replace('"', ""), chunk)
        if self.separator == " ":
            chunk = chunk.replace("\t", " ").replace("\xa0", " ")
        elif '" ' in chunk:
            chunk = re.sub(rf'(?<=[^{self.separator}\n])" +(?=[{self.separator}\n])', '"', chunk)
        return io.StringIO(chunk)


@dataclass
class WorkbookSheet(Located):
    """One sheet of an .xlsx file, with its values as text."""

    location: Location
    title: str
    rows: list[Row]
    unsaved: Sequence[UnsavedFormula] = ()
    """The formulas that have no saved value. In `rows`, their cells are empty."""
    separator = ""
    ends_mid_line = False

    @property
    def head(self) -> list[Row]:
        return _head(self.rows, self.location)

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield all rows that are not empty, `size` at a time, with their numbers."""
        for start in range(0, len(self.rows), size):
            rows = self.rows[start : start + size]
            yield [row.line for row in rows], [row.cells for row in rows]


Sheet = TextSheet | WorkbookSheet


def sheets_of(source: Source) -> Sequence[Sheet]:
    """Return the sheets of a workbook, or each way to split a text file."""
    if source.is_workbook:
        return [
            WorkbookSheet(location, title, list(map(Row._make, rows.items())), unsaved)
            for location, title, rows, unsaved in read_workbook(source)
        ]
    return [TextSheet(source, separator) for separator in SEPARATORS]


def refuse_unsaved_formulas(*sheets: Sheet) -> None:
    """Raise `InputError` if a sheet has a formula with no saved value, wherever it stands."""
    for sheet in sheets:
        if sheet.unsaved:
            raise sheet.unsaved[0].error(sheet.location)


def filled_rows(sheet: Sheet, most: int) -> list[Row]:
    """Return the rows that are neither empty nor comments, with their cells stripped."""
    rows, count = [], 0
    for batch in sheet.batches(256):
        count += sum(map(len, batch[1]))
        require_at_most(MAX_WORKBOOK_CELLS, count, "cells", sheet.location)
        for line, cells in zip(*batch, strict=True):
            if is_filled(cells):
                rows.append(Row(line, [cell.strip() for cell in cells]))
        require_at_most(most, len(rows), "rows", sheet.location)
    return rows


def unindented(rows: list[Row]) -> list[Row]:
    """Return filled rows without the empty columns to their left."""
    indent = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(line, cells[indent:]) for line, cells in rows]


def is_filled(cells: list[str]) -> bool:
    """Return whether a row is neither empty nor a comment. An error like #N/A is no comment."""
    text = "".join(cells).strip()
    return bool(text) and not re.match("#(?!N/A|[A-Z/0]+[!?])", text)


def width(cells: list[str]) -> int:
    """Return the number of cells, without empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _height(cells: list[str]) -> int:
    return 1 + "".join(cells).count("\n")


def _head(rows: Iterable[Row], location: Location) -> list[Row]:
    """Return the rows in which a header is sought: fewer than usual if they are very wide."""
    head, filled = [], 0
    for row in islice(rows, HEAD_ROWS):
        # A line may end in a separator.
        require_at_most(MAX_COLUMNS, len(row.cells) - 1, "cells in a row", location, row.line)
        head.append(row)
        filled += len(row.cells) - row.cells.count("")
        if filled > HEAD_CELLS:
            break
    return head
