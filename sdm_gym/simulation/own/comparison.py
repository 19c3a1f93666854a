"""Watching whether a user's function gives the same results compiled as it does in Python."""

import math
import warnings
from typing import Any

from sdm_gym.errors import InputWarning

NEVER = 2**62
"""More calls than any run makes."""
FIRST_CALLS, GROWTH, WIDEST_GAP = 4, 2, 2**17
"""The first calls are all compared. The gaps between later comparisons grow, up to a limit."""
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-4, 1e-5
"""NumPy works on candidate features in 32 bits where numba uses 64, so scores differ a little."""


class Comparison:
    """Decides which calls are compared, and warns of what they show."""

    def __init__(self, subject: str, compiled_from: object) -> None:
        self.subject, self.compiled_from = subject, compiled_from
        self.has_failed = False
        """Whether the two have differed, so that only Python is asked from now on."""
        self._agreed, self._has_warned = 0, False

    @property
    def unchecked_calls(self) -> int:
        """How many calls go to the compiled function alone before the next comparison."""
        if self.has_failed:
            return 0
        return min(int(GROWTH ** min(self._agreed - FIRST_CALLS, 100)), WIDEST_GAP)

    def agrees(self, compiled: Any, plain: Any) -> bool:
        """Return whether two results are the same but for rounding, and count it if so."""
        same = is_same(compiled, plain)
        self._agreed += same
        return same

    def fail(self, compiled: Any, plain: Any, request: int) -> None:
        """Warn that two results differ, and leave all later calls to Python."""
        self.has_failed = True
        doubt = ". Its earlier results in this run may be wrong too" if self._agreed else ""
        self._warn(
            f"runs as Python from request {request} on, which is slower, because it returns "
            f"{plain} there in Python and {compiled} when it is compiled{doubt}"
        )

    def note_error(self, error: Exception) -> None:
        """Warn once if the compiled function raised where Python's whole numbers go on."""
        if isinstance(error, OverflowError) and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"runs as Python, which is slower, on each call that has {error}; "
                "for speed, compute with floats, as in 2.0 ** -n"
            )

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self.subject} {text}", InputWarning, stacklevel=1)


def is_same(first: object, second: object) -> bool:
    """Return whether two values are equal but for rounding."""
    if not (isinstance(first, float) and isinstance(second, float)):
        return bool(first == second)
    if math.isnan(first) and math.isnan(second):
        return True
    return math.isclose(first, second, rel_tol=RELATIVE_ROUNDING, abs_tol=ABSOLUTE_ROUNDING)
