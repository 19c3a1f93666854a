"""From a scenario to the kernel's fixed data."""

import math

import numpy as np

from sdm_gym.features.chains.setup import chain_tables
from sdm_gym.features.failures.setup import failure_model
from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.lanes import WORD_LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import (
    Capacity,
    CoreOrder,
    Costs,
    Coupling,
    Grid,
    Latency,
    Network,
    Paths,
    Sizes,
)
from sdm_gym.kernel.records import AVOIDED, COUPLED, IGNORED, MM_PER_KM, NONE
from sdm_gym.kernel.search import NO_GROUP, NOWHERE, RANK_SHIFT, ROUNDING_MARGIN, SLOT_SHIFT
from sdm_gym.model import cores
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.candidates import candidate_table, routing_of
from sdm_gym.routing.more_routes import RouteList
from sdm_gym.simulation.core_rules import UNFRAGMENTED, Placer, grid_rule
from sdm_gym.simulation.extensions import COUPLING_KERNELS, extensions_of

SIZE_CLASSES = 5


def build_network(scenario: Scenario, *, unfragmented: bool = False) -> Network:
    topology = scenario.scaled_topology
    routing, table = routing_of(scenario), candidate_table(scenario)
    fibre_km = np.repeat([link.length_km for link in topology.links], 1 + scenario.directed)
    rules = (UNFRAGMENTED,) if unfragmented else scenario.core_rules
    network = Network(
        nodes=len(topology.nodes),
        grid=Grid(
            fibres=len(fibre_km),
            cores=scenario.cores,
            slots=scenario.slots,
            guard_slots=scenario.guard_slots,
            gbps_per_slot=[modulation.gbps_per_slot for modulation in scenario.modulations],
            unfragmented=unfragmented,
        ),
        core_order=_core_order(scenario),
        paths=Paths(
            k=scenario.k_paths,
            routes_per_pair=max(scenario.k_paths, scenario.k_segment_paths),
            routes=table.routes,
            hop_fibres=routing.hop_fibres,
            hop_nodes=routing.hop_nodes,
        ),
        candidates=table.rows,
        first_candidate=table.first_row,
        rules=[Placer(rule) for rule in rules],
        grid_rules=[grid_rule(rule, scenario) for rule in rules],
        capacity=_capacity(scenario),
        latency=Latency(
            # The margin admits a latency that equals the budget but for rounding.
            budget_ms=(scenario.latency_budget_ms or math.inf) * (1 + ROUNDING_MARGIN),
            propagation_ms_per_mm=scenario.propagation_us_per_km / 1000 / MM_PER_KM,
            oeo_delay_ms=scenario.oeo_delay_ms,
        ),
        costs=Costs(
            slot=scenario.slot_cost,
            compute=scenario.compute_cost,
            transceiver=scenario.transceiver_cost,
        ),
        sizes=Sizes(
            most_gbps=scenario.bandwidth_range[1],
            most_units=scenario.compute_range[1],
            edges_gbps=[high for _, high in size_classes(scenario)[:-1]],
        ),
        extensions=extensions_of(scenario),
    )
    needs_routes = scenario.chains or scenario.recovery == "protect"
    routes = RouteList(scenario, routing, network.paths) if needs_routes else None
    if routes and scenario.chains:
        network.chains = chain_tables(scenario, network, routes)
    if scenario.link_uptime_h is not None:
        network.failures = failure_model(scenario, network, routes)
    network.coupling = _coupling(scenario, network.paths.routes, fibre_km, ignore=unfragmented)
    return network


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


def _padded(lists: list[list[int]]) -> Array:
    longest = max(map(len, lists))
    return np.array([entries + [0] * (longest - len(entries)) for entries in lists], np.int64)


def _whole_lanes(count: int) -> int:
    return math.ceil(count / WORD_LANES) * WORD_LANES


def _core_order(scenario: Scenario) -> CoreOrder:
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
    return CoreOrder(
        groups=len(groups),
        core_group=core_group,
        core_ranks=aligned(keys),
        core_weights=[math.lcm(*sizes) // sizes[group] for group in core_group],
        group_keys=aligned(group_keys),
    )


def _capacity(scenario: Scenario) -> Capacity:
    pool, nodes, by_node = scenario.transceivers, scenario.topology.nodes, scenario.capacity_by_node
    return Capacity(
        compute=[by_node.get(node, 0) for node in nodes],
        total_compute=sum(by_node.values()),
        transceivers=[pool[node] if isinstance(pool, dict) else pool or 0 for node in nodes],
        transceivers_limited=pool is not None,
    )


def _coupling(scenario: Scenario, routes: Array, fibre_km: Array, ignore: bool) -> Coupling:
    neighbours = cores.neighbours(scenario)
    counts = [len(near) for near in neighbours]
    limits = 10 ** (np.array(scenario.thresholds_db) / 10)
    treatment = AVOIDED if scenario.crosstalk == "avoid" else IGNORED
    if scenario.coupling_per_m:
        # tanh(x) <= x, so if this bound holds on every route, no check could ever fail.
        routes = routes[routes["format"] != NONE]
        worst = max(counts) * scenario.coupling_per_m * routes["length_mm"] / 1000
        treatment = COUPLED if (worst > limits[routes["format"]]).any() else IGNORED
    return Coupling(
        treatment=IGNORED if ignore else treatment,
        neighbours=_padded(neighbours),
        neighbour_counts=counts,
        leak=np.tanh(scenario.coupling_per_m * fibre_km * 1000),
        limits=limits,
        kernels=COUPLING_KERNELS if treatment != IGNORED else (),
    )
