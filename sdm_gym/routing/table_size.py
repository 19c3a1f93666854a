"""How large a scenario's paths and candidates will be, before any time is spent on them."""

import warnings

import numpy as np

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.jit.struct import Array
from sdm_gym.model.limits import MAX_ROUTES, MAX_TABLE_ROWS
from sdm_gym.model.memory import require_memory
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.path_orders import sampled_paths
from sdm_gym.routing.routes import link_lengths_mm

BYTES_PER_HOP, BYTES_PER_PATH, BYTES_PER_ROW = 16, 140, 150
"""At the peak of building the tables and a policy's order of them, as measured."""
BYTES_PER_COUPLED_SLOT = 10
FEW_PATHS, SLOW_PATHS = 20_000, 3 * 10**6
"""Fewer than the first need no sample to be judged; more than the second take minutes."""
USUAL_HOPS = 8


def require_room(scenario: Scenario, hosts: int, limit: int | None) -> None:
    """Refuse tables that would not fit, naming the setting to lower.

    `hosts` nodes can take compute, and a pair keeps at most `limit` candidates.
    """
    name, size = scenario.topology.name, len(scenario.topology.nodes)
    setting, needs = _paths_setting(scenario), bytes_by_advice(scenario, hosts, limit)
    k, pairs = getattr(scenario, setting), size * (size - 1)
    advice = max(needs, key=needs.__getitem__)
    require_memory(sum(needs.values()), f"the paths, candidates and spectrum of {name}", advice)
    if pairs * k > SLOW_PATHS:
        message = f"finding {pairs * k:,} paths on {name} takes minutes, unless they are cached"
        warnings.warn(f"{message}; a lower {setting} is faster", InputWarning, stacklevel=1)


def bytes_by_advice(scenario: Scenario, hosts: int, limit: int | None) -> dict[str, float]:
    """Return the memory of the paths, the candidates and the spectrum, by how to lower each.

    Raises `InputError` if there would be more paths or candidates than their limits allow.
    """
    name, size = scenario.topology.name, len(scenario.topology.nodes)
    setting = _paths_setting(scenario)
    k, pairs = getattr(scenario, setting), size * (size - 1)
    if pairs * k > MAX_ROUTES:
        raise InputError(
            f"{setting} = {k} asks for {pairs * k:,} paths on {name}, and the limit is "
            f"{MAX_ROUTES:,}; lower {setting} to {MAX_ROUTES // pairs} or less"
        )
    hops = np.full((1, k), USUAL_HOPS)
    if pairs * k > FEW_PATHS:
        hops = sampled_paths(link_lengths_mm(scenario.scaled_topology), k, scenario.path_order)
    rows = pairs * _rows_per_pair(scenario, hosts, limit, hops[:, : scenario.k_paths])
    if (rows if limit else pairs * hosts**2) > MAX_TABLE_ROWS:
        raise InputError(
            f"the candidate table could have more than {MAX_TABLE_ROWS:,} rows; "
            f"set max_candidates to {MAX_TABLE_ROWS // size**2} or less"
        )
    fewer_rows = f"set max_candidates below {limit or rows / pairs:.0f}"
    return {
        f"lower {setting} from {k}": pairs * k * (BYTES_PER_PATH + BYTES_PER_HOP * hops.mean()),
        fewer_rows if hosts else "lower k_paths": rows * BYTES_PER_ROW,
        "lower cores or slots": _spectrum_bytes(scenario),
    }


def _paths_setting(scenario: Scenario) -> str:
    return "k_paths" if scenario.k_paths >= scenario.k_segment_paths else "k_segment_paths"


def _rows_per_pair(scenario: Scenario, hosts: int, limit: int | None, hops: Array) -> float:
    """Return how many candidates a pair would have if all were within reach."""
    on_path = (hops + 1) * hosts / len(scenario.topology.nodes)
    by_path = (scenario.compute_range[0] == 0) + on_path * (on_path + 3) / 2
    rows = hosts**2 + (by_path * (hops > 0)).sum(axis=1)
    return float(np.minimum(rows, limit or np.inf).mean())


def _spectrum_bytes(scenario: Scenario) -> float:
    """Return the memory of two states' spectra, which a reset holds at once.

    A slot is a bit, but crosstalk needs its owner and its neighbours too.
    """
    fibres = len(scenario.topology.links) * (1 + scenario.directed)
    per_slot = BYTES_PER_COUPLED_SLOT if scenario.coupling_per_m else 2 / 8
    return fibres * scenario.cores * scenario.slots * per_slot
