"""Refusing a file with too many parts, before a parser spends time and memory on them."""

import re

from sdm_gym.model.limits import MAX_ELEMENTS, MAX_JSON_VALUES, MAX_KEY_PARTS
from sdm_gym.model.readers.text.location import Location

KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
LONG_KEY = re.compile(f"{KEY_PART}(?:{KEY_PART}){{{MAX_KEY_PARTS - 1}}}")


def require_at_most(most: int, count: int, what: str, location: Location, line: int = 0) -> None:
    """Raise `InputError` if there are more than `most` of something."""
    if count > most:
        raise location.error(f"there are more than {most:,} {what}, which is the limit", line)


def check_json_size(text: str, location: Location) -> None:
    """Raise `InputError` if JSON has too many objects or values, judged by its punctuation."""
    objects = text.count("{")
    require_at_most(MAX_ELEMENTS, objects, "objects in the JSON", location)
    values = objects + text.count("[") + text.count(",")
    require_at_most(MAX_JSON_VALUES, values, "values in the JSON", location)


def check_toml_size(text: str, location: Location) -> None:
    """Raise `InputError` if TOML has too many values, or a key with too many parts.

    The parser's time and memory grow with the square of a key's parts.
    """
    values = sum(map(text.count, ",.[{\n"))
    require_at_most(MAX_ELEMENTS, values, "lines, keys and values", location)
    if key := LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise location.error(f"a key has more than {MAX_KEY_PARTS} parts, which is the limit", line)
