"""From a scenario to the kernel's fixed data."""

import math
import warnings
from collections import OrderedDict

import numpy as np

from sdm_gym import cores
from sdm_gym.candidates import CandidateTable, build_table, candidate_limit
from sdm_gym.errors import InputWarning
from sdm_gym.kernel.lanes import WORD_LANES
from sdm_gym.kernel.rules import NO_GROUP, NOWHERE, RANK_SHIFT, ROUNDING_MARGIN, SLOT_SHIFT
from sdm_gym.kernel.state import AVOIDED, COUPLED, IGNORED, MM_PER_KM, NONE, RULES, Network
from sdm_gym.kernel.struct import Array
from sdm_gym.routing import Routing, build_routing
from sdm_gym.scenario import Scenario
from sdm_gym.worth import add_feature_tables

SIZE_CLASSES = 5
TABLES_KEPT_BYTES = 100 * 2**20

_tables: OrderedDict[object, CandidateTable] = OrderedDict()


def build_network(scenario: Scenario, *, unfragmented: bool = False) -> Network:
    topology = scenario.scaled_topology
    routing, table = _routing(scenario), candidate_table(scenario)
    fibre_km = np.repeat([link.length_km for link in topology.links], 1 + scenario.directed)
    by_node = scenario.capacity_by_node
    capacity = [by_node.get(node, 0) for node in topology.nodes]
    rules = ("unfragmented",) if unfragmented else scenario.core_rules
    network = Network(
        nodes=len(topology.nodes),
        cores=scenario.cores,
        slots=scenario.slots,
        guard_slots=scenario.guard_slots,
        gbps_per_slot=[modulation.gbps_per_slot for modulation in scenario.modulations],
        rules=[RULES.index(rule) for rule in rules],
        k_paths=scenario.k_paths,
        routes_per_pair=max(scenario.k_paths, scenario.k_segment_paths),
        routes=table.routes,
        hop_fibres=routing.hop_fibres,
        hop_nodes=routing.hop_nodes,
        candidates=table.rows,
        first_candidate=table.first_row,
        compute_capacity=capacity,
        total_compute=sum(capacity),
        slot_cost=scenario.slot_cost,
        compute_cost=scenario.compute_cost,
        most_gbps=scenario.bandwidth_range[1],
        most_units=scenario.compute_range[1],
        size_edges_gbps=[high for _, high in size_classes(scenario)[:-1]],
        worth=np.zeros((0, 0)),
        **_core_groups(scenario),
        **_hardware(scenario),
        **_crosstalk(scenario, table, fibre_km, ignore=unfragmented),
    )
    if "least-risk" in rules:
        add_feature_tables(scenario, network)
    return network


def candidate_table(scenario: Scenario) -> CandidateTable:
    """The scenario's table. Recent ones are kept, as envs and runs often share a placement."""
    key = (
        *_routing_inputs(scenario),
        scenario.k_paths,
        scenario.k_segment_paths,
        scenario.max_candidates,
        tuple(scenario.capacity_by_node),
        tuple(units == 0 for units in scenario.compute_range),
    )
    if key not in _tables:
        while sum(table.rows.nbytes for table in _tables.values()) > TABLES_KEPT_BYTES:
            _tables.popitem(last=False)
        _tables[key] = build_table(scenario, _routing(scenario))
        if _tables[key].cut_pairs and scenario.max_candidates == "auto":
            warnings.warn(
                f"{scenario.topology.name} is large, so each node pair keeps only its best "
                f"{candidate_limit(scenario)} candidates; max_candidates changes that",
                InputWarning,
                stacklevel=1,
            )
    _tables.move_to_end(key)
    return _tables[key]


def size_classes(scenario: Scenario) -> list[tuple[float, float]]:
    """Equal bands of bandwidth, each as (above, up to), that cover all requests."""
    low, high = scenario.bandwidth_range
    if low == high:
        return [(0.0, high)]
    if low.is_integer() and high.is_integer():
        edges = np.unique(np.linspace(low - 1, high, SIZE_CLASSES + 1).round())
    else:
        edges = np.linspace(0, high, SIZE_CLASSES + 1)
    return list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))


def _routing_inputs(scenario: Scenario) -> tuple[object, ...]:
    k = max(scenario.k_paths, scenario.k_segment_paths)
    formats = scenario.modulations, scenario.enforce_reach
    return scenario.scaled_topology, k, scenario.directed, *formats


def _routing(scenario: Scenario) -> Routing:
    return build_routing(*_routing_inputs(scenario))


def _padded(lists: list[list[int]]) -> Array:
    longest = max(map(len, lists))
    return np.array([entries + [0] * (longest - len(entries)) for entries in lists], np.int64)


def _whole_lanes(count: int) -> int:
    return math.ceil(count / WORD_LANES) * WORD_LANES


def _core_groups(scenario: Scenario) -> dict[str, object]:
    groups = cores.groups(scenario)
    sizes = [len(group) for group in groups]
    everything = list(range(scenario.cores))
    keys = np.full((len(groups) + 2, _whole_lanes(scenario.cores)), NOWHERE << SLOT_SHIFT)
    for row, ranked in enumerate([*groups, everything]):
        keys[row, ranked] = (np.arange(len(ranked)) << RANK_SHIFT) + ranked
    keys[-1, everything] = everything
    group_of = {core: number for number, group in enumerate(groups) for core in group}
    core_group = [group_of[core] for core in everything]
    group_keys = np.full(_whole_lanes(len(groups)), NO_GROUP)
    group_keys[: len(groups)] = range(len(groups))
    return {
        "groups": len(groups),
        "core_group": core_group,
        "core_ranks": keys,
        "core_weights": [math.lcm(*sizes) // sizes[group] for group in core_group],
        "group_keys": group_keys,
    }


def _hardware(scenario: Scenario) -> dict[str, object]:
    pool, nodes = scenario.transceivers, scenario.topology.nodes
    return {
        "transceivers": [pool[node] if isinstance(pool, dict) else pool or 0 for node in nodes],
        "transceivers_limited": pool is not None,
        "transceiver_cost": scenario.transceiver_cost,
        # The margin admits a latency that equals the budget but for rounding.
        "latency_budget_ms": (scenario.latency_budget_ms or math.inf) * (1 + ROUNDING_MARGIN),
        "propagation_ms_per_mm": scenario.propagation_us_per_km / 1000 / MM_PER_KM,
        "oeo_delay_ms": scenario.oeo_delay_ms,
    }


def _crosstalk(
    scenario: Scenario, table: CandidateTable, fibre_km: Array, ignore: bool
) -> dict[str, object]:
    neighbours = cores.neighbours(scenario)
    counts = [len(near) for near in neighbours]
    limits = 10 ** (np.array(scenario.thresholds_db) / 10)
    treatment = AVOIDED if scenario.crosstalk == "avoid" else IGNORED
    if scenario.coupling_per_m:
        # tanh(x) <= x, so if this bound holds on every route, no check could ever fail.
        routes = table.routes[table.routes["format"] != NONE]
        worst = max(counts) * scenario.coupling_per_m * routes["length_mm"] / 1000
        treatment = COUPLED if (worst > limits[routes["format"]]).any() else IGNORED
    return {
        "crosstalk": IGNORED if ignore else treatment,
        "neighbours": _padded(neighbours),
        "neighbour_counts": counts,
        "leak": np.tanh(scenario.coupling_per_m * fibre_km * 1000),
        "crosstalk_limits": limits,
    }
