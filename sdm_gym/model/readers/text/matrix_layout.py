"""Finding a square table in a sheet: with or without node names, perhaps below counts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_ELEMENTS, MAX_LISTED_LINKS
from sdm_gym.model.readers.text.fields import DESTINATION, LENGTH, SOURCE
from sdm_gym.model.readers.text.headers import comment_header
from sdm_gym.model.readers.text.names import tidy
from sdm_gym.model.readers.text.numerals import is_number
from sdm_gym.model.readers.text.sheets import (
    Row,
    Sheet,
    WorkbookSheet,
    filled_rows,
    is_filled,
    unindented,
    width,
)
from sdm_gym.model.readers.text.sizes import require_at_most
from sdm_gym.model.readers.text.source import Source

NO_LINK = re.compile(
    r"|[-–—x∞]|\+?inf(?:inity)?|nan?|n/a|null|none"
    r"|[-+]?0+(?:[.,]0*)?(?:e[-+]?0+)?|[-−]1(?:[.,]0*)?(?:e\+0+)?",
    re.IGNORECASE,
)
STAND_IN = re.compile(r"9{3,}|10{4,}|32767|65535")
"""Numbers that programs write for an infinite distance."""
TITLE_WORD = re.compile(r"(?i)distance|length|matrix|network|topology|\b(?:km|in|of|nodes|links)\b")
BRACKETED = re.compile(r"\s*\[(?:[-+\d\s.,;e\[\]]++|inf(?:inity)?|nan|null|none)*+", re.IGNORECASE)
BRACKETED_CELL = re.compile(r"[^\s,;\[\]]+")
MOST_ROWS_ABOVE = 8


class Matrix(NamedTuple):
    """Rows of as many cells as there are rows, with the columns in the order of the rows."""

    sheet: Sheet
    names: list[str]
    """The nodes' names. Empty if they have none."""
    rows: list[Row]
    above: list[Row]
    """The rows above the square: titles, counts and the header."""


def find_matrix(sheet: Sheet) -> Matrix | None:
    """Return the square in which a sheet ends, or None unless its diagonal is free of links."""
    head = [row for row in sheet.head if is_filled(row.cells)]
    if not head or len(head) > max(width(row.cells) for row in head) + MOST_ROWS_ABOVE:
        return None
    rows: list[Row] = []
    with suppress(InputError):  # Another separator may fit.
        rows = filled_rows(sheet, MAX_LISTED_LINKS)
    for start in range(min(MOST_ROWS_ABOVE, len(rows) - 1)):
        if _heads_links(rows[start]):
            return None
        if matrix := _layout(sheet, rows[:start], unindented(rows[start:])):
            return matrix
        if sum(map(is_number, rows[start].cells)) > 1 and counts_in(rows[start]) is None:
            break
    return None


def bracketed_sheet(source: Source) -> Sheet | None:
    """Return the rows of a matrix as JSON, Python, numpy or MATLAB writes it; else None."""
    if not BRACKETED.fullmatch(source.text) or source.text.count("[") != source.text.count("]"):
        return None
    entries = sum(map(source.text.count, "];\n"))
    entries += sum(1 for _ in islice(BRACKETED_CELL.finditer(source.text), MAX_ELEMENTS + 1))
    require_at_most(MAX_ELEMENTS, entries, "rows and numbers in the matrix", source.location)
    is_nested = source.text.count("[") > 1
    rows, line = [], 1
    for text in re.split(r"(?<=\])" if is_nested else r"(?<=[;\n])", source.text):
        line += text.count("\n")
        if cells := BRACKETED_CELL.findall(text):
            # A trailing 0 keeps 1.250 from being taken for grouped thousands.
            cells = [re.sub(r"\.\d{3}$", r"\g<0>0", cell) for cell in cells]
            rows.append(Row(line - text.endswith("\n"), cells))
    return WorkbookSheet(source.location, "", rows)


def matrix_error(sheets: Sequence[Sheet]) -> InputError | None:
    """Return the error that says why a wide table of numbers is no distance matrix; else None."""
    for sheet in sheets:
        rows = [row for row in sheet.head if sum(map(is_number, row.cells)) > 2]
        is_wide = sum(width(row.cells) > 3 for row in rows) > 1
        gaps = [any(map(NO_LINK.fullmatch, row.cells)) for row in rows]
        if is_wide and any(gaps) and all(gaps[1:-1]):
            sizes = sorted({sum(map(is_number, row.cells)) for row in rows})
            return sheet.location.error(
                "a distance matrix needs a row and a column for each node, under the same names, "
                f"and 0 on its diagonal; this has {len(rows)} rows of "
                f"{' or '.join(map(str, sizes[:4]))} numbers. Is the file cut off? If it is a list "
                "of links, it needs a header such as source,destination,length_km",
                rows[-1].line,
            )
    return None


