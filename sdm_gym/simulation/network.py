"""Building the kernel's fixed data from a scenario."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from sdm_gym.features.catalogue import features_of
from sdm_gym.features.feature import Feature
from sdm_gym.jit.arrays import aligned
from sdm_gym.jit.lanes import WORD_LANES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS
from sdm_gym.kernel.hooks import install
from sdm_gym.kernel.network import (
    Capacity,
    CoreOrder,
    Costs,
    Grid,
    Latency,
    Network,
    Paths,
    RequestSizes,
)
from sdm_gym.kernel.placing import ROUNDING_MARGIN
from sdm_gym.kernel.records import MM_PER_KM
from sdm_gym.kernel.search import NO_GROUP, NOWHERE, RANK_SHIFT, SLOT_SHIFT
from sdm_gym.model import cores
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.candidates import candidate_table, routing_of
from sdm_gym.routing.more_routes import RouteList
from sdm_gym.simulation.core_rules import UNFRAGMENTED, Placer, add_grid_rules
from sdm_gym.simulation.own.constraint import add_constraint
from sdm_gym.simulation.own.metric import add_metrics

SIZE_CLASSES = 5


def build_network(scenario: Scenario, *, unfragmented: bool = False) -> Network:
    """Return a scenario's network, with the hooks of its features installed."""
    topology = scenario.scaled_topology
    routing, table = routing_of(scenario), candidate_table(scenario)
    features = features_of(scenario)
    rules = (UNFRAGMENTED,) if unfragmented else [rule for rule, _ in scenario.offers]
    network = Network(
        nodes=len(topology.nodes),
        grid=_grid(scenario, features, unfragmented),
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
        sizes=RequestSizes(
            most_gbps=scenario.bandwidth_range[1],
            most_units=scenario.compute_range[1],
            edges_gbps=[high for _, high in size_classes(scenario)[:-1]],
        ),
        features=features,
    )
    add_grid_rules(scenario, network)
    add_constraint(scenario, network)
    add_metrics(scenario, network)
    routes = cache(lambda: RouteList(scenario, routing, network.paths))
    hooks = [hook for each in features for hook in each.plug_in(scenario, network, routes)]
    install(network, hooks)
    for feature in features:
        feature.adapt(network)
    return network


def _grid(scenario: Scenario, features: Sequence[Feature], unfragmented: bool) -> Grid:
    fibres = len(scenario.topology.links) * (1 + scenario.directed)
    words = math.ceil(scenario.slots / BITS)
    bits = np.zeros((fibres, words, _whole_lanes(scenario.cores)), np.int64)
    core_slots = np.full((fibres, scenario.cores), scenario.slots)
    masks = [mask for each in features if (mask := each.missing_slots(scenario)) is not None]
    if masks:
        missing = np.logical_or.reduce(masks)
        padded = np.pad(missing, [(0, 0), (0, 0), (0, words * BITS - scenario.slots)])
        packed = np.packbits(padded, axis=2, bitorder="little").view("<i8")
        bits[..., : scenario.cores] = packed.transpose(0, 2, 1)
        core_slots -= missing.sum(axis=2)
    return Grid(
        fibres=fibres,
        cores=scenario.cores,
        slots=scenario.slots,
        guard_slots=scenario.guard_slots,
        gbps_per_slot=[modulation.gbps_per_slot for modulation in scenario.modulations],
        missing=bits,
        core_slots=core_slots,
        total_slots=int(core_slots.sum()),
        unfragmented=unfragmented,
    )


def size_classes(scenario: Scenario) -> list[tuple[float, float]]:
    """Return equal bands of bandwidth, each as (above, up to), that cover all requests."""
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
    groups, neighbours = cores.groups(scenario), cores.neighbours(scenario)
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
        neighbours=_padded(neighbours),
        neighbour_counts=[len(near) for near in neighbours],
    )


def _capacity(scenario: Scenario) -> Capacity:
    pool, nodes, by_node = scenario.transceivers, scenario.topology.nodes, scenario.capacity_by_node
    return Capacity(
        compute=[by_node.get(node, 0) for node in nodes],
        total_compute=sum(by_node.values()),
        transceivers=[pool[node] if isinstance(pool, dict) else pool or 0 for node in nodes],
        transceivers_limited=pool is not None,
    )
