"""Relative traffic by ordered node pair, from a setting's value or from a file."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import PathLike, Source
from sdm_gym.model.readers.traffic.gravity import gravity_weights, is_gravity
from sdm_gym.model.topology import Demand, Topology

SETTING = Location("traffic_matrix")


def load_traffic_matrix(
    source: Any, topology: Topology, *, encoding: str | None = None
) -> tuple[Demand, ...]:
    """Return the demands in "topology", "gravity", a file, a square array or a list of triples.

    `{"gravity": {node: mass}}` gives the gravity model other masses than the nodes' degrees.
    Triples are (source, destination, weight), with nodes by position. They come back as they are,
    so a result can be passed in again.
    """
    location, size = SETTING, len(topology.nodes)
    if isinstance(source, str) and is_own_demands(source):
        if not topology.demands:
            raise location.error(f"{topology.name} has no demands of its own")
        demands = _from_triples(topology.demands, size)
    elif is_gravity(source):
        try:
            weights = gravity_weights(source, topology)
        except InputError as error:
            raise location.error(error) from None
        demands = _from_square(weights, size)
    elif isinstance(source, str | os.PathLike):
        location, demands = Location(str(source)), _from_file(source, topology, encoding)
    elif _is_square(source, size):
        demands = _from_square(source, size)
    elif isinstance(source, Sequence | np.ndarray):
        demands = _from_triples(source, size)
    else:
        raise InputError(
            f"traffic_matrix = {source!r:.200}: needs a file, a square array, 'topology', "
            "'gravity' or {gravity = {NODE = MASS, ...}}"
        )
    total = sum(demand.weight for demand in demands)
    if not 0 < total < math.inf:
        raise location.error(f"the weights between different nodes add up to {total:g}")
    return demands


def is_own_demands(text: str) -> bool:
    """Return whether a value of `traffic_matrix` asks for the topology's own demands."""
    return text.strip().lower() == "topology"


def with_comparable_demands(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return stored settings in a form that is equal wherever the same traffic would be drawn.

    A topology's own demands matter only through `traffic_matrix`, whose weights are relative.
    """
    comparable = dict(settings)
    if isinstance(topology := settings.get("topology"), dict):
        comparable["topology"] = {key: part for key, part in topology.items() if key != "demands"}
    with suppress(ArithmeticError, KeyError, TypeError, ValueError):  # None, or a damaged one.
        demands = settings["traffic_matrix"]
        largest = max(weight for _, _, weight in demands)
        comparable["traffic_matrix"] = [[a, b, weight / largest] for a, b, weight in demands]
    return comparable


def _from_file(path: PathLike, topology: Topology, encoding: str | None) -> tuple[Demand, ...]:
    from sdm_gym.model.readers.traffic.demand_files import read_demands

    return read_demands(Source(path, encoding, names=topology.nodes + topology.labels), topology)


def _is_square(source: Any, size: int) -> bool:
    """Return whether a value is meant as a square of weights, and not as triples.

    Rows of three are triples, unless they are an array and the network has three nodes.
    """
    if isinstance(source, np.ndarray):
        return bool(source.shape == (size, size) or source.shape[1:] != (3,))
    if not isinstance(source, Sequence) or len(source) != size or size == 3:
        return False
    return all(isinstance(row, Sequence) and len(row) == size for row in source)


def _from_square(source: Any, size: int) -> tuple[Demand, ...]:
    try:
        weights = np.array(source, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise SETTING.error("the array must hold numbers only") from None
    if weights.shape != (size, size):
        raise SETTING.error(f"the array has shape {weights.shape}, but there are {size} nodes")
    if np.nan_to_num(weights.diagonal()).any():
        SETTING.warn("the diagonal, traffic from a node to itself, is ignored")
    np.fill_diagonal(weights, 0)
    return _from_triples(((a, b, weights[a, b]) for a, b in np.argwhere(weights).tolist()), size)


def _from_triples(triples: Iterable[Any], size: int) -> tuple[Demand, ...]:
    demands = []
    for triple in triples:
        demand = triple if _is_plain(triple) else _demand(triple)
        a, b, weight = demand
        if a == b or not (0 <= a < size and 0 <= b < size):
            raise SETTING.error(f"({a}, {b}) is not a pair of distinct positions below {size}")
        if not 0 <= weight < math.inf:
            raise SETTING.error(f"the weight of ({a}, {b}) is {weight}, but must be 0 or more")
        demands.append(demand)
    return tuple(demands)


def _is_plain(triple: Any) -> bool:
    return (
        type(triple) is Demand
        and type(triple[0]) is type(triple[1]) is int
        and (type(triple[2]) is float)
    )


def _demand(triple: Any) -> Demand:
    try:
        a, b, weight = triple
        if all(isinstance(end, Integral | float) and end == int(end) for end in (a, b)):
            return Demand(int(a), int(b), float(weight))
    except (TypeError, ValueError, OverflowError):
        pass
    raise SETTING.error(f"{triple!r:.100} is not (source position, destination position, weight)")
