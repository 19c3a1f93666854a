"""Rows of text cells, from delimited text or from a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate, chain, islice
from typing import NamedTuple

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_NETWORK_FILE_BYTES, MAX_WORKBOOK_CELLS
from sdm_gym.model.readers.text.location import Located, Location
from sdm_gym.model.readers.text.source import Source

SEPARATORS = (";", "\t", ",", "|", " ")
HEAD_ROWS = 200


class Row(NamedTuple):
    """The cells of one line, or of one row of a workbook, and its number from 1."""

    line: int
    cells: list[str]


Batch = tuple[Sequence[int], list[list[str]]]
"""Some line numbers, and the cells on each of those lines."""


class TextSheet(Located):
    """A text file, split at one separator. A space stands for any run of spaces and tabs."""

    title = ""

    def __init__(self, source: Source, separator: str) -> None:
        self.location, self.separator, self._source = source.location, separator, source
        self.ends_mid_line = False

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, as far as they make sense with this separator."""
        rows: list[Row] = []
        next(self._source.chunks(), None)  # Whatever the separator, bad text is an error.
        with suppress(InputError):
            for (line,), (cells,) in islice(self.batches(1), HEAD_ROWS):
                rows.append(Row(line, cells))
        return rows

    def text_of(self, line: int) -> str:
        """Return one of the first lines, as it stands in the file."""
        return "".join(self._first_lines[line - 1 : line])

    @cached_property
    def _first_lines(self) -> list[str]:
        return next(self._source.chunks(), "").split("\n", HEAD_ROWS)[:HEAD_ROWS]

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield all rows, `size` at a time, with the line on which each starts."""
        text = chain.from_iterable(map(self._lines, self._source.chunks()))
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True, strict=True)
        while True:
            first = reader.line_num + 1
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
    separator = ""
    ends_mid_line = False

    @property
    def head(self) -> list[Row]:
        return self.rows[:HEAD_ROWS]

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield all rows that are not empty, `size` at a time, with their numbers."""
        for start in range(0, len(self.rows), size):
            rows = self.rows[start : start + size]
            yield [row.line for row in rows], [row.cells for row in rows]


Sheet = TextSheet | WorkbookSheet


def sheets_of(source: Source) -> Sequence[Sheet]:
    """Return the sheets of a workbook, or each way to split a text file."""
    if source.is_workbook:
        return _workbook_sheets(source)
    return [TextSheet(source, separator) for separator in SEPARATORS]


def filled_rows(sheet: Sheet, most: int) -> list[Row]:
    """Return the rows that are neither empty nor comments, with their cells stripped."""
    rows = []
    for batch in sheet.batches(256):
        for line, cells in zip(*batch, strict=True):
            if is_filled(cells):
                rows.append(Row(line, [cell.strip() for cell in cells]))
        if len(rows) > most:
            raise sheet.location.error(f"there are more than {most:,} rows, which is the limit")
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
    return max((n for n, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _height(cells: list[str]) -> int:
    return 1 + "".join(cells).count("\n")


def _workbook_sheets(source: Source) -> list[WorkbookSheet]:
    try:
        with zipfile.ZipFile(source.path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_NETWORK_FILE_BYTES:
            raise source.location.error(
                f"the workbook unpacks to {unpacked:,} bytes; the limit is "
                f"{MAX_NETWORK_FILE_BYTES >> 20} MiB. Save the table as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # About styles and other features.
            return _visible_sheets(source)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise source.location.error(
            f"not an .xlsx workbook, or one that is cut off or damaged ({error!s:.100})"
        ) from None


def _visible_sheets(source: Source) -> list[WorkbookSheet]:
    from openpyxl import load_workbook

    sheets, cells = [], 0
    content = io.BytesIO(source.path.read_bytes())
    with closing(load_workbook(content, read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some programs state them wrongly, which would drop rows.
            rows = []
            for number, values in enumerate(sheet.values, 1):
                cells += len(values) + 1
                if cells > MAX_WORKBOOK_CELLS:
                    raise source.location.error(
                        f"more than {MAX_WORKBOOK_CELLS:,} cells are in use"
                    )
                if any(value is not None for value in values):
                    rows.append(Row(number, list(map(_cell_text, values))))
            location = Location(f"{source.location.name}, sheet {sheet.title}", "row")
            sheets.append(WorkbookSheet(location, sheet.title, rows))
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # So that it cannot be taken for grouped thousands.
    return "" if value is None else str(value)
