"""The gravity model of traffic: a node pair weighs the product of its two nodes' masses."""

import math
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.topology import Topology

GRAVITY = "gravity"


def is_gravity(source: Any) -> bool:
    """Return whether a value of `traffic_matrix` asks for it. A file of that name goes first."""
    if isinstance(source, str):
        return source.strip().lower() == GRAVITY and not os.path.isfile(source)  # noqa: PTH113
    return isinstance(source, Mapping) and list(source) == [GRAVITY]


def gravity_weights(source: Any, topology: Topology) -> NDArray[np.float64]:
    """Return the weights as a square, from a table of masses or else from the nodes' degrees."""
    if isinstance(source, str):
        ends = [end for link in topology.links for end in link[:2]]
        masses = np.bincount(ends, minlength=len(topology.nodes)).astype(float)
    else:
        masses = _masses(source[GRAVITY], topology)
    weights: NDArray[np.float64] = np.outer(masses, masses)
    np.fill_diagonal(weights, 0)
    return weights


def _masses(table: Any, topology: Topology) -> NDArray[np.float64]:
    if not isinstance(table, Mapping):
        raise InputError(f"gravity needs a table of masses by node, not {table!r:.60}")
    masses = np.full(len(topology.nodes), math.nan)
    for node, mass in table.items():
        if isinstance(mass, bool) or not isinstance(mass, Real) or not 0 <= mass <= 1e100:  # type: ignore[operator]
            raise InputError(f"the mass of {node} is {mass!r:.60}, but must be a number from 0")
        if not math.isnan(masses[position := topology.index(node)]):
            raise InputError(f"gravity has the node {topology.nodes[position]} twice")
        masses[position] = mass
    if lacking := [topology.nodes[node] for node in np.flatnonzero(np.isnan(masses))]:
        raise InputError(f"gravity lacks a mass for {abridged(lacking)}")
    return masses
