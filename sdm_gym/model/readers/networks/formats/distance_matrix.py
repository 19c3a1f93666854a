"""The links in a square table of distances."""

import re

from sdm_gym.errors import abridged
from sdm_gym.model.limits import MAX_LINK_KM
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.fields import LENGTH
from sdm_gym.model.readers.text.matrix_layout import (
    NO_LINK,
    STAND_IN,
    Matrix,
    counts_in,
    folded,
    is_title,
    may_be_lengths,
)
from sdm_gym.model.readers.text.numerals import Numerals
from sdm_gym.model.readers.text.sheets import refuse_unsaved_formulas


def add_matrix(raw: RawTopology, matrix: Matrix) -> None:
    """Add a matrix's links to `raw`, and its nodes unless `raw` has some.

    Nameless nodes are numbered from 0.
    """
    refuse_unsaved_formulas(matrix.sheet)
    location, size = matrix.sheet.location, len(matrix.rows)
    if raw.nodes and not matrix.names and len(raw.nodes) != size:
        raise location.error(f"the matrix has {size} rows, but {len(raw.nodes)} nodes are listed")
    names = matrix.names or [node.id for node in raw.nodes] or list(map(str, range(size)))
    if not raw.nodes:
        for name, row in zip(names, matrix.rows, strict=True):
            raw.add_node(name, row.line)
    for line, cells in matrix.above[-1:]:
        heads = [folded(cell) for cell in cells if cell]
        is_header = len(heads) - size in (0, 1) and not is_title(matrix.sheet, cells)
        if is_header and matrix.names and not {*map(folded, names)} <= {*heads}:
            location.warn("the columns are not named as the rows are, but read in that order", line)
    if matrix.names and may_be_lengths(names):
        location.warn(f"the first row and column are read as names of nodes: {abridged(names)}")
    lengths = _lengths(matrix, names)
    pairs = len({frozenset(ends) for ends in lengths})
    _check_counts(matrix, pairs)
    if size > 3 and pairs == size * (size - 1) // 2:
        location.warn(
            "every pair of nodes has a distance, and so gets a link; write 0 where there is none"
        )
    is_adjacency = set(lengths.values()) == {1}
    scale = _km_per_unit(matrix)
    for (a, b), length in lengths.items():
        length_km = None if is_adjacency else length * scale
        raw.add_link(names[a], names[b], length_km, matrix.rows[a].line)


def _check_counts(matrix: Matrix, pairs: int) -> None:
    """Check the counts above a matrix: a wrong one of nodes is an error, one of links a warning.

    The count of links may or may not count each direction.
    """
    location, size = matrix.sheet.location, len(matrix.rows)
    counts = [(count, row.line) for row in matrix.above for count in counts_in(row) or ()]
    if size == 2 and matrix.names:
        return  # Its header may be two numbers.
    if counts and counts[0][0] != size:
        raise location.error(f"{counts[0][0]} nodes are stated, but {size} follow", counts[0][1])
    if len(counts) > 1 and counts[1][0] not in (pairs, 2 * pairs, size):
        location.warn(f"{counts[1][0]} links are stated, but the matrix has {pairs}", counts[1][1])


def _lengths(matrix: Matrix, names: list[str]) -> dict[tuple[int, int], float]:
    """Return the length in each cell that stands for a link, by its row and column."""
    location, size = matrix.sheet.location, len(names)
    cells = {
        (a, b): cell
        for a, row in enumerate(matrix.rows)
        for b, cell in enumerate(row.cells)
        if a != b and not NO_LINK.fullmatch(cell)
    }
    lines = [matrix.rows[a].line for a, _ in cells]
    numerals = Numerals(location, matrix.sheet.separator)
    numerals.learn([list(cells.values())], lines)
    lengths = {
        (a, b): numerals.number(cell, f"the distance from {names[a]} to {names[b]}", line)
        for ((a, b), cell), line in zip(cells.items(), lines, strict=True)
    }
    longest = max(lengths.values(), default=0.0)
    is_full = len({frozenset(ends) for ends in lengths}) == size * (size - 1) // 2
    others = set(lengths.values()) - {longest}
    is_too_long = longest * _km_per_unit(matrix) > MAX_LINK_KM >= max(others, default=0)
    if is_full and others and (is_too_long or STAND_IN.fullmatch(f"{longest:.0f}")):
        location.warn(f"a distance of {longest:.10g} is read as no link")
        return {ends: length for ends, length in lengths.items() if length != longest}
    return lengths


def _km_per_unit(matrix: Matrix) -> float:
    """Return the km in one unit of the matrix, or 1 if it states none.

    The corner, a title or the sheet's name may give a unit, as "Distance (miles)" does.
    """
    texts = [matrix.sheet.title]
    for row in matrix.above:
        texts += [row.cells[0], "".join(row.cells)]
    matches = (LENGTH.find([re.sub(r"(?i)(distance|length)s", r"\1", text)]) for text in texts)
    return next((match.scale for match in matches if match and match.scale), 1)
