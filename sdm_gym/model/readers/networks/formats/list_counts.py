"""The counts of nodes and links above an edge list, also where they look like a link."""

import re
from itertools import takewhile
from typing import NamedTuple

from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.sheets import Row, width

WHOLE_NUMBER = re.compile(r"\d{1,9}")
COUNT_WORD = r"(?:(?P<nodes>nodes|vertices)|links|edges|arcs)"
NAMED_COUNTS = (
    re.compile(rf"{COUNT_WORD}[\s:=]+(?P<count>\d{{1,9}})", re.IGNORECASE),
    re.compile(rf"(?P<count>\d{{1,9}})\s+{COUNT_WORD}", re.IGNORECASE),
)
ADVICE = "put the two counts on a line each"


class _Listed(NamedTuple):
    """What the rows below a possible line of counts hold."""

    nodes: set[str]
    link_counts: tuple[int, int]
    """The number of rows, and that of distinct pairs of nodes."""

    @classmethod
    def of(cls, rows: list[Row]) -> "_Listed":
        pairs = {frozenset(row.cells[:2]) for row in rows}
        return cls({name for pair in pairs for name in pair}, (len(rows), len(pairs)))


def whole_numbers(cells: list[str]) -> list[int]:
    """Return a row's values if they are all whole numbers, and otherwise an empty list."""
    values = [cell.strip() for cell in cells[: width(cells)]]
    return list(map(int, values)) if all(map(WHOLE_NUMBER.fullmatch, values)) else []


def without_named_counts(rows: list[Row], location: Location) -> list[Row]:
    """Return the rows below counts such as "nodes 14" and "21 links", which are checked."""
    counts = list(takewhile(bool, map(_named_count, rows[:-1][:2])))
    below = rows[len(counts) :]
    listed = _Listed.of(below)
    for row, match in zip(rows, filter(None, counts), strict=False):
        found = (len(listed.nodes),) if match["nodes"] else listed.link_counts
        if int(match["count"]) not in found:
            cause = f"{match[0]!r} is stated, but {found[0]} follow; is the file cut off?"
            raise location.error(cause, row.line)
    return below


def _named_count(row: Row) -> re.Match[str] | None:
    text = " ".join(row.cells).strip()
    return NAMED_COUNTS[0].fullmatch(text) or NAMED_COUNTS[1].fullmatch(text)


def without_count_line(rows: list[Row], location: Location) -> list[Row]:
    """Return the rows without a first line that only the links below it show to be counts.

    That is a lone count, or counts of nodes and links that are as wide as a link or wider.
    """
    (line, cells), *below = rows
    numbers = whole_numbers(cells)
    if not numbers or not below or width(below[0].cells) < 2:
        return rows
    if 1 < len(numbers) < width(below[0].cells):
        return rows  # Too short for a link, so no evidence is needed.
    listed = _Listed.of(below)
    if len(numbers) == 1:
        if numbers[0] not in (len(listed.nodes), *listed.link_counts):
            raise location.error(
                f"a count of {numbers[0]} is stated, but {len(listed.nodes)} nodes and "
                f"{len(below)} links follow; is the file cut off? If some nodes have no link, "
                "give the number of links on the next line",
                line,
            )
        return below
    is_as_wide = len(numbers) == width(below[0].cells)
    return below if _are_counts(numbers, is_as_wide, listed, location, line) else rows


def _are_counts(
    numbers: list[int], is_as_wide: bool, listed: _Listed, location: Location, line: int
) -> bool:
    """Return whether a first row is counts rather than a link, and warn if it may be either."""
    nodes, links, *others = numbers
    if nodes != len(listed.nodes):
        return False
    text, counts = " ".join(map(str, numbers)), f"the counts of {nodes} nodes and {links} links"
    is_apart = listed.nodes.isdisjoint(map(str, (nodes, links)))
    if links not in listed.link_counts:
        if is_apart and is_as_wide and links > nodes + 1:
            location.warn(
                f"{text!r} is read as a link; if these are {counts}, the file is cut off or "
                f"has other links, since {listed.link_counts[0]} follow",
                line,
            )
        return False
    # As a link, it would have to join the others and leave no gap in the nodes' numbers.
    if is_as_wide and not is_apart and nodes != links <= nodes + 1:
        location.warn(f"{text!r} is read as a link; if these are {counts}, {ADVICE}", line)
        return False
    if others:
        location.warn(f"{text!r} is read as {counts}, and the rest of the line is ignored", line)
    elif not is_apart and nodes != links:
        location.warn(f"{text!r} is read as {counts}; if it is a link, move it down", line)
    return True