def _layout(sheet: Sheet, above: list[Row], rows: list[Row]) -> Matrix | None:
    """Return the rows as a matrix with names on both sides, one side or none; else None.

    Node names may be numbers, so the layouts are tried from the least mistakable on.
    """
    top, *below = rows
    heads = top.cells[: width(top.cells)]
    if (named := _named_both_ways(sheet, top, below)) is not None:
        return Matrix(sheet, [row.cells[0] for row in below], named, [*above, top])
    is_header = len(heads) == len(below) and _are_names(heads) and not is_title(sheet, heads)
    if is_header and (square := _square(sheet, below)) and not _are_links(square):
        return Matrix(sheet, heads, square, [*above, top])
    if (square := _square(sheet, rows)) and not _are_links(square):
        comment = comment_header(sheet, top.line)
        names = [cell.lstrip("# ") for cell in comment.cells] if comment else []
        is_prose = any(re.fullmatch("[a-z ]{2,}", name) for name in names)
        is_header = len(names) == len(rows) and _are_names(names) and not is_title(sheet, names)
        return Matrix(sheet, names if is_header and not is_prose else [], square, above)
    down = [row.cells[0] for row in rows]
    if len(rows) > 2 and _are_names(down) and (square := _square(sheet, _without_names(rows))):
        header = [cell for row in above[-1:] for cell in row.cells if cell]
        if len({*header} & {*down}) < 2 or len(header) == len(down):
            return Matrix(sheet, down, square, above)
    return None


def _named_both_ways(sheet: Sheet, top: Row, below: list[Row]) -> list[Row] | None:
    """Return the square, if the first row and the first column name the same nodes in any order."""
    heads = top.cells[: width(top.cells)]
    corner, across = heads[: -len(below)], [folded(name) for name in heads[-len(below) :]]
    down = [folded(row.cells[0]) for row in below]
    if len(set(down)) < max(2, len(down)) or sorted(down) != sorted(across) or "" in down:
        return None
    columns = [across.index(name) for name in down]
    square = _square(sheet, _without_names(below), columns)
    # A symmetric square without names has the same first row and first column too.
    if square and may_be_lengths(down):
        is_rising = all(map(str.isdecimal, down)) and down == sorted(down, key=int)
        return square if is_rising and corner != square[0].cells[:1] else None
    return square


def _square(sheet: Sheet, rows: list[Row], columns: Sequence[int] = ()) -> list[Row] | None:
    """Return the rows, with a triangle filled up, if they are a square with an empty diagonal."""
    size, widths = len(rows), [width(row.cells) for row in rows]
    if size < 2 or max(widths) > size:
        return None
    if widths == list(range(size, 0, -1)) and all(NO_LINK.fullmatch(r.cells[0]) for r in rows):
        rows = [Row(line, [""] * n + cells) for n, (line, cells) in enumerate(rows)]
    elif sheet.separator and widths != list(range(1, size + 1)):
        lengths = widths if sheet.separator == " " else [len(row.cells) for row in rows]
        if min(lengths) < size:
            return None
    padded = [Row(line, cells + [""] * size) for line, cells in rows]
    square = [Row(line, [cells[n] for n in columns or range(size)]) for line, cells in padded]
    diagonal = {row.cells[n] for n, row in enumerate(square)}
    is_empty = all(map(NO_LINK.fullmatch, diagonal)) or (
        len(diagonal) == 1 and STAND_IN.fullmatch(square[0].cells[0])
    )
    filled = [cell for row in square for cell in row.cells if not NO_LINK.fullmatch(cell)]
    return square if is_empty and 2 * sum(map(is_number, filled)) > len(filled) else None


def _are_links(square: list[Row]) -> bool:
    """Return whether three rows are better read as "node node km", the last of them 0 km long."""
    if len(square) != 3:
        return False
    (_, a, b), (c, _, d), (e, f, _) = (row.cells for row in square)
    is_triangle = any(all(map(NO_LINK.fullmatch, half)) for half in ((a, b, d), (c, e, f)))
    is_symmetric = (a, b, d) == (c, e, f)
    return not (is_triangle or is_symmetric) and all(len(end) == 1 for end in (a, c, e, f))


def _heads_links(row: Row) -> bool:
    words = [cell for cell in row.cells if len(cell) > 1]
    return len(words) == 3 and all(field.find(words) for field in (SOURCE, DESTINATION, LENGTH))


def _without_names(rows: list[Row]) -> list[Row]:
    return [Row(line, cells[1:] or [""]) for line, cells in rows]


def folded(name: str) -> str:
    """Return a node's name in the form in which names are compared: tidy, and without case."""
    return tidy(name).casefold()


def _are_names(cells: list[str]) -> bool:
    """Return whether cells are words, or three or more numbers that count from 0 or 1."""
    names = set(map(folded, cells))
    if not any(is_number(name) or NO_LINK.fullmatch(name) for name in names - {"x"}):
        return True
    counted = ({str(first + n) for n in range(len(cells))} for first in (0, 1))
    return len(cells) > 2 and names in counted


def may_be_lengths(names: list[str]) -> bool:
    """Return whether supposed names could be distances: numbers that do not count from 0 or 1."""
    is_numeric = all(is_number(name) or NO_LINK.fullmatch(name) for name in names)
    return is_numeric and not _are_names(names)


def is_title(sheet: Sheet, cells: list[str]) -> bool:
    """Return whether a row that was split at spaces is a title, judged by its words."""
    return sheet.separator == " " and any(map(TITLE_WORD.search, cells))


def counts_in(row: Row) -> list[int] | None:
    """Return the counts in a row that holds at most two whole numbers above 0; else None."""
    cells = [cell for cell in row.cells if cell]
    is_counts = len(cells) < 3 and all(re.fullmatch(r"[1-9]\d{0,8}", cell) for cell in cells)
    return list(map(int, cells)) if is_counts else None
