"""The compute capacities of nodes, under whatever name a file gives them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.limits import MAX_UNITS
from sdm_gym.model.readers.text.fields import ANY_CAPACITY, NODE_CAPACITY, bare
from sdm_gym.model.readers.text.location import Location

RESEMBLANCE = re.compile(r"cap(?!it)|[cg]pu|comput|cores|server|resource|process|vms|mips|flops")


def other_capacities(nodes: Sequence[Mapping[str, Any]], location: Location) -> list[float | None]:
    """Return each node's compute capacity, for files that use none of the names of `CAPACITY`.

    Other names may mean something else, so values that do not fit give a warning and no error.
    """
    flat = list(map(_flattened, nodes))
    names = list(dict.fromkeys(name for node in flat for name in node))
    absent: list[float | None] = [None] * len(nodes)
    if match := NODE_CAPACITY.find(names) or ANY_CAPACITY.find(names):
        name = match.heading
        try:
            units = [_units(node[name], name, location) if name in node else None for node in flat]
        except InputError:
            location.warn(
                f"the nodes' {name!r} is not read as their compute capacity, because not every "
                f"value is a whole number from 0 to {MAX_UNITS}; set compute_capacity instead"
            )
            return absent
        if not NODE_CAPACITY.find([name]):
            location.warn(f"the nodes' {name!r} is read as their compute capacity")
        return units
    alike = [
        name
        for name in names
        if RESEMBLANCE.search(bare(name))
        and any(re.match(r"\s*\d", str(node.get(name))) for node in flat)
    ]
    if alike:
        location.warn(
            f"the nodes' {abridged(map(repr, alike))} is ignored; "
            "if it is their compute capacity, name it compute_capacity"
        )
    return absent


def _flattened(node: Mapping[str, Any]) -> dict[str, Any]:
    """Return a node's attributes that have values, also those in "resources": {"cpu": 8}."""
    groups = [value for value in node.values() if isinstance(value, dict)]
    return {
        str(name): value
        for group in (*groups, node)
        for name, value in group.items()
        if value is not None and not isinstance(value, dict) and str(value).strip()
    }


def _units(value: object, name: str, location: Location) -> float:
    units = location.number(value, name)
    # A spreadsheet's text 1.000 may be a thousand.
    if not 0 <= units <= MAX_UNITS or units % 1 or re.fullmatch(r"[1-9]\d?\d?\.000", str(value)):
        raise location.error(f"{name} is no whole number of units")
    return units
