"""What users see when their input is wrong or doubtful."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting or file is wrong. The commands print the message and exit with status 2."""


class RuleError(InputError):
    """A user's core rule or heuristic has raised, or given a wrong answer."""


class InputWarning(UserWarning):
    """A setting or file is usable, but perhaps not in the way that was meant."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that does not exist, with the nearest names that do."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded)]
    if nearest:
        hint = f"did you mean {' or '.join(map(repr, nearest))}?"
    elif choices:
        hint = f"choose from {abridged(choices, 20)}"
    else:
        hint = "there are none"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def abridged(names: Iterable[str], most: int = 8) -> str:
    """Return the first `most` names with commas between them, and a count of the rest."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
