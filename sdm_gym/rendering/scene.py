"""What a picture shows, read from a simulator."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.kernel.network import slot_grid_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import Decision, Request
from sdm_gym.simulation.simulator import Simulator

MISSING = 2
"""In `Scene.occupied`, a slot that does not exist."""


class Block(NamedTuple):
    """The slots that one segment of the new slice took on a fibre."""

    segment: int
    core: int
    """Counted from 0."""
    first_slot: int
    slots: int
    is_backup: bool = False


class Hop(NamedTuple):
    """A fibre of the route, with its ends in the order in which the route first crosses it."""

    tail: int
    head: int
    fibre: int
    blocks: list[Block]
    """Two segments may share a fibre."""


class Scene(NamedTuple):
    """Nodes are given by their positions in the topology."""

    scenario: Scenario
    request: Request
    decision: Decision | None
    """None while the first request is waiting."""
    ends: tuple[int, int]
    hosts: dict[int, int]
    segments: list[list[int]]
    """The nodes of each lightpath of an accepted request."""
    shortest_path: list[int]
    """Stands in for the route of any other request. Empty if no path joins its ends."""
    hops: list[Hop]
    occupied: Array
    """[fibre, core, slot]: 1 where a slot is lit, and MISSING where there is none."""
    load: Array
    """[fibre]: the share of its slots that are lit."""
    compute_used: Array
    compute_capacity: Array
    transceiver_share: float | None
    """The share that is in use, where they are limited."""
    counted: int
    blocked_by: dict[str, int]
    """The causes that have blocked counted requests, the most frequent first."""
    backups: Sequence[list[int]] = ()
    """Under protection, the nodes of each lightpath's backup."""
    failed: Array | None = None
    """[fibre]: whether it is down. None stands for no failures."""
    dropped: int = 0
    """How many counted slices link failures have ended."""
    bands: Sequence[tuple[str, int, int]] = ()
    """Where signal quality is worked out: each band's name, its first slot, and its slots."""
    spare_db: Array | None = None
    """Under live signal quality, [fibre, core, slot]: what the lightpath there has to spare now.

    It is NaN on dark slots.
    """

    @property
    def is_down(self) -> Array:
        """[fibre]: whether it has failed, also in a scene that was made without `failed`."""
        return np.zeros(len(self.load), bool) if self.failed is None else self.failed


def read_scene(simulator: Simulator) -> Scene:
    """Return the latest decision, on the network as the next request finds it.

    The simulator has by then released the slices that ended in between. If the new slice is one
    of them, it is put back: a picture of a decision always shows what was taken.
    """
    network, state, topology = simulator.network, simulator.state, simulator.scenario.topology
    position = {name: index for index, name in enumerate(topology.nodes)}
    decision = simulator.explain() if simulator.decided else None
    request = decision.request if decision else simulator.request
    ends = position[request.source], position[request.destination]
    occupied = simulator.slot_grid() + slot_grid_of(network.grid, network.grid.missing)
    compute_used = network.capacity.compute - state.compute.free
    transceivers_used = int(state.transceivers.used.sum())

    hosts: dict[int, int] = {}
    segments: list[list[int]] = []
    backups: list[list[int]] = []
    shortest_path: list[int] = []
    hops: dict[int, Hop] = {}
    if decision and decision.accepted:
        hosts = {position[name]: units for name, units in decision.hosts.items()}
        for number, lightpath in enumerate((*decision.lightpaths, *decision.backups)):
            is_backup, segment = divmod(number, len(decision.lightpaths))
            nodes = [position[name] for name in lightpath.nodes]
            (backups if is_backup else segments).append(nodes)
            first, slots = lightpath.first_slot, lightpath.slots
            for hop, fibre in enumerate(lightpath.fibres):
                block = Block(segment, lightpath.cores[hop] - 1, first, slots, bool(is_backup))
                crossing = hops.setdefault(fibre, Hop(nodes[hop], nodes[hop + 1], fibre, []))
                crossing.blocks.append(block)
                occupied[fibre, block.core, first : first + slots] = 1
        if state.decision.slice not in state.events.departures["slice"][: state.events.running]:
            transceivers_used += 2 * len(segments)
            for host, units in hosts.items():
                compute_used[host] += units
    else:
        route = network.paths.routes[
            (ends[0] * network.nodes + ends[1]) * network.paths.routes_per_pair
        ]
        along = slice(route["start"], route["start"] + route["hops"])
        if route["hops"]:
            shortest_path = [ends[0], *network.paths.hop_nodes[along].tolist()]
        for hop, fibre in enumerate(network.paths.hop_fibres[along].tolist()):
            hops[fibre] = Hop(shortest_path[hop], shortest_path[hop + 1], fibre, [])

    metrics = simulator.metrics()
    drawn: dict[str, Any] = {"failed": np.zeros(len(occupied), bool)}
    for feature in network.features:
        drawn |= feature.drawn(state)
    causes = sorted(metrics.blocked_by.items(), key=lambda entry: -entry[1])
    transceivers = (
        max(int(network.capacity.transceivers.sum()), 1)
        if network.capacity.transceivers_limited
        else 0
    )
    return Scene(
        scenario=simulator.scenario,
        request=request,
        decision=decision,
        ends=ends,
        hosts=hosts,
        segments=segments,
        shortest_path=shortest_path,
        hops=list(hops.values()),
        occupied=occupied,
        load=np.count_nonzero(occupied == 1, axis=(1, 2))
        / network.grid.core_slots.sum(axis=1).clip(1),
        compute_used=compute_used,
        compute_capacity=network.capacity.compute,
        transceiver_share=transceivers_used / transceivers if transceivers else None,
        counted=metrics.requests,
        blocked_by={cause: count for cause, count in causes if count},
        backups=backups,
        **drawn,
    )


def binned(grid: Array, columns: int) -> Array:
    """Return a fibre's [core, slot] grid in so many columns, each with its share in use."""
    slots = grid.shape[1]
    starts = np.arange(columns) * slots // columns
    counts = np.diff(starts, append=slots).clip(1)
    shares: Array = np.add.reduceat(grid, starts, axis=1, dtype=np.int64) / counts
    return shares
