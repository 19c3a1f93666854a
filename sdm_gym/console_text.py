"""Text for consoles that lack some characters, and commands for the user's shell."""

import codecs
import re
import shlex
import sys
from collections.abc import Iterable
from typing import TextIO

STAND_INS = {
    "−": "-", "–": "-", "—": "-", "±": "+-", "×": "x", "≤": "<=", "≥": ">=", "→": "->", "…": "...",
    "‘": "'", "’": "'", "“": '"', "”": '"', "·": ".", "░": ":", "▒": "=", "█": "#", "■": "#",
    "∞": "inf",
}  # fmt: skip
WITH_STAND_INS = "sdm-gym-stand-ins"
"""The error handler for a stream's `errors`. A character with no stand-in becomes its escape."""


def encodable(text: str, stream: TextIO | None = None) -> str:
    """Return the text with stand-ins for what a stream, or else standard output, cannot print.

    Under UTF-8 it is unchanged.
    """
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, WITH_STAND_INS).decode(encoding)


def shell_line(words: Iterable[object]) -> str:
    """Return a command quoted for a POSIX shell or, on Windows, for cmd.exe and PowerShell."""
    if sys.platform == "win32":
        return " ".join(_for_windows(str(word)) for word in words)
    return shlex.join(map(str, words))


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w./\\:+-]+", word):
        return word
    # Backslashes are literal, except before a quotation mark.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(STAND_INS.get(char) or ascii(char)[1:-1] for char in lacking), error.end


codecs.register_error(WITH_STAND_INS, _stand_in)
