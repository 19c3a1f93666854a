"""A flag for every setting, derived from `sdm_gym.model.settings`."""

import argparse
import json
import tomllib
from contextlib import suppress
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from sdm_gym.errors import InputError
from sdm_gym.model.settings import SETTING_GROUPS, Table

if TYPE_CHECKING:
    from sdm_gym.model.scenario import Scenario

FIELDS = {name: field for group in SETTING_GROUPS for name, field in group.model_fields.items()}
NAMED = {
    "topology": "NAME|FILE",
    "encoding": "NAME",
    "traffic_matrix": "FILE|gravity",
    "constraint": "MODULE:FUNCTION",
    "trace": "FILE",
    "init_from": "POLICY",
}
"""Settings whose one value is taken as typed."""
LIST_ENTRIES = {"compute_nodes": "NODE", "metric": "MODULE:FUNCTION"}
SWITCHES = {"true": True, "on": True, "false": False, "off": False}


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    """Add `--scenario` and the settings. Those that are not given stay out of the namespace."""
    section = parser.add_argument_group(
        "Scenario",
        "A list is several values. A table is inline TOML or JSON, such as '{1=60, 2=80}'.",
    )
    section.add_argument(
        "--scenario",
        metavar="NAME|FILE",
        help="A named scenario such as deeprmsa-nsfnet, TOML settings, or a run's config.json or "
        "training.json. Flags override them.",
    )
    section.add_argument(
        "--trust-code",
        action="store_true",
        help="Import the functions that a scenario file or a stored run names, without naming them "
        "again yourself.",
    )
    for group in SETTING_GROUPS:
        add_flags(parser, group)


def add_flags(parser: argparse.ArgumentParser, table: type[Table]) -> None:
    """Add a section of flags to a parser, one for each field of a table of settings."""
    section = parser.add_argument_group(table.__doc__)
    for name, field in table.model_fields.items():
        section.add_argument(
            f"--{name.replace('_', '-')}",
            default=argparse.SUPPRESS,
            help=_help(field),
            **_form(name, field),
        )


def scenario_from(args: argparse.Namespace) -> "Scenario":
    """Return the default scenario, changed by `--scenario` and then by the flags."""
    from sdm_gym.model.scenario import Scenario

    return Scenario.of(args.scenario, trust_code=trusts_code(args), **flag_settings(args))


def evaluated_scenario(args: argparse.Namespace, **swept: Any) -> "Scenario":
    """Return the scenario of `--scenario`, changed by the flags and then by the `swept` values.

    A trace among those changes replaces the load of `--scenario`.
    """
    from sdm_gym.model.scenario import Scenario

    settings = flag_settings(args) | swept
    if settings.get("trace"):
        settings = {"load": None, "arrivals_per_min": None} | settings
    return Scenario.of(args.scenario, trust_code=trusts_code(args), **settings)


def trusts_code(args: argparse.Namespace) -> bool:
    """Return whether `--trust-code` is given."""
    return bool(getattr(args, "trust_code", False))


def flag_settings(
    args: argparse.Namespace, fields: dict[str, FieldInfo] = FIELDS
) -> dict[str, Any]:
    """Return the settings that were given as flags, by name."""
    return {
        name: _setting(name, fields[name], typed)
        for name, typed in vars(args).items()
        if name in fields
    }


def setting_in(name: str, word: str) -> Any:
    """Return a setting's value from one word, in which a list is written as [1, 2]."""
    field = FIELDS[name]
    if name in NAMED and not _is_table(name, word):
        return None if word.lower() == "none" and name != "topology" else word
    if name == "compute_nodes":
        nodes = _value(name, word)
        return nodes if nodes is None or isinstance(nodes, list) else [word]
    if _kinds(field.annotation) == [bool]:
        return SWITCHES.get(word.lower(), word)
    return _setting(name, field, [word] if _entries(field.annotation) else word)


def _form(name: str, field: FieldInfo) -> dict[str, Any]:
    kinds = _kinds(field.annotation)
    if name in NAMED:
        return {"metavar": NAMED[name]}
    if kinds == [bool]:
        return {"action": argparse.BooleanOptionalAction}
    if _entries(field.annotation):
        repeats = {"action": "extend"} if name == "metric" else {}
        return {**repeats, "nargs": "+", "metavar": LIST_ENTRIES.get(name, "X")}
    return {"metavar": "N" if int in kinds else "X" if float in kinds else _word(kinds)}


def _word(kinds: list[Any]) -> str:
    return "NAME" if get_origin(kinds[0]) is Literal else "TABLE"


def _help(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    names = _names(field)
    if not all(name in text for name in names):
        text += f" One of: {', '.join(names)}."
    values = field.default if isinstance(field.default, tuple) else (field.default,)
    if values and all(isinstance(value, int | float | str) for value in values):
        text += f" Default: {' '.join(map(_spelled, values))}."
    return text.replace("%", "%%")


def _names(field: FieldInfo) -> list[str]:
    """Return the words that a setting takes, of which "none" may be one."""
    kinds = _kinds(field.annotation)
    return [name for kind in kinds if get_origin(kind) is Literal for name in get_args(kind)]


def _spelled(value: float | str) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value).removesuffix(".0")


def _kinds(annotation: Any) -> list[Any]:
    """Return the alternatives of a type, without their constraints."""
    if get_origin(annotation) is Annotated:
        return _kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for part in get_args(annotation) for kind in _kinds(part)]
    return [annotation]


def _entries(annotation: Any) -> tuple[Any, ...]:
    """Return the type arguments of a setting that is a list, or nothing for any other type."""
    return next((get_args(kind) for kind in _kinds(annotation) if get_origin(kind) is tuple), ())


def _setting(name: str, field: FieldInfo, typed: Any) -> Any:
    if _is_table(name, typed):
        return _value(name, typed)
    if name in NAMED or name == "compute_nodes" or not isinstance(typed, str | list):
        return typed
    if isinstance(typed, str):
        return typed if typed in _names(field) else _value(name, typed)
    values = [_value(name, word) for word in typed]
    if len(values) > 1:
        return values
    only, entries = values[0], _entries(field.annotation)
    if isinstance(only, dict) and any(get_origin(k) is dict for k in _kinds(field.annotation)):
        return only
    if _entries(entries[0]):  # A list of lists, of which one word may hold one or all.
        is_whole = not isinstance(only, list) or all(isinstance(part, list) for part in only)
    else:  # A range also takes one number.
        is_whole = only is None or isinstance(only, list) or entries[-1] is not Ellipsis
    return only if is_whole else values


def _is_table(name: str, typed: object) -> bool:
    """Return whether a value of `traffic_matrix` is a table of masses, and no file's name."""
    return name == "traffic_matrix" and isinstance(typed, str) and typed.lstrip().startswith("{")


def _value(name: str, word: str) -> Any:
    if word.strip().lower() == "none":
        return None
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {word}")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(word)
    if word.lstrip().startswith(("{", "[")):
        raise InputError(
            f"--{name.replace('_', '-')} {word!r:.200} is neither TOML nor JSON; "
            "put it in 'single quotes', and the text in it in \"double quotes\""
        )
    return word
