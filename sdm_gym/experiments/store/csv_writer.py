"""Writing CSV that spreadsheets and programs read alike."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

from sdm_gym.model.readers.text.names import as_text_cell
from sdm_gym.versions import NEWEST


class Sheet:
    """A CSV file in which text never is a formula, and each row ends in the format's version."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")

    def head(self, columns: Iterable[str]) -> None:
        """Write the row of the columns' names."""
        self._writer.writerow([*columns, "format_version"])

    def add(self, values: Iterable[object]) -> None:
        """Write a row of values. NaN becomes an empty cell."""
        self._writer.writerow([*map(as_cell, values), NEWEST["csv"]])


def as_cell(value: object) -> object:
    """Return a value as it stands in a cell."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return as_text_cell(value) if isinstance(value, str) else value
