"""Reading and writing the JSON records of results, whatever they record."""

import json
import os
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from sdm_gym.files import write_text
from sdm_gym.model.readers.text.json_tree import parse_json
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import Source
from sdm_gym.versions import version_problem


class Stored(BaseModel):
    """A record that is stored as JSON: frozen, strictly typed, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


Record = TypeVar("Record", bound=Stored)


def read_record(
    path: str | os.PathLike[str], file: str, model: type[Record], kind: str
) -> tuple[Record, Location]:
    """Return the record of a suite or a sweep, from its file or folder, and its location.

    `kind` is a key that the file must have, and the word for it in the error.
    """
    path = Path(path).expanduser()
    source = Source(path / file if path.is_dir() else path)
    data = parse_json(source)
    if not isinstance(data, dict) or not {"format_version", kind} <= data.keys():
        raise source.location.error(f"this is not the {file} of a {kind}")
    return validated(model, data, source.location), source.location


def write_record(record: Stored, path: Path) -> None:
    """Write a record as indented JSON."""
    write_text(path, json.dumps(record.model_dump(), ensure_ascii=False, indent=1) + "\n")


def is_record(path: Path, file: str) -> bool:
    """Return whether a path is a file of that name, or the folder of one."""
    return path.name == file or (path / file).is_file()


def validated(model: type[Record], data: dict[str, Any], location: Location) -> Record:
    """Return a record from its data. Raises `InputError` for a wrong version or a wrong key."""
    require_readable(data["format_version"], location)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise location.error(f"{key}: {problem['msg'].lower()}") from None


def require_readable(version: object, location: Location) -> None:
    """Raise `InputError` unless this release can read results of that format version."""
    if problem := version_problem("results", version):
        raise location.error(problem)


def unique_keys(pairs: list[tuple[str, Any]], location: Location) -> dict[str, Any]:
    """Return the pairs of a JSON object as a dict. Raises `InputError` for a repeated key."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise location.error(f"{key} is given twice")
        table[key] = value
    return table


def format_json(value: Any, indent: str = "") -> str:
    """Return indented JSON in which whatever fits on a line stays on one."""
    line, inner = json.dumps(value, ensure_ascii=False), indent + "  "
    if len(line) <= 120 or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        entries, (start, end) = [format_json(entry, inner) for entry in value], "[]"
    else:
        entries = [
            f"{format_json(key)}: {format_json(entry, inner)}" for key, entry in value.items()
        ]
        start, end = "{}"
    return f"{start}\n{inner}" + f",\n{inner}".join(entries) + f"\n{indent}{end}"
