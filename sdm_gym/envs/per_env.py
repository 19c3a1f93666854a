"""The simulators of a vector env, whose settings may differ from env to env."""

import copy
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.envs.arguments import changed
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Struct
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


def check_per_env(per_env: Mapping[str, Sequence[Any]], envs: int) -> None:
    """Raise an `InputError` unless `per_env` has a value of each setting for each env."""
    if not isinstance(per_env, Mapping):
        raise InputError(f"per_env must be a dict of settings, not {per_env!r:.100}")
    for key, values in per_env.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__getitem__"):
            raise InputError(f"per_env needs a list of {key}, with a value for each env")
        if len(values) != envs:
            raise InputError(f"per_env has {len(values)} of {key} for {envs} envs")


def scenarios_of(
    bases: Sequence[Scenario],
    settings: Mapping[str, Any],
    per_env: Mapping[str, Sequence[Any]],
    version: int,
) -> list[Scenario]:
    """Return each env's scenario. Envs with one base and the same values get the same object."""
    check_per_env(per_env, len(bases))
    if not settings and not per_env:
        return list(bases)
    made: dict[Hashable, Scenario] = {}
    scenarios, columns = [], {key: list(values) for key, values in per_env.items()}
    for i, base in enumerate(bases):
        own = {key: values[i] for key, values in columns.items()}
        mark = id(base), *map(_mark, own.values())
        if mark not in made:
            made[mark] = changed(base, {**settings, **own}, version)
        scenarios.append(made[mark])
    return scenarios


def _mark(value: Any) -> Hashable:
    """Return a key that is equal only for values that are the same setting."""
    if isinstance(value, list | tuple):
        return tuple(map(_mark, value))
    if isinstance(value, Mapping):
        return dict, _mark(list(value.items()))
    return (type(value), value) if isinstance(value, Hashable) else id(value)


def simulators_of(scenarios: Sequence[Scenario]) -> list[Simulator]:
    """Return a simulator for each scenario. Those of one scenario share their fixed data."""
    first: dict[int, Simulator] = {}
    simulators = []
    for scenario in scenarios:
        if id(scenario) in first:
            simulators.append(copy.copy(first[id(scenario)]))
        else:
            simulators.append(first.setdefault(id(scenario), Simulator(scenario)))
            add_feature_tables(scenario, simulators[-1].network)
    return simulators


def one_for_each_network(simulators: Sequence[Simulator]) -> list[Simulator]:
    """Return one of the simulators for each distinct network."""
    return list({each.network: each for each in simulators}.values())


def require_alike(observation_spaces: Sequence[spaces.Space[Any]]) -> None:
    """Raise an `InputError` unless all observation spaces are equal."""
    if any(space != observation_spaces[0] for space in observation_spaces):
        raise InputError("per_env may not change the shape of the observation")


def further_bytes(first: Simulator, second: Simulator) -> int:
    """Reset the second simulator, and return the memory that it does not share with the first."""
    second.reset(0)
    shared = {id(array) for array in _arrays_in(first.network)}
    return sum(array.nbytes for array in _arrays_in(second.state) if id(array) not in shared)


def _arrays_in(struct: Struct) -> Iterator[Any]:
    for value in (*struct.__getstate__().values(), *getattr(struct, "attached", {}).values()):
        if isinstance(value, Struct):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


def space_bytes(space: Any) -> int:
    """Return the memory for one env's part of a batched space's bounds, and of two observations."""
    return sum(4 * box.low.nbytes + 2 * box.low.size for box in space.values())
