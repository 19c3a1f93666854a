"""The column of a trace that tells each request's class."""

import re
from collections.abc import Sequence

from sdm_gym.errors import abridged
from sdm_gym.model.readers.text.fields import CHAIN, CLASS
from sdm_gym.model.readers.text.names import as_text_cell
from sdm_gym.model.readers.text.sheets import is_filled
from sdm_gym.model.readers.text.tables import InputTable

WHOLE_NUMBER = re.compile(r"\s*([0-9]{1,18})(?:[.,]0{1,2})?\s*")


def find_service_classes(table: InputTable, names: Sequence[str]) -> None:
    """Settle which column has each request's service class. It may lack only if there is one."""
    line, headings = table.header
    if match := CHAIN.find(headings) or CLASS.find(headings):
        table.use(CHAIN, match.position)
    elif len(names) > 1:
        cause = f"the scenario has the service classes {abridged(names)}, so add a column class"
        raise table.location.error(cause, line)


def find_chain_classes(table: InputTable, classes: int | None) -> None:
    """Settle which column numbers each request's class, and warn if none does but one should."""
    line, headings = table.header
    if match := CHAIN.find(headings):
        table.use(CHAIN, match.position)
        return
    if classes is not None and classes < 2:
        return
    ignored = ""
    if match := CLASS.find(headings):
        rows = (row.cells for row in table.sheet.head if row.line > line and is_filled(row.cells))
        cells = ("".join(row[match.position : match.position + 1]) for row in rows)
        if any(map(WHOLE_NUMBER.fullmatch, cells)):
            table.use(CHAIN, match.position)
            cause = f"{match.heading.strip()!r} is read as {CHAIN.name}, the class counted from 0"
            table.location.warn(cause, line)
            return
        ignored = f"; {match.heading.strip()!r} is ignored, as it holds no numbers"
    if classes or ignored:
        cause = f"there is no {CHAIN.name} column, so every request is of class 0{ignored}"
        table.location.warn(cause, line)


def class_in(cell: str, names: Sequence[str], *, numbers_first: bool) -> int | None:
    """Return the number of the class that a cell names or numbers, or None if it does neither."""
    match, text = WHOLE_NUMBER.fullmatch(cell), cell.strip().casefold()
    number = int(match[1]) if match and (not names or int(match[1]) < len(names)) else None
    for position, name in enumerate(() if numbers_first and number is not None else names):
        if text in (name.casefold(), as_text_cell(name).casefold()):
            return position
    return number
