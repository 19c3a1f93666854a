"""Node names, however they are spelled."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from sdm_gym.errors import InputError
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.topology import Topology

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NUMBER = re.compile(r"\d{1,15}[.,]0+|\d(?:[.,]\d+)?[eE]\+0\d")
"""Matches a whole number as spreadsheets and numpy write it."""
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


def tidy(name: object) -> str:
    """Return a node's name with single spaces and composed accents, and 7 for 7.0."""
    text = unicodedata.normalize("NFC", " ".join(str(name).translate(INVISIBLE).split()))
    if NUMBER.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return unicodedata.normalize("NFKC", text) if text.isdecimal() else text


def look_alikes(names: Iterable[str]) -> list[list[str]]:
    """Return groups of names that differ only in punctuation, spaces, accents or leading zeros."""
    groups = defaultdict(list)
    for name in names:
        letters = unicodedata.normalize("NFKD", name).casefold()
        # Numbers stay apart, so that 1.12 is not like 11.2.
        parts = re.findall(r"\d+|[^\W\d_]", letters)
        groups[tuple(part.lstrip("0") for part in parts) or name].append(name)
    return [group for group in groups.values() if len(set(map(str.casefold, group))) > 1]


def as_text_cell(name: str) -> str:
    """Return a name for a CSV cell, behind an apostrophe if a spreadsheet would run it."""
    return f"'{name}" if name.lstrip(" ").startswith((*FORMULA_STARTS, "'")) else name


class NodePositions(dict[str, int]):
    """Maps a cell's text to the position of the node that it names, or raises `InputError`."""

    def __init__(self, topology: Topology) -> None:
        super().__init__({as_text_cell(name): i for i, name in enumerate(topology.nodes)})
        self._topology = topology
        self._folded = {tidy(name).casefold() for name in topology.nodes + topology.labels}

    def __missing__(self, cell: str) -> int:
        try:
            self[cell] = self._topology.index(cell)
        except InputError:
            name = tidy(cell)
            if not name:
                raise InputError("a node's name is missing") from None
            if self._topology.labels.count(name) > 1:
                raise InputError(f"several nodes have the label {name!r}") from None
            self[cell] = self._topology.index(name.removeprefix("'"))
        return self[cell]

    def pair(self, a: str, b: str, location: Location, line: int) -> tuple[int, int]:
        """Return the positions of two nodes, or raise an error that says where they are named."""
        try:
            return self[a], self[b]
        except InputError as error:
            raise location.error(error, line) from None

    def knows(self, cell: str) -> bool:
        """Return whether a cell names a node."""
        if not cell or cell in self:
            return bool(cell)
        name = tidy(cell).removeprefix("'").casefold()
        if name not in self._folded:  # Spares the search for near names that an error makes.
            return False
        try:
            return self[cell] >= 0
        except InputError:
            return False
