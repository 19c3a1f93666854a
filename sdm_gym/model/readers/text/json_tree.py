"""JSON whose objects know their lines."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sdm_gym.errors import InputError
from sdm_gym.model.readers.networks.graphs import Record
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.sizes import check_json_size
from sdm_gym.model.readers.text.source import Source

TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}]')


class JsonObject(dict[str, Any]):
    """A JSON object that knows the line on which it starts."""

    line = 0


def parse_json(source: Source) -> Any:
    """Return a file's JSON value, with each object as a `JsonObject`. Repeated keys are refused."""
    check_json_size(source.text, source.location)
    lines = _object_lines(source.text)

    def located(pairs: list[tuple[str, Any]]) -> JsonObject:
        found = JsonObject(pairs)
        found.line = next(lines)
        if len(found) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise source.location.error(f"an object has the key {key!r} twice", found.line)
        return found

    try:
        return json.loads(source.text, object_pairs_hook=located)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut off at column {error.colno}: {error.msg}"
        raise source.location.error(cause.removesuffix(" at"), error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise source.location.error(f"the JSON cannot be read: {error}") from None


def record(value: Any) -> Record:
    """Return an object's attributes, or none if the value is not an object."""
    return Record(value, getattr(value, "line", 0)) if isinstance(value, dict) else Record()


def records(parent: Record, key: str, location: Location) -> list[Record]:
    """Return the objects in the list under a key. Raise `InputError` if it is no such list."""
    values = parent.get(key)
    if not isinstance(values, list) or not all(isinstance(value, dict) for value in values):
        raise location.error(f"{key!r} must be a list of objects", parent.line)
    return list(map(record, values))


def _object_lines(text: str) -> Iterator[int]:
    """Yield the first line of each object, in the order in which the parser completes them."""
    line, counted, opened = 1, 0, []
    for match in TOKEN.finditer(text):
        if match[0] == "{":
            line += text.count("\n", counted, match.start())
            counted = match.start()
            opened.append(line)
        elif match[0] == "}":
            yield opened.pop()
