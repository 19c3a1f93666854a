"""The cells of an .xlsx file, and which of them are formulas that were never calculated."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from typing import Any, NamedTuple

from sdm_gym.errors import InputError
from sdm_gym.model.limits import (
    MAX_COLUMNS,
    MAX_NETWORK_FILE_BYTES,
    MAX_SHEET_ROWS,
    MAX_WORKBOOK_CELLS,
    MAX_WORKBOOK_ELEMENTS,
)
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source

ROW_TAG, CELL_TAG, FORMULA_TAG = (
    re.compile(rb"<(?:\w++:)?%b[\s/>]" % tag) for tag in (b"row", b"c", b"f")
)
AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
"""Marks a workbook from a program that cannot calculate. XlsxWriter saves 0 for each formula."""


class UnsavedFormula(NamedTuple):
    """A cell with a formula but no result. Rows count from 1, and columns from 0."""

    line: int
    column: int

    def error(self, location: Location) -> InputError:
        """Return the error that names the cell, and says how to give it a value."""
        from openpyxl.utils import get_column_letter

        return location.error(
            f"cell {get_column_letter(self.column + 1)}{self.line} is a formula with no saved "
            "value; recalculate the workbook in a spreadsheet program and save it, or write the "
            "value itself",
            self.line,
        )


class SheetContent(NamedTuple):
    """A sheet's rows that are not empty, by their numbers from 1, with the values as text."""

    location: Location
    title: str
    rows: dict[int, list[str]]
    unsaved: list[UnsavedFormula]


def read_workbook(source: Source) -> list[SheetContent]:
    """Return a workbook's visible sheets. Raise `InputError` if it is damaged or too large."""
    try:
        with zipfile.ZipFile(source.path) as archive:
            _check_size(archive, source.location)
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            is_uncalculated = any(AWAITS_CALCULATION.search(archive.read(name)) for name in books)
        with warnings.catch_warnings(action="ignore"):  # About styles and other features.
            return list(_visible_sheets(source, is_uncalculated))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise source.location.error(
            f"not an .xlsx workbook, or one that is cut off or damaged ({error!s:.100})"
        ) from None


def _check_size(archive: zipfile.ZipFile, location: Location) -> None:
    """Count the tags in a workbook's bytes, since openpyxl builds a whole row before it is seen."""
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_NETWORK_FILE_BYTES:
        raise location.error(
            f"the workbook unpacks to {unpacked:,} bytes; the limit is "
            f"{MAX_NETWORK_FILE_BYTES >> 20} MiB. Save the table as CSV"
        )
    elements = 0
    for member in archive.infolist():
        content = archive.read(member).replace(b"\0", b"")  # The XML may be in UTF-16.
        elements += content.count(b"<") - content.count(b"</")
        require_at_most(MAX_WORKBOOK_ELEMENTS, elements, "cells and other XML elements", location)
        for row in ROW_TAG.split(content)[1:]:
            if len(row) > MAX_COLUMNS:
                cells = len(CELL_TAG.findall(row))
                require_at_most(MAX_COLUMNS, cells, "cells in a row", location)


def _visible_sheets(source: Source, is_uncalculated: bool) -> Iterator[SheetContent]:
    from openpyxl import load_workbook

    cells = 0
    content = io.BytesIO(source.path.read_bytes())
    with closing(load_workbook(content, read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            location = Location(f"{source.location.name}, sheet {sheet.title}", "row")
            sheet.reset_dimensions()  # Some programs state them wrongly, which would drop rows.
            rows = {}
            for number, values in enumerate(sheet.values, 1):
                require_at_most(MAX_SHEET_ROWS, number, "rows", location)
                cells += len(values) + 1
                if cells > MAX_WORKBOOK_CELLS:
                    raise source.location.error(
                        f"more than {MAX_WORKBOOK_CELLS:,} cells are in use"
                    )
                if values.count(None) < len(values):
                    rows[number] = ["" if value is None else _cell_text(value) for value in values]
            unsaved = list(_unsaved_formulas(sheet, is_uncalculated))
            for line, column in unsaved:
                if column < len(rows.get(line, ())):
                    rows[line][column] = ""
            yield SheetContent(location, sheet.title, rows, unsaved)


def _unsaved_formulas(sheet: Any, is_uncalculated: bool) -> Iterator[UnsavedFormula]:
    """Yield the formulas that have no result, which openpyxl does not tell from empty cells."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils import coordinate_to_tuple

    with sheet._get_source() as file:
        content = file.read()
    if not FORMULA_TAG.search(content.replace(b"\0", b"")):
        return
    line = 0
    for _, row in iterparse(io.BytesIO(content)):
        namespace, brace, tag = row.tag.rpartition("}")
        if tag != "row":
            continue
        formula, value, text = (namespace + brace + name for name in ("f", "v", "is"))
        line, column = int(float(row.get("r", line + 1))), 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if cell.find(formula) is not None and cell.find(text) is None:
                saved = cell.findtext(value)
                is_empty = saved is None or (not saved and cell.get("t") != "str")
                if is_empty or (is_uncalculated and saved == "0"):
                    yield UnsavedFormula(line, column - 1)
        row.clear()


def _cell_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # So that it cannot be taken for grouped thousands.
    return str(value)
