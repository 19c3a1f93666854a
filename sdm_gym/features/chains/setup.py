"""Building the tables and the scratch of service chains from a scenario."""

import math
from functools import cache

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.features.chains.state import (
    STEP,
    ChainMoves,
    ChainSearch,
    ChainTables,
    chain_tables_of,
)
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.limits import MAX_FUNCTIONS
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.trace import plain_rows
from sdm_gym.routing.more_routes import Nodes, RouteList

MOST_MOVES = 300_000
MOST_SEGMENTS = 120
SPARE_ROWS = 48
"""Beside a shortlist's candidates, for those that policies find for the same request."""
MOST_STEPS, STEPS_PER_ROW = 400, 16
MOST_TRIES = 20_000


def chain_tables(scenario: Scenario, network: Network, routes: RouteList) -> ChainTables:
    """Return the tables of a scenario's chains, and add their moves' routes to the network."""
    chains, nodes, paths = scenario.chains, network.nodes, network.paths
    if paths.k * nodes**2 > MOST_MOVES:
        raise InputError(
            f"service chains on {nodes} nodes with {paths.k} paths a pair have too many moves to "
            f"search; k_paths × nodes² may be {MOST_MOVES:,} at most"
        )
    moves = [
        _cut(routes, routes.nodes[(start * nodes + stop) * paths.routes_per_pair + rank], scenario)
        for rank in range(paths.k)
        for stop in range(nodes)
        for start in range(nodes)
    ]
    parts = np.array(list(map(len, moves)))
    move_routes = np.zeros((len(moves), max(parts.max(), 1)), np.int32)
    for move, cut in enumerate(moves):
        move_routes[move, : len(cut)] = list(map(routes.number, cut))
    routes.flush()
    used, records = np.arange(move_routes.shape[1]) < parts[:, None], paths.routes[move_routes]
    formats = np.arange(len(scenario.modulations))[:, None, None]
    longest = max(len(chain.functions) for chain in chains)
    if (longest + 1) * parts.max() > MOST_SEGMENTS:
        raise InputError(
            f"a move needs up to {parts.max()} lightpaths here, and a chain may have "
            f"{MOST_SEGMENTS} in all; use fewer functions, or formats that reach further"
        )
    allowed = np.zeros((len(chains), MAX_FUNCTIONS, nodes), np.bool_)
    factors = np.ones((len(chains), MAX_FUNCTIONS + 1))
    for number, chain in enumerate(chains):
        factors[number, : len(chain.factors)] = chain.factors
        for position, function in enumerate(chain.functions):
            hosts = function.nodes or list(scenario.capacity_by_node)
            allowed[number, position] = np.isin(scenario.topology.nodes, hosts)
    return ChainTables(
        count=len(chains),
        lengths=[len(chain.functions) for chain in chains],
        allowed=allowed,
        factors=factors,
        move_parts=parts,
        move_routes=move_routes,
        move_mm=(records["length_mm"] * used).sum(axis=1),
        move_hops=(records["hops"] * used * (records["format"] == formats)).sum(axis=2),
        most_segments=(longest + 1) * move_routes.shape[1],
        most_rows=2 * scenario.shortlist + SPARE_ROWS,
        rule_may_refuse=_may_refuse(scenario, network),
        most_tries=MOST_TRIES if scenario.backtrack or scenario.recovery == "protect" else 0,
    )


def _may_refuse(scenario: Scenario, network: Network) -> bool:
    """Return whether the core rule may pass over free blocks, as `group` does in other groups."""
    rule = scenario.core_rules[0]
    return isinstance(rule, OwnRule) or (rule == "group" and network.core_order.groups > 1)


def count_standby(network: Network) -> None:
    """Add the hops of lightpaths on standby to each move, and drop the moves that can have none."""
    tables = chain_tables_of(network)
    used = np.arange(tables.move_routes.shape[1]) < tables.move_parts[:, None]
    standby = network.standby.routes[tables.move_routes]
    tables.move_parts[((standby == NONE).any(axis=2) & used).any(axis=1)] = 0
    records = network.paths.routes[standby]
    hops = records["hops"] * used[:, :, None]
    for modulation, by_move in enumerate(tables.move_hops):
        by_move += (hops * (records["format"] == modulation)).sum(axis=(1, 2))


def _cut(routes: RouteList, path: Nodes, scenario: Scenario) -> tuple[Nodes, ...]:
    """Return a path cut into the fewest lightpaths within reach, and then the fewest slots."""
    if len(path) < 2:
        return ()
    if routes.format_of(path) != NONE:
        return (path,)

    @cache
    def from_position(start: int) -> tuple[float, float, tuple[Nodes, ...]]:
        options: list[tuple[float, float, tuple[Nodes, ...]]] = []
        for stop in range(start + 1, len(path)):
            part = path[start : stop + 1]
            if (modulation := routes.format_of(part)) == NONE:
                break
            count, slots, rest = from_position(stop) if stop + 1 < len(path) else (0, 0.0, ())
            slots += (stop - start) / scenario.modulations[modulation].gbps_per_slot
            options.append((count + 1, round(slots, 9), (part, *rest)))
        return min(options, key=lambda option: option[:2], default=(math.inf, 0.0, ()))

    count, _, parts = from_position(0)
    return parts if count < math.inf else ()


def empty_chain(network: Network) -> ChainMoves:
    """Return the changing data of chains, with nothing found yet."""
    tables, nodes = chain_tables_of(network), network.nodes
    rows, layers, moves = tables.most_rows, int(tables.lengths.max()) + 1, len(tables.move_parts)
    return ChainMoves(
        moves=np.zeros((rows, layers)),
        search=ChainSearch(
            slot_prices=np.zeros_like(tables.move_hops),
            move_prices=np.zeros(moves),
            unit_prices=np.zeros(nodes),
            stop_prices=np.zeros(nodes),
            weights=np.zeros((layers, moves)),
            on_arrival=np.zeros((layers, nodes)),
            on_leaving=np.zeros((layers, nodes)),
            steps=np.zeros(MOST_STEPS + STEPS_PER_ROW * (rows - SPARE_ROWS), STEP),
            moves=np.zeros(layers),
            best_moves=np.zeros(layers),
            rest_ms=np.zeros((layers, nodes)),
        ),
    )


def split_demands(rows: Array) -> tuple[Array, Array]:
    """Return requests with chains as plain rows, and as the rows of `Queue.demands`."""
    return plain_rows(rows), np.column_stack([rows["chain"], rows["function_units"]])
