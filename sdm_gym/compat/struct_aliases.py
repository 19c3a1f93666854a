"""Gives each `Struct` the fields that it had in a release, in Python and in compiled code."""

import pkgutil
from functools import partial
from typing import Any

from sdm_gym.compat.fields import FORMER_FIELDS
from sdm_gym.jit.struct import HOLDER, Struct
from sdm_gym.jit.struct_types import ALIAS_STEPS, Column, Embedded, Step, StructType, type_of


def add_former_fields(kind: type[Struct]) -> None:
    """Give one of the package's classes a property and a compiled alias for each former field."""
    if kind.__module__.startswith("sdm_gym."):
        for name, way in FORMER_FIELDS.get(kind.__name__, {}).items():
            words = way.split()
            setattr(kind, name, property(partial(_follow, words), partial(_assign, words)))
            ALIAS_STEPS[kind._numba_type_.name, name] = partial(_steps, kind._numba_type_, words)


def _follow(words: list[str], value: Any) -> Any:
    for word in words:
        if word.startswith("^"):
            value = value._holder and value._holder()
            if value is None:
                raise AttributeError(f"this field is now kept in the {word.partition(':')[2]}")
        elif word.startswith("["):
            value = value[word[1:-1]]
        else:
            value = pkgutil.resolve_name(word)(value) if ":" in word else getattr(value, word)
    return value


def _assign(words: list[str], struct: Struct, value: Any) -> None:
    from sdm_gym.jit.attachments import attach

    holder, last = _follow(words[:-1], struct), words[-1]
    if last.startswith("["):
        holder[last[1:-1]] = value
    elif ":" in last:
        attach(holder, value)
    else:
        setattr(holder, last, value)


def _steps(start: StructType, words: list[str]) -> list[Step]:
    steps: list[Step] = []
    for word in words:
        here = type_of(steps[-1][1]) if steps else start
        if word.startswith("^"):
            steps.append(step_to_holder(here, pkgutil.resolve_name(word[1:])._numba_type_))
        elif word.startswith("["):
            steps[-1] = steps[-1][0], Column(here, word[1:-1])
        else:
            steps.append(pkgutil.resolve_name(word).step if ":" in word else here.layout[word])
    return steps


def step_to_holder(inner: StructType, holder: StructType) -> Step:
    """Return the step from a part or an attachment to the `Struct` that holds it."""
    for cell, kind in holder.layout.values():
        if isinstance(kind, Embedded) and kind.struct == inner:
            return -cell, Embedded(holder)
    return HOLDER, holder


Struct.on_definition.append(add_former_fields)
