"""The candidate table: for each node pair, the embeddings that a policy chooses among."""

import warnings
from collections import OrderedDict, deque
from typing import NamedTuple

import numpy as np

from sdm_gym.errors import InputWarning
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import CANDIDATE, NONE, ROUTE
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.array_cache import cached_arrays
from sdm_gym.routing.routes import Routing, build_routing
from sdm_gym.routing.table import FIRST_PATH_QUEUE, QUEUES_PER_PATH, Builder, add_pair
from sdm_gym.routing.table_size import bytes_by_advice, require_room

UNCUT_UP_TO = 10**6
"""Node pairs × compute nodes², up to which `max_candidates="auto"` keeps everything."""
AUTO_ROWS, AUTO_LEAST, AUTO_MOST = 2 * 10**6, 48, 256
"""Beyond that, it shares this many rows among the pairs, within these bounds for each."""


class CandidateTable(NamedTuple):
    """The candidates of all node pairs, with the routes that they use."""

    rows: Array
    first_row: Array
    """[pair], and the end of the last."""
    routes: Array
    """The routing's, and the further parts of paths that split embeddings use."""
    cut_pairs: int
    """How many pairs lost candidates to the limit."""


TABLES_KEPT_BYTES = 100 * 2**20

_tables: OrderedDict[object, CandidateTable] = OrderedDict()
_fitting: deque[object] = deque(maxlen=16)
"""Sizes that were found to fit. Asking again would count the memory of their tables twice."""


def candidate_table(scenario: Scenario) -> CandidateTable:
    """Return the scenario's table. Recent ones are kept, as runs often share a placement."""
    key = _table_inputs(scenario)
    if key not in _tables:
        while sum(table.rows.nbytes for table in _tables.values()) > TABLES_KEPT_BYTES:
            _tables.popitem(last=False)
        _tables[key] = build_table(scenario, routing_of(scenario))
        if _tables[key].cut_pairs and scenario.max_candidates == "auto":
            warnings.warn(
                f"{scenario.topology.name} is large, so each node pair keeps only its best "
                f"{candidate_limit(scenario)} candidates; max_candidates changes that",
                InputWarning,
                stacklevel=1,
            )
    _tables.move_to_end(key)
    return _tables[key]


def _table_inputs(scenario: Scenario) -> tuple[object, ...]:
    return (
        *_routing_inputs(scenario),
        scenario.k_segment_paths,
        scenario.max_candidates,
        tuple(scenario.capacity_by_node),
        tuple(units == 0 for units in scenario.compute_range),
    )


def _routing_inputs(scenario: Scenario) -> tuple[object, ...]:
    k = max(scenario.k_paths, scenario.k_segment_paths)
    formats = scenario.reach_table, scenario.enforce_reach
    order = scenario.path_order, scenario.path_ties, scenario.k_paths
    return scenario.scaled_topology, k, scenario.directed, *formats, *order


def routing_of(scenario: Scenario) -> Routing:
    """Return the scenario's paths, once it is known that they and its table fit into memory."""
    inputs = _routing_inputs(scenario)
    hosts, limit = len(_hosts(scenario)), candidate_limit(scenario)
    sizes = (*inputs, hosts, limit, scenario.cores, scenario.slots, scenario.coupling_per_m > 0)
    if sizes not in _fitting:
        require_room(scenario, hosts, limit)
        _fitting.append(sizes)
    return build_routing(*inputs)


def table_bytes(scenario: Scenario) -> float:
    """Return about how much memory a process takes to build the scenario's tables."""
    return sum(bytes_by_advice(scenario, len(_hosts(scenario)), candidate_limit(scenario)).values())


def _hosts(scenario: Scenario) -> list[int]:
    if scenario.compute_range[1] == 0:
        return []
    return [scenario.topology.index(node) for node in scenario.capacity_by_node]


