"""The yardsticks: Gymnasium's CartPole, and the flexnetsim simulator."""

import itertools
import json
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.routes import fibres
from sdm_gym.simulation.simulator import Simulator


def cartpole_rate(steps: int = 30_000) -> float:
    """Steps per second through `gym.make`, with random actions drawn beforehand."""
    env = gym.make("CartPole-v1")
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=steps).tolist()
    started = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return steps / (time.perf_counter() - started)


class FirstFit:
    """KSP first-fit for flexnetsim, written to be quick: its slots are searched as bytes."""

    def __init__(self, scenario: Scenario, status: Any) -> None:
        self.status, self.guard, self.outcomes = status, scenario.guard_slots, list[bool]()
        self.gbps_per_slot: dict[tuple[int, int], list[float]] = {}
        self.routes, simulator = [], Simulator(scenario)
        index, names = scenario.topology.index, scenario.topology.nodes
        for a, b in itertools.permutations(range(len(names)), 2):
            candidates = simulator.candidates(names[a], names[b])
            paths = [list(map(index, candidate.segments[0])) for candidate in candidates]
            self.routes.append({"src": a, "dst": b, "paths": paths})
            self.gbps_per_slot[a, b] = [
                max(
                    m.gbps_per_slot
                    for m in scenario.modulations
                    if (m.reach_km or 0) >= each.length_km
                )
                for each in candidates
            ]

    def __call__(self, a: int, b: int, rate: Any, connection: Any, network: Any, paths: Any) -> Any:
        for links, gbps_per_slot in zip(paths[a][b], self.gbps_per_slot[a, b], strict=True):
            width = math.ceil(rate.bit_rate / gbps_per_slot) + self.guard
            taken = network.links[links[0]].slots
            for link in links[1:]:
                taken = taken | network.links[link].slots
            first = taken.tobytes().find(bytes(width))
            if first >= 0:
                for link in links:
                    connection.add_link(link, slots=list(range(first, first + width)))
                self.outcomes.append(False)
                return self.status.ALLOCATED, connection
        self.outcomes.append(True)
        return self.status.NOT_ALLOCATED, connection


def flexnetsim_rate(scenario: Scenario, seed: int, requests: int = 10_000) -> tuple[float, float]:
    """Requests per second and blocking, on a directed scenario without compute."""
    import flexnetsim

    allocator = FirstFit(scenario, flexnetsim.Controller.status)
    links = [
        {"id": number, "src": a, "dst": b, "length": 1, "slots": scenario.slots}
        for number, (a, b) in enumerate(fibres(scenario.topology, directed=True))
    ]
    with tempfile.TemporaryDirectory() as folder:
        network, routes = Path(folder, "network.json"), Path(folder, "routes.json")
        network.write_text(json.dumps({"nodes": scenario.topology.nodes, "links": links}))
        routes.write_text(json.dumps({"routes": allocator.routes}))
        simulator = flexnetsim.Simulator(str(network), str(routes))
    simulator.set_allocation_algorithm(allocator)
    simulator.lambdaS, simulator.mu = scenario.load_erlang, 1
    # It has no public way to set these, and by default all its streams share one seed.
    low, high = map(int, scenario.bandwidth_gbps)
    simulator._Simulator__bitRatesDefault = list(map(flexnetsim.Bitrate, range(low, high + 1)))
    streams = ("Arrive", "Departure", "Src", "Dst", "BitRate")
    for stream_seed, stream in enumerate(streams, start=1 + seed * len(streams)):
        setattr(simulator, f"_Simulator__seed{stream}", stream_seed)
    simulator.init()
    started = time.perf_counter()
    while len(allocator.outcomes) < scenario.warmup_requests + requests:
        simulator.event_routine()
    rate = len(allocator.outcomes) / (time.perf_counter() - started)
    return rate, float(np.mean(allocator.outcomes[scenario.warmup_requests :]))
