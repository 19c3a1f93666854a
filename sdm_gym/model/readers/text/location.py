"""Messages that say where in an input something is wrong."""

import math
import warnings
from dataclasses import dataclass
from numbers import Real

from sdm_gym.errors import InputError, InputWarning


@dataclass(frozen=True)
class Location:
    """A file, a sheet of one, or an object in memory. Line 0 stands for the whole of it."""

    name: str
    line_word: str = "line"

    def error(self, cause: object, line: int = 0) -> InputError:
        """Return an `InputError` whose message starts with this location and the line."""
        return InputError(self._message(cause, line))

    def warn(self, cause: str, line: int = 0) -> None:
        """Issue an `InputWarning` whose message starts with this location and the line."""
        warnings.warn(self._message(cause, line), InputWarning, stacklevel=2)

    def number(self, value: object, what: str, line: int = 0) -> float:
        """Return a number, or text with a decimal point, as a finite float; else raise an error."""
        try:
            if isinstance(value, str | Real) and not isinstance(value, bool):
                number = float(value)
                if math.isfinite(number):
                    return number
        except (ValueError, OverflowError):
            pass
        raise self.error(f"{what} is {value!r:.60}, which is not a finite number", line)

    def _message(self, cause: object, line: int) -> str:
        return f"{self.name}, {self.line_word} {line}: {cause}" if line else f"{self.name}: {cause}"


class Located:
    """Something that was read from an input, and knows from where."""

    location: Location

    @property
    def place(self) -> Location:
        """The former name of `location`."""
        return self.location

    @place.setter
    def place(self, location: Location) -> None:
        self.location = location
