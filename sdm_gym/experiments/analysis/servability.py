"""Which node pairs no embedding can serve, even on an empty network, and why."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdm_gym.errors import InputWarning, abridged
from sdm_gym.experiments.analysis.idle_network import causes_when_idle
from sdm_gym.experiments.store.records import Run
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.placing import ROUNDING_MARGIN
from sdm_gym.kernel.records import (
    COMPUTE,
    FITS,
    LATENCY,
    MAX_SEGMENTS,
    MM_PER_KM,
    NONE,
    REACH,
    SPECTRUM,
)
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.candidates import candidate_table

OBSTACLES = (
    "no path joins them",
    "no embedding with a compute node is within reach",
    "no embedding meets the latency budget",
    "the smallest request needs more compute than its hosts have",
    "the smallest request needs more slots than a core has",
)
"""In the order in which a pair meets them."""
PASSED_BY_CAUSE = {REACH: 1, LATENCY: 2, COMPUTE: 3, SPECTRUM: 4, FITS: len(OBSTACLES)}

_latest: dict[str, Any] = {}


def unservable_pairs(scenario: Scenario) -> dict[str, list[str]]:
    """Return, for each obstacle, the names of the node pairs with traffic that it stops."""
    nodes, passed = scenario.topology.nodes, _obstacles_passed(scenario)
    offered, found = pair_shares(scenario) > 0, {}
    for number, obstacle in enumerate(OBSTACLES):
        ends = [divmod(pair, len(nodes)) for pair in np.flatnonzero(offered & (passed == number))]
        if ends:
            obstacle = obstacle.replace(" with a compute node", _needs(scenario))
            found[obstacle] = [f"{nodes[a]} → {nodes[b]}" for a, b in ends]
    return found


def _needs(scenario: Scenario) -> str:
    """Return what an embedding must have, in words."""
    needs = ["a compute node"] if scenario.compute_range[0] > 0 else []
    if scenario.chains:
        needs = ["a host for each function"]
    if scenario.recovery == "protect":
        needs.append("a link-disjoint backup for each lightpath")
    return f" with {' and '.join(needs)}" if needs else ""


def unservable_share(scenario: Scenario) -> float:
    """Return the share of the ordered node pairs with traffic that nothing can serve."""
    # Runs that differ in their seed alone often have the same compute nodes, or none.
    settings = dict(scenario) | {"load": None, "placement_seed": scenario.capacity_by_node}
    if _latest.get("settings") != settings:
        passed = _obstacles_passed(scenario)[pair_shares(scenario) > 0]
        _latest.update(settings=settings, share=float(np.mean(passed < len(OBSTACLES))))
    return float(_latest["share"])


def warn_of_unservable(scenario: Scenario) -> None:
    """Warn, with the causes, if some node pairs can never be served, or not for some class."""
    if _warn_of_pairs(scenario, "") or scenario.trace or len(scenario.service_classes) < 2:
        return
    for kind, named in zip(scenario.classes, scenario.service_classes, strict=True):
        alone = kind.model_copy(update={"name": named.name, "revenue": None})
        _warn_of_pairs(scenario.replace(classes=[alone]), f" for the class {named.name}")


def _warn_of_pairs(scenario: Scenario, whose: str) -> bool:
    if found := unservable_pairs(scenario):
        causes = [f"{cause} ({abridged(pairs, 3)})" for cause, pairs in found.items()]
        message = (
            f"{unservable_share(scenario):.1%} of the node pairs are unservable{whose}, whatever "
            f"the policy and load: {'; '.join(causes)}"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return bool(found)


def warn_of_other_runs(runs: Sequence[Run]) -> None:
    """Warn if a later run's compute nodes leave more pairs unservable than the first run's."""
    shares = {run.seed: run.metrics.get("unservable_pairs") or 0.0 for run in runs}
    worst = max(shares, key=shares.__getitem__, default=None)
    if worst is not None and shares[worst] > shares[min(shares)]:
        message = (
            f"with the compute nodes of seed {worst}, {shares[worst]:.1%} of the node pairs are "
            f"unservable; --describe --seed {worst} tells why"
        )
        warnings.warn(message, InputWarning, stacklevel=1)


def pair_shares(scenario: Scenario) -> Array:
    """Return each ordered pair's share of the requests, at source × nodes + destination."""
    size = len(scenario.topology.nodes)
    weights: Array = 1 - np.eye(size).ravel()
    if scenario.trace:
        rows = scenario.trace.rows
        weights = np.bincount(rows["source"] * size + rows["destination"], minlength=size**2) * 1.0
    elif scenario.traffic_matrix:
        weights[:] = 0
        for source, destination, weight in scenario.traffic_matrix:
            weights[source * size + destination] += weight
    return weights / float(weights.sum())


def pair_of_rows(scenario: Scenario) -> Array:
    """Return the node pair of each row of the candidate table."""
    first = candidate_table(scenario).first_row
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def is_fast_enough(scenario: Scenario) -> Array:
    """Return, for each candidate, whether its shortest routes meet the latency budget."""
    rows = candidate_table(scenario).rows
    latency_ms = rows["length_mm"] / MM_PER_KM * scenario.propagation_us_per_km / 1000
    latency_ms += (rows["segments"] - 1) * scenario.oeo_delay_ms
    fast: Array = latency_ms <= scenario.loosest_budget_ms * (1 + 2 * ROUNDING_MARGIN)
    return fast


def most_gbps(scenario: Scenario) -> Array:
    """Return, for each candidate, the widest request that fits into a core on all its segments."""
    table = candidate_table(scenario)
    rates = np.array([modulation.gbps_per_slot for modulation in scenario.modulations])
    used = np.arange(MAX_SEGMENTS) < table.rows["segments"][:, None]
    by_route, first = rates[table.routes["format"]], np.where(used, table.rows["routes"], 0)
    by_segment = by_route[first]
    for later in range(1, scenario.k_segment_paths):  # By hops, a later route may be shorter.
        tried = first + later * (used & (later < table.rows["tries"]))
        by_segment = np.maximum(by_segment, by_route[tried])
    slots = (scenario.slots - scenario.guard_slots) * (1 + 2 * ROUNDING_MARGIN)
    widest: Array = np.where(used, by_segment, np.inf).min(axis=1) * slots
    return widest


def _obstacles_passed(scenario: Scenario) -> Array:
    """Return, for each pair, how many of the obstacles its best candidate gets past."""
    table, nodes = candidate_table(scenario), scenario.topology.nodes
    k = max(scenario.k_paths, scenario.k_segment_paths)
    passed = (table.routes["hops"][: len(nodes) ** 2 * k : k] > 0).astype(np.int64)
    if scenario.chains or scenario.recovery == "protect" or scenario.has_gsnr:
        pairs = np.flatnonzero(passed * pair_shares(scenario))
        passed[pairs] = [PASSED_BY_CAUSE[cause] for cause in causes_when_idle(scenario, pairs)]
        return passed
    rows, by_node, least_units = table.rows, scenario.capacity_by_node, scenario.compute_range[0]
    capacity = np.array([*(by_node.get(node, 0) for node in nodes), 0])  # NONE takes the last.
    units = capacity[rows["first_host"]] + capacity[rows["second_host"]]
    has_compute = (units >= least_units) & ((rows["second_host"] == NONE) | (units > 1))
    is_narrow = most_gbps(scenario) >= scenario.bandwidth_range[0]
    by_row = 2 + np.cumprod([is_fast_enough(scenario), has_compute, is_narrow], axis=0).sum(axis=0)
    np.maximum.at(passed, pair_of_rows(scenario), by_row)
    return passed
