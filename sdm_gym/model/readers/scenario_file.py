"""A scenario's settings, from a TOML file or from the record of an earlier run."""

import os
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from sdm_gym.errors import InputError, unknown
from sdm_gym.model.core_rules import as_stored
from sdm_gym.model.named_scenarios import named_file, scenario_names
from sdm_gym.model.readers.modulations import modulations_file
from sdm_gym.model.readers.networks.topologies import find_built_in
from sdm_gym.model.readers.text.json_tree import parse_json
from sdm_gym.model.readers.text.sizes import check_toml_size
from sdm_gym.model.readers.text.source import PathLike, Source
from sdm_gym.model.readers.traffic.gravity import is_gravity
from sdm_gym.model.readers.traffic.traffic_matrix import is_own_demands
from sdm_gym.model.settings import SETTING_GROUPS
from sdm_gym.versions import NEWEST, version_problem

FORMAT_VERSION = NEWEST["scenario"]
SETTINGS = tuple(key for group in SETTING_GROUPS for key in group.model_fields)
FILE_SETTINGS = ("topology", "trace", "traffic_matrix")
NO_BREAK_SPACE = r"[\xa0\u202f\u3000]"
HINTS = {
    r"[“”‘’„]": "use straight quotation marks",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*-?\d+,\d": "write numbers with a decimal point and no commas",
    r"(?i)=\s*(true|false|yes|no)\s*$": "write true or false, in lower case",
    r"=\s*[^\W\d]": "put text in quotation marks",
    r"^\s*[\w-]+\s*:": "write setting = value",
}
"""The advice for a line that is not TOML, by a pattern that the line matches."""


def read_scenario_file(path: PathLike) -> dict[str, Any]:
    """Return the settings in a file or a named scenario, with absolute paths.

    `Scenario` checks their values.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"scenario = {path!r:.200}: needs a Scenario, a name or the path of a TOML file"
        )
    source = _source(path)
    if source.is_workbook:
        raise source.location.error("a scenario is a TOML text file")
    if source.text.lstrip().startswith("{"):
        stored_format, written = _recorded(source)
    else:
        stored_format, written = "scenario", _parse(source)
    for key, value in written.items():
        is_version = _setting_name(key) == "format_version"
        if is_version and (problem := version_problem(stored_format, value)):
            raise source.location.error(problem, _line_of(key, source.text))
    settings: dict[str, Any] = {}
    for key, value in written.items():
        name, line = _setting_name(key), _line_of(key, source.text)
        if name in settings:
            raise source.location.error(f"{name} is set twice", line)
        if name not in (*SETTINGS, "format_version"):
            if isinstance(value, dict) and set(map(_setting_name, value)) & set(SETTINGS):
                raise source.location.error(f"settings need no heading; remove [{key}]", line)
            raise source.location.error(unknown("setting", key, SETTINGS), line)
        settings[name] = _resolved(name, value, source.path.absolute().parent)
    settings.pop("format_version", None)
    return as_stored(settings)


def located(error: InputError, path: PathLike, keys: Collection[str]) -> InputError:
    """Return an error about one of a file's `keys`, with the file and line in front."""
    key = next((word for word in re.findall(r"\w+", str(error))[:3] if word in keys), None)
    if key is None or key in FILE_SETTINGS:  # Those errors name their own file.
        return error
    source = _source(path)
    return source.location.error(error, _line_of(key.replace("_", " "), _spaced(source.text)))


def _source(path: PathLike) -> Source:
    """Open a scenario by path or name. A file of the user's own goes before a named scenario."""
    if not isinstance(path, str) or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return Source(path)
    if named := named_file(path):
        return Source(named)
    if re.fullmatch(r"[\w -]+", path) and not os.path.exists(path):  # noqa: PTH110
        raise unknown("scenario or file", path, scenario_names())
    return Source(path)


def _spaced(text: str) -> str:
    return re.sub("[-_]", " ", text.lower())


def _recorded(source: Source) -> tuple[str, dict[str, Any]]:
    """Return the stored format and the scenario of a config.json or a training.json."""
    record = parse_json(source)
    if not isinstance(record.get("scenario"), dict):
        raise source.location.error(
            "a scenario is TOML, or the config.json or training.json of a run"
        )
    stored_format = "training run" if "options" in record else "results"
    return stored_format, {"format_version": record.get("format_version"), **record["scenario"]}


def _parse(source: Source) -> dict[str, Any]:
    check_toml_size(re.sub(NO_BREAK_SPACE, " ", source.text), source.location)
    # Text that is pasted from a page or a mail often has no-break spaces outside its strings.
    text = re.sub(
        rf"""("[^"\n]*"|'[^'\n]*')|{NO_BREAK_SPACE}""", lambda match: match[1] or " ", source.text
    )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines = text.rstrip().split("\n")
        cause, _, position = str(error).partition(" (at ")
        number = re.match(r"line (\d+)", position)
        line = min(int(number[1]), len(lines)) if number else len(lines)
        content = lines[line - 1].strip()[:1000]
        hints = [hint for looks, hint in HINTS.items() if re.search(looks, content)]
        hints += [] if number else ["is the file cut off?"]
        message = "; ".join([f"{content!r:.80} is not valid TOML ({cause})", *hints[:1]])
        raise source.location.error(message, line) from None


def _setting_name(key: str) -> str:
    return re.sub("[- ]", "_", key.strip().lower())


def _line_of(key: str, text: str) -> int:
    match = re.search(rf"""(?m)^[ \t\[]*["']?{re.escape(key)}["']?\s*[=.\]]""", text)
    return text.count("\n", 0, match.start()) + 1 if match else 0


def _resolved(name: str, value: Any, folder: Path) -> Any:
    """Return a setting's value, with a path taken from the scenario's folder."""
    if name == "modulations" and (file := modulations_file(value)):
        return str(_in_folder(os.fspath(file), folder))
    if name in ("modulations", "classes", "bands") and isinstance(value, list):
        return list(map(_with_setting_names, value))
    if name == "trace" and isinstance(value, dict) and "path" in value:
        return value | {"path": _resolved(name, value["path"], folder)}
    if name not in FILE_SETTINGS or not isinstance(value, str):
        return value
    path = _in_folder(value, folder)
    if name == "traffic_matrix" and is_own_demands(value):
        return value
    if name == "traffic_matrix" and is_gravity(value) and not os.path.isfile(path):  # noqa: PTH113
        return value
    if name == "topology":
        is_file = bool(path.suffix) or os.path.isfile(path)  # noqa: PTH113 (never raises)
        return str(path) if is_file and not find_built_in(value) else value
    return str(path)


def _in_folder(path: str, folder: Path) -> Path:
    return folder / os.path.expanduser(path.strip().replace("\\", "/"))  # noqa: PTH111


def _with_setting_names(table: Any) -> Any:
    if isinstance(table, dict) and len(set(map(_setting_name, table))) == len(table):
        return {_setting_name(key): value for key, value in table.items()}
    return table
