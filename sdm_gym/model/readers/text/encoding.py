"""Telling a text file's encoding from its bytes."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from sdm_gym.model.readers.text.location import Location

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"),
    *("cp932", "gbk", "cp949", "cp950", "cp874", "cp850", "mac_roman"),
)
"""The legacy encodings that are tried. Of two that fit equally well, the first is taken."""
XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
MISREAD = re.compile(r"[^\W\d][£¥¹³¼¾¿¯]|[£¥¹³¼¾¯][^\W\d]|[\uff61-\uff9f]")
"""Signs within a word, and half-width kana: what the letters of another code page look like."""
CHUNK_BYTES = 2**20
SAMPLE_WORDS = 500


def find_encoding(path: Path, location: Location, given: str | None, names: Iterable[str]) -> str:
    """Return the encoding of a file, in which some of `names` are expected.

    What the bytes prove comes before `given`, since that one setting serves all of a run's files.
    """
    if given is not None and not _is_text_encoding(given):
        raise location.error(
            f"unknown encoding {given!r}; examples are utf-8, cp1252 and shift_jis"
        )
    with path.open("rb") as file:
        head = file.read(1024)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        return given or _unmarked_utf16(head, location)
    if _is_utf8(path):
        return "utf-8"
    if given:
        return given
    if declaration := XML_DECLARATION.match(head):
        declared = declaration[1].decode()
        if _is_text_encoding(declared) and not declared.lower().startswith("utf"):
            return declared
    words = _foreign_words(path)
    if 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words):
        return "utf-8"  # With damage, which is reported by line when it is read.
    return _code_page(words, location, names)


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def _unmarked_utf16(head: bytes, location: Location) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise location.error("this is not a text file, or it is damaged: it holds zero bytes")


def _is_utf8(path: Path) -> bool:
    """Return whether a file is valid UTF-8.

    A last character that is cut short counts as UTF-8, and is reported when it is read.
    """
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(CHUNK_BYTES):
                decoder.decode(chunk)
        except UnicodeDecodeError:
            return False
    return True


def _foreign_words(path: Path) -> list[bytes]:
    """Return the first distinct cells or quoted strings that are not ASCII."""
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES) + file.readline(CHUNK_BYTES):
            if not chunk.isascii():
                break
    words = dict.fromkeys(re.split(rb'[,;"<>\t\r\n]', chunk))
    return [word[:200] for word in words if not word.isascii()][:SAMPLE_WORDS]


def _code_page(words: list[bytes], location: Location, names: Iterable[str]) -> str:
    sample = b" ".join(words)
    readings = {page: sample.decode(page, errors="replace") for page in CODE_PAGES}
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}
    expected = [name.casefold() for name in names if not name.isascii()]
    found = {
        page: sum(map(text.casefold().__contains__, expected)) for page, text in readings.items()
    }
    if any(found.values()):
        return max(found, key=found.__getitem__)

    from charset_normalizer.md import mess_ratio

    def oddness(page: str) -> tuple[int, float]:
        return len(MISREAD.findall(readings[page])), mess_ratio(readings[page], 10)

    page = min(readings, key=oddness)
    location.warn(
        f"not UTF-8, so read as {page}, which gives {words[0].decode(page).strip()!r:.60}; "
        "if that is wrong, set encoding or save the file as UTF-8"
    )
    return page
