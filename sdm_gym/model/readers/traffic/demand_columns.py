"""The header of a list of demands, also where some of its names are unknown."""

import re
from collections.abc import Sequence
from itertools import pairwise

from sdm_gym.errors import abridged
from sdm_gym.model.readers.text.fields import DESTINATION, SOURCE, WEIGHT, InputField, bare
from sdm_gym.model.readers.text.headers import possible_headers
from sdm_gym.model.readers.text.names import NodePositions
from sdm_gym.model.readers.text.numerals import is_number
from sdm_gym.model.readers.text.sheets import Row, Sheet, is_filled, width
from sdm_gym.model.readers.text.tables import InputTable, find_tables

COLUMNS = (SOURCE, DESTINATION, WEIGHT)
ROW_NAME = re.compile(
    r"(?:demand|request|flow|pair|route|row)?(?:id|index|idx|no|nr|number|label|name)?|unnamed0"
)
"""The heading of a column that only tells the rows apart."""
WORD = re.compile(r"[A-Z]?[a-z]{2,}|[A-Z]{2,}(?![a-z])|[A-Z][a-z]")


def find_demand_tables(
    sheets: Sequence[Sheet], positions: NodePositions, size: int
) -> list[InputTable]:
    """Return the tables whose header names the columns, or failing that, some of them."""
    tables = [t for t in find_tables(sheets, COLUMNS) if not _heads_named_square(t, positions)]
    if tables:
        return tables
    for sheet in sheets:
        headed = [_partly_known(sheet, row, positions) for row in possible_headers(sheet)]
        if found := [table for table in headed if table and _is_header(table, positions, size)]:
            tables.append(max(reversed(found), key=lambda table: len(table.columns)))
    most = max((len(table.columns) for table in tables), default=0)
    tables = [table for table in tables if len(table.columns) == most]
    return tables[:1] if tables and tables[0].sheet.separator else tables


def complete_columns(table: InputTable) -> None:
    """Settle which column is which. Those with unknown names are taken in their order."""
    location, (line, headings) = table.location, table.header
    if WEIGHT in table.columns:
        _choose_weights(table)
    if not (lacking := _lacking(table)):
        return
    spare = _spare_columns(table)
    if len(spare) != len(lacking):
        raise location.error(
            f"the header lacks {', '.join(field.name for field in lacking)}; "
            f"it has {abridged(cell.strip()[:40] for cell in headings if cell.strip())}",
            line,
        )
    readings = []
    for field, position in zip(lacking, spare, strict=True):
        table.use(field, position)
        readings.append(f"{headings[position].strip()!r} as the {field.name}")
    location.warn(f"columns with unknown names are read in order: {', '.join(readings)}", line)


def refuse_reversed_header(sheet: Sheet, first_line: int) -> None:
    """Raise `InputError` if the row above a list names the destination before the source.

    It is for a list that is to be read by position, because that row fits no columns.
    """
    above = [row for row in sheet.head if row.line < first_line and width(row.cells)]
    for line, cells in above[-1:]:
        for first, second in pairwise(WORD.findall(" ".join(cells))):
            if DESTINATION.find([first]) and SOURCE.find([second]):
                raise sheet.location.error(
                    f"the header has {first} before {second}, but does not fit the rows; "
                    "give it one name for each column, with the same separator",
                    line,
                )


def _choose_weights(table: InputTable) -> None:
    """Settle which column holds the weights.

    A column called "demand" may number the rows, and several columns may hold traffic.
    """
    headings, first = table.header.cells, table.columns[WEIGHT].position
    if bare(headings[first]) == WEIGHT.name:
        return
    taken = {match.position for match in table.columns.values()}
    others = WEIGHT.find(["" if n in taken else name for n, name in enumerate(headings)])
    is_first = first == min(taken) and ROW_NAME.fullmatch(bare(headings[first]))
    cells = _column(table, first)
    if is_first and (_counts_rows(cells) or not all(map(is_number, cells))):
        if others:
            table.use(WEIGHT, others.position)
        elif _spare_columns(table):
            del table.columns[WEIGHT]
    elif others and bare(others.heading) != bare(headings[first]):
        table.location.warn(
            f"the weights are {headings[first].strip()!r}, and not {others.heading.strip()!r}; "
            "to choose a column, name it weight",
            table.header.line,
        )


