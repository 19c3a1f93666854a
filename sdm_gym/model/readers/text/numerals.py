"""Numbers in table cells, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray
from pydantic import FiniteFloat, TypeAdapter

from sdm_gym.model.readers.text.location import Location

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""Matches 1,234 and 1.234, which may be a little over one, or over a thousand."""
LAST_MARK = re.compile(r"[+-]?[\d\s.,'’]*([.,])\d+(?:[eE][+-]?\d+)?")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[\s,'’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[\s.'’]\d{3})+(?:,\d*)?"),
}
OTHER_MARK = {".": ",", ",": "."}
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d\s.,]*(?:[eE][-+]?\d+)?")


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with either decimal mark."""
    return NUMBER.fullmatch(cell.strip()) is not None


class Numerals:
    """Reads the numbers of one table, which has one decimal mark throughout."""

    def __init__(self, location: Location, separator: str) -> None:
        self._location, self._separator = location, separator
        self._usual_mark = "," if separator == ";" else "."
        self._mark = ""

    def learn(self, columns: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        """Settle the decimal mark from columns of numbers, before any of them is read."""
        if self._mark:
            return
        doubtful: dict[str, tuple[str, int]] = {}
        among_whole = False
        for column in columns:
            text = "".join(column)
            if "." not in text and "," not in text:
                continue
            for cell, line in zip(map(str.strip, column), lines, strict=True):
                if match := AMBIGUOUS.fullmatch(cell):
                    doubtful.setdefault(match[1], (cell, line))
                elif match := LAST_MARK.fullmatch(cell):
                    self._mark = match[1] if cell.count(match[1]) == 1 else OTHER_MARK[match[1]]
                    return
                else:
                    among_whole = True
        if (mark := OTHER_MARK[self._usual_mark]) in doubtful:
            cell, line = doubtful[mark]
            raise self._location.error(
                f"{cell} is ambiguous here; write {cell.replace(mark, '')} if it is a whole "
                f"number, or {cell}0 if it has decimals",
                line,
            )
        if doubtful:
            self._mark = self._usual_mark
            cell, line = doubtful[self._mark]
            if among_whole and self._separator != ",":
                self._location.warn(f"{cell} is read as having decimals, not as thousands", line)

    def column(self, cells: Sequence[str], what: str, lines: Sequence[int]) -> NDArray[np.float64]:
        """Return each cell's finite number, much faster than `number` unless digits are grouped."""
        plain = cells
        if self._mark == ",":
            plain = "\0".join(cells).replace(".", "?").replace(",", ".").split("\0")
        with suppress(ValueError):
            return np.fromiter(_parser().validate_python(plain), np.float64, len(cells))
        return np.array([self.number(cell, what, n) for cell, n in zip(cells, lines, strict=True)])

    def number(self, cell: str, what: str, line: int) -> float:
        """Return the finite number in a cell."""
        mark = self._mark or "."
        text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
        if not text:
            raise self._location.error(f"{what} is empty", line)
        if GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[\s'’{OTHER_MARK[mark]}]", "", text)
        if OTHER_MARK[mark] in text and LAST_MARK.fullmatch(text):
            raise self._location.error(
                f"{what} is {text}, but other numbers have {mark!r} as their decimal mark", line
            )
        return self._location.number(text.replace(",", ".") if mark == "," else text, what, line)


@cache
def _parser() -> TypeAdapter[list[float]]:
    """Return a parser that rounds as `float` does, and is four times as fast on long decimals."""
    return TypeAdapter(list[FiniteFloat])
