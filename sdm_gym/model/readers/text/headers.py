"""The rows that may be a table's header, also behind a comment sign or split another way."""

import re
from collections.abc import Iterator

from sdm_gym.model.readers.text.sheets import Row, Sheet, TextSheet, is_filled, width

COMMENT_SIGN = re.compile(r"\s*(?:#+|%+|//|!)\s*")
SPLITS = tuple(
    map(re.compile, (r"\s*\t\s*", r"\s*;\s*", r"\s*,\s*", r"\s*\|\s*", r"\s\s+", r"\s+"))
)
PHRASE = re.compile(r"\S+(?: (?:[ABZ12#]|[Ii][Dd]|in \w+|km|[(\[].*?[)\]])(?!\S))*")
"""A word with those that belong to it, as in "Node A" and "Length (km)"."""


def possible_headers(sheet: Sheet) -> Iterator[Row]:
    """Yield each filled row, and each comment above the data that splits into as many cells."""
    filled = [row for row in sheet.head if is_filled(row.cells)]
    widths = [width(row.cells) for row in filled]
    # Below data that nothing introduced, a comment starts no table.
    first = next((row for row in sheet.head if width(row.cells)), None)
    is_headless = first in filled[:1] and widths[0] > 2 and _is_data(filled[0])
    for n, row in enumerate(filled):
        is_new_width = widths[n] not in widths[:n]
        if is_new_width and not is_headless:
            yield from _comments(sheet, filled[n - 1].line if n else 0, row)
        is_ragged = is_new_width and widths[n + 1 : n + 2] not in ([], [widths[n]])
        if is_ragged and (sheet.separator == " " or widths[n] == 1) and not _is_data(row):
            yield _split_like(sheet, row, filled[n + 1]) or row
        else:
            yield row


def comment_header(sheet: Sheet, line: int) -> Row | None:
    """Return the last comment above a row that can be split as widely as that row."""
    rows = [row for row in sheet.head if row.line == line]
    return [None, *(_comments(sheet, 0, rows[0]) if rows else ())][-1]


def _comments(sheet: Sheet, start: int, data: Row) -> Iterator[Row]:
    for row in sheet.head:
        is_comment = not is_filled(row.cells) and width(row.cells)
        if start < row.line < data.line and is_comment:
            names = row.cells[1:] if sheet.separator == " " and row.cells[0] == "#" else row.cells
            if width(names) in (width(data.cells), len(data.cells)):
                yield Row(row.line, names)
            elif header := _split_like(sheet, row, data):
                yield header


def _split_like(sheet: Sheet, row: Row, data: Row) -> Row | None:
    """Return a line of text in as many cells as `data` has, whatever separates them."""
    if not isinstance(sheet, TextSheet):
        return None
    whole = sheet.text_of(row.line).strip()
    text = whole[sign.end() :] if (sign := COMMENT_SIGN.match(whole)) else whole
    # The sign itself may head a column of row numbers.
    for cells in (*(split.split(text) for split in SPLITS), PHRASE.findall(text), whole.split()):
        if len(cells) == width(data.cells):
            return Row(row.line, cells)
    return None


def _is_data(row: Row) -> bool:
    return row.cells[width(row.cells) - 1][:1].isdigit()