def _lacking(table: InputTable) -> list[InputField]:
    return [field for field in COLUMNS if field not in table.columns]


def _spare_columns(table: InputTable) -> list[int]:
    """Return the columns with unknown names that may hold what the header lacks."""
    taken = {match.position for match in table.columns.values()}
    names = {n: bare(heading) for n, heading in enumerate(table.header.cells) if n not in taken}
    spare = [n for n, name in names.items() if not ROW_NAME.fullmatch(name)]
    if SOURCE not in table.columns or DESTINATION not in table.columns:
        return spare
    # After the nodes, "flow" or "number" is a quantity.
    spare = spare or [n for n, name in names.items() if n > max(taken) and "id" not in name]
    return [n for n in spare if len(spare) == 1 or any(map(is_number, _column(table, n)))]


def _partly_known(sheet: Sheet, row: Row, positions: NodePositions) -> InputTable | None:
    """Return the table below a row that names any column, if only by a word, as in "src_router"."""
    if sum(map(positions.knows, row.cells)) > 1 or sum(map(is_number, row.cells)) > 1:
        return None
    table = InputTable(sheet, row, COLUMNS)
    words = [WORD.findall(cell) for cell in row.cells]
    for end, other in ((SOURCE, DESTINATION), (DESTINATION, SOURCE)):
        named = [n for n, w in enumerate(words) if end.find(w[:1]) and not other.find(w)]
        if end not in table.columns and len(named) == 1:
            table.use(end, named[0])
    is_plain = len(table.columns) > 1 or not any(map(is_number, row.cells))
    return table if table.columns and is_plain else None


def _is_header(table: InputTable, positions: NodePositions, size: int) -> bool:
    """Return whether a table's first row is a header, and no title with a word like "traffic"."""
    rows, across = _first_rows(table), width(table.header.cells)
    if not rows or across < 2 or _is_square(rows, size):
        return False
    fits = across == max(width(row.cells) for row in rows[:5])
    if SOURCE in table.columns and DESTINATION in table.columns:
        return fits or (table.sheet.separator != " " and len(rows[0].cells) >= across > 2)
    if list(table.columns) != [WEIGHT]:
        return fits
    spare = _spare_columns(table)
    of_nodes = [n for n in spare if all(map(positions.knows, _column(table, n)))]
    is_prose = table.sheet.separator == " " and table.columns[WEIGHT].position < across - 1
    return fits and len(of_nodes) > 1 and not is_prose


def _is_square(rows: list[Row], size: int) -> bool:
    """Return whether the rows are a weight for every pair of nodes, with an empty diagonal."""
    if not len(rows) == size == width(rows[0].cells):
        return False
    diagonal = "".join("".join(row.cells[n : n + 1]) for n, row in enumerate(rows))
    return not re.search("[1-9]", diagonal) and all(map(is_number, rows[0].cells[1:size]))


def _heads_named_square(table: InputTable, positions: NodePositions) -> bool:
    """Return whether a header such as "traffic, A, B" is a corner and the names of nodes."""
    _, *names = (cell for cell in table.header.cells if cell.strip())
    corner = table.columns[WEIGHT].position
    down = _column(table, corner)
    return all(map(positions.knows, names)) and not any(map(is_number, down))


def _first_rows(table: InputTable) -> list[Row]:
    return [r for r in table.sheet.head if r.line > table.header.line and is_filled(r.cells)]


def _column(table: InputTable, position: int) -> list[str]:
    return ["".join(row.cells[position : position + 1]).strip() for row in _first_rows(table)]


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
