"""Lines of "node node km" with no header: FUSION's lists, and DeepRMSA's below two counts."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from sdm_gym.model.limits import MAX_LISTED_LINKS
from sdm_gym.model.readers.networks.formats.link_table import add_listed_links
from sdm_gym.model.readers.networks.formats.list_counts import (
    whole_numbers,
    without_count_line,
    without_named_counts,
)
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.fields import DESTINATION, LENGTH, SOURCE
from sdm_gym.model.readers.text.headers import comment_header
from sdm_gym.model.readers.text.numerals import Numerals
from sdm_gym.model.readers.text.sheets import (
    Row,
    Sheet,
    filled_rows,
    is_filled,
    refuse_unsaved_formulas,
    width,
)
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import warn_if_cut_short

Count = tuple[int, int]
"""A stated number of nodes or links, and its line."""


def read_edge_list(sheets: Sequence[Sheet], source: Source) -> RawTopology | None:
    """Return the network in an edge list, or None if the rows are not mostly links.

    A link is two names, or two names and a number.
    """
    sheet = max(sheets, key=lambda sheet: (_share(sheet, 3), _share(sheet, 2)), default=None)
    if sheet is None or _share(sheet, 3) + _share(sheet, 2) <= 0.5:
        return None
    refuse_unsaved_formulas(sheet)
    location, size = sheet.location, 3 if _share(sheet, 3) else 2
    listed = list(dropwhile(_is_title, filled_rows(sheet, MAX_LISTED_LINKS)))
    rows = without_named_counts(listed, location)
    if _is_header(rows[0].cells, size):
        return None
    rows = without_count_line(rows, location)
    if len(rows) < len(listed) and all(width(row.cells) == 2 for row in rows):
        size = 2
    counts, rows = _split_counts(rows, size)
    for line, cells in rows:
        if width(cells) != size:
            raise location.error(
                f"expected {'two nodes and a length' if size == 3 else 'two nodes'}, but found "
                f"{' '.join(cells).strip()!r:.80}"
                + ("; is the file cut off?" if line == rows[-1].line else ""),
                line,
            )
    lines = [row.line for row in rows]
    lengths: Sequence[float | None] = [None] * len(rows)
    if size == 3:
        cells = [row.cells[2] for row in rows]
        numerals = Numerals(location, sheet.separator)
        numerals.learn([cells], lines)
        scale = _km_per_unit(sheet, lines[0])
        lengths = (scale * numerals.column(cells, "the length", lines)).tolist()
        if sheet.ends_mid_line:
            warn_if_cut_short(location, cells, lines[-1])

    raw = RawTopology(source.path.stem, location)
    if counts:
        _add_counted_nodes(raw, rows, *counts)
    links = zip(rows, lengths, strict=True)
    add_listed_links(raw, [(cells[0], cells[1], km, line) for (line, cells), km in links])
    return raw


def _km_per_unit(sheet: Sheet, line: int) -> float:
    """Return the km in the unit of a comment that names the columns, or 1 if there is none.

    Such a comment does not name both ends in known words, or it would head a link table.
    """
    if not (header := comment_header(sheet, line)):
        return 1
    if length := LENGTH.find(header.cells[2:]):
        return length.scale or 1
    if length := LENGTH.find(header.cells):
        others = [cell.strip("# ") for cell in header.cells if cell != length.heading]
        if SOURCE.find(others) or DESTINATION.find(others) or max(map(len, others), default=0) < 2:
            raise sheet.location.error(
                f"{length.heading.strip('# ')!r} is not the third column, so the other two need "
                "the names source and destination",
                header.line,
            )
    return 1


def _share(sheet: Sheet, size: int) -> float:
    """Return the share of the first rows that have so many cells, counts apart."""
    rows = [cells for _, cells in sheet.head if is_filled(cells) and not _is_count(cells)]
    return sum(width(cells) == size for cells in rows) / len(rows) if rows else 0


def _is_count(cells: list[str]) -> bool:
    return width(cells) == 1 and bool(whole_numbers(cells))


def _is_title(row: Row) -> bool:
    return width(row.cells) == 1 and not re.search(r"\d", row.cells[0])


def _is_header(cells: list[str], size: int) -> bool:
    """Return whether a first row names columns, though not the ones that a link table needs."""
    words = [cell for cell in cells if len(cell) > 1]
    no_length = width(cells) == size == 3 and not re.search(r"\d", cells[2])
    has_unit = any(re.search(r"\((?:km|m|mi|miles)\)", word, re.IGNORECASE) for word in words[1:])
    return (
        no_length or has_unit or any(field.find(words) for field in (SOURCE, DESTINATION, LENGTH))
    )


def _split_counts(rows: list[Row], size: int) -> tuple[list[Count], list[Row]]:
    """Return the counts of nodes and links, on two lines or on one, and the rows below them."""
    if len(rows) > 2 and _is_count(rows[0].cells) and _is_count(rows[1].cells):
        return [(int(cells[0]), line) for line, cells in rows[:2]], rows[2:]
    line, cells = rows[0]
    if size == 3 and width(cells) == 2 and all(_is_count([cell]) for cell in cells[:2]):
        return [(int(cell), line) for cell in cells[:2]], rows[1:]
    return [], rows


def _add_counted_nodes(raw: RawTopology, rows: list[Row], nodes: Count, links: Count) -> None:
    """Check the stated counts of nodes and links, and add numbered nodes, even without links."""
    if links[0] not in (len(rows), len({frozenset(row.cells[:2]) for row in rows})):
        cut = "; is the file cut off?" if len(rows) < links[0] else ""
        raise raw.location.error(
            f"{links[0]} links are stated, but {len(rows)} follow{cut}", links[1]
        )
    names = {name for row in rows for name in row.cells[:2]}
    if all(_is_count([name]) for name in names):
        first = 0 if "0" in names else 1
        for number in range(first, first + nodes[0]):
            raw.add_node(number, nodes[1])
    elif len(names) != nodes[0]:
        raise raw.location.error(f"{nodes[0]} nodes are stated, but {len(names)} follow", nodes[1])