def candidate_limit(scenario: Scenario) -> int | None:
    """Return the most candidates for a pair, or None for all."""
    if isinstance(scenario.max_candidates, int):
        return scenario.max_candidates
    size = len(scenario.topology.nodes)
    pairs = size * (size - 1)
    if scenario.max_candidates == "all" or pairs * len(_hosts(scenario)) ** 2 <= UNCUT_UP_TO:
        return None
    return min(max(AUTO_ROWS // pairs, AUTO_LEAST), AUTO_MOST)


def build_table(scenario: Scenario, routing: Routing) -> CandidateTable:
    """Return the scenario's table from the disk cache, or build it."""
    inputs = (
        scenario.topology.nodes,
        scenario.path_order,
        scenario.path_ties,
        scenario.scaled_topology.links,
        scenario.directed,
        scenario.reach_table,
        scenario.enforce_reach,
        scenario.k_paths,
        scenario.k_segment_paths,
        scenario.compute_range[0] == 0,
        _hosts(scenario),
        candidate_limit(scenario),
    )
    arrays = cached_arrays("candidates", inputs, lambda: _enumerate(scenario, routing))
    routes = np.concatenate([routing.routes, arrays["further_routes"]])
    return CandidateTable(arrays["rows"], arrays["first_row"], routes, int(arrays["cut_pairs"]))


def _enumerate(scenario: Scenario, routing: Routing) -> dict[str, Array]:
    size, hosts = len(scenario.topology.nodes), _hosts(scenario)
    on_path = min(len(hosts), int(routing.routes["hops"].max()) + 1)
    most = len(hosts) ** 2 + scenario.k_paths * (1 + on_path * (on_path + 3) // 2)
    limit = min(candidate_limit(scenario) or 0, most)
    most = limit or most
    builder = _builder(scenario, routing, hosts, limit, most)
    known = len(routing.routes)
    rows, further, first_row = [], [], np.zeros(size * size + 1, np.int64)
    cut_pairs = further_count = 0
    for source in range(size):
        builder.candidate_count, builder.route_count = 0, known
        for destination in range(size):
            if destination != source:
                add_pair(builder, source, destination)
                first_row[source * size + destination + 1] = builder.kept
                cut_pairs += builder.kept < builder.offered
        rows.append(builder.candidates[: builder.candidate_count].copy())
        further.append(builder.routes[known : builder.route_count].copy())
        routes = rows[-1]["routes"]
        routes[routes >= known] += further_count
        further_count += len(further[-1])
    return {
        "rows": np.concatenate(rows, dtype=CANDIDATE),
        "first_row": np.cumsum(first_row),
        "further_routes": np.concatenate(further, dtype=ROUTE),
        "cut_pairs": np.array(cut_pairs),
    }


def _builder(
    scenario: Scenario, routing: Routing, hosts: list[int], limit: int, most: int
) -> Builder:
    """Return a builder with room for the rows of one source, at `most` for each destination."""
    size = len(scenario.topology.nodes)
    slots_per_gbps = np.array([1 / entry.gbps_per_slot for entry in scenario.modulations])
    shortest = routing.routes.reshape(size, size, -1)[..., 0]
    leg_mm = np.where(shortest["format"] == NONE, NONE, shortest["length_mm"])
    leg_slots = slots_per_gbps[shortest["format"]]
    for legs in (leg_mm, leg_slots):
        np.fill_diagonal(legs, 0)
    routes = np.zeros(len(routing.routes) + 3 * size * most, ROUTE)
    routes[: len(routing.routes)] = routing.routes
    queues = FIRST_PATH_QUEUE + QUEUES_PER_PATH * scenario.k_paths
    return Builder(
        k_paths=scenario.k_paths,
        k_segment_paths=scenario.k_segment_paths,
        routes_per_pair=len(routing.routes) // size**2,
        hostless=scenario.compute_range[0] == 0,
        hosts=hosts,
        is_host=np.isin(np.arange(size), hosts),
        hop_nodes=routing.hop_nodes,
        hop_mm=routing.hop_mm,
        leg_mm=leg_mm,
        leg_slots=leg_slots,
        reach_mm=routing.reach_mm,
        slots_per_gbps=slots_per_gbps,
        densest_first=routing.densest_first,
        farthest_mm=routing.reach_mm.max(),
        least_slots_per_gbps=slots_per_gbps.min(),
        routes=routes,
        position_mm=np.zeros(size),
        position_nodes=np.zeros(size),
        limit=limit,
        queue_keys=np.zeros((queues, limit)),
        queue_codes=np.zeros((queues, limit)),
        queue_lengths=np.zeros(queues),
        codes=np.zeros(most),
        candidates=np.zeros(size * most, CANDIDATE),
    )
