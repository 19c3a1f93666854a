"""The simulator beside queueing theory and XLRON.

`python -m tests.validation.xlron` prints the table.
"""

import json
from statistics import fmean, stdev
from typing import NamedTuple

from sdm_gym.baselines import make_policy
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Link, Topology
from sdm_gym.simulation.simulator import Simulator
from tests.folders import DATA

RUNS, REQUESTS = 10, 50_000
ONE_LINK = Topology("one link", ("a", "b"), (Link(0, 1, 100.0),))
XLRON = DATA / "xlron-blocking.json"


class Comparison(NamedTuple):
    case: str
    expected: float
    runs: list

    @property
    def measured(self):
        return fmean(self.runs)

    @property
    def standard_error(self):
        return stdev(self.runs) / len(self.runs) ** 0.5


def simulate(name, requests=REQUESTS, **settings):
    """The metrics of each seed."""
    policy, results = make_policy(name), []
    simulator = Simulator(Scenario(requests=requests, **policy.env_kwargs | settings))
    for seed in range(RUNS):
        simulator.reset(seed)
        policy.run(simulator)
        results.append(simulator.metrics())
    return results


def erlang_b(servers, load):
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return blocking


def kaufman_roberts(capacity, load_by_size):
    """The blocking of each size of request."""
    weights = [1.0]
    for used in range(1, capacity + 1):
        sizes = [size for size in load_by_size if size <= used]
        weights.append(sum(load_by_size[s] * s * weights[used - s] for s in sizes) / used)
    return {size: sum(weights[-size:]) / sum(weights) for size in load_by_size}


def against_erlang_b():
    cases = [
        ("10 slots, 7 Erlang", 10, 7, {}),
        ("the same, constant holding times", 10, 7, {"holding_distribution": "constant"}),
        ("the same, lognormal holding times", 10, 7, {"holding_distribution": "lognormal"}),
        ("directed, 7 Erlang each way", 10, 7, {"directed": True, "load": 14}),
        ("130 slots, 130 Erlang", 130, 130, {}),
        ("7 cores of 10 slots, 70 Erlang", 70, 70, {"cores": 7, "slots": 10}),
    ]
    found = []
    for case, servers, load, changes in cases:
        settings = {"cores": 1, "slots": servers, "load": load} | changes
        runs = simulate("dpsm", topology=ONE_LINK, bandwidth_gbps=1, compute_units=0, **settings)
        blocking = [each.blocking for each in runs]
        found.append(Comparison(f"Erlang B: {case}", erlang_b(servers, load), blocking))
    return found


def against_kaufman_roberts():
    loads = {2: 6, 5: 3, 12: 1}
    # Each class has a bandwidth of its own, so that `by_size` tells them apart.
    classes = [
        {"weight": load, "compute_units": units, "bandwidth_gbps": gbps}
        for gbps, (units, load) in enumerate(loads.items(), 1)
    ]
    node = {"compute_nodes": ["a"], "compute_capacity": 45}
    runs = simulate("wmsm", topology=ONE_LINK, load=sum(loads.values()), classes=classes, **node)
    return [
        Comparison(
            f"Kaufman–Roberts: requests for {units} units",
            blocking,
            [each.by_size[band].blocked / each.by_size[band].requests for each in runs],
        )
        for band, (units, blocking) in enumerate(kaufman_roberts(45, loads).items())
    ]


def against_little():
    """What is held on average, over the accepted load times what a slice takes."""
    load, slots, units = 150, 21 * 7 * 120, 11 * 4000
    runs = simulate("wmsm-b", load=load, slot_cost=1, compute_cost=0, compute_units=8)
    ratios = {
        "slices": lambda each: each.running_slices,
        "slots": lambda each: each.utilization * slots / each.cost,
        "compute units": lambda each: each.compute_utilization * units / 8,
        "transceivers": lambda each: each.transceivers_in_use / each.transceivers,
    }
    return [
        Comparison(f"Little: {what}", 1, [held(run) / (load * (1 - run.blocking)) for run in runs])
        for what, held in ratios.items()
    ]


def against_xlron():
    recorded, found = json.loads(XLRON.read_text()), []
    for spectrum in ("directed", "shared"):
        for load, result in recorded[spectrum].items():
            settings = recorded["settings"] | {"directed": spectrum == "directed"}
            # Rare blocking needs longer runs for the same relative precision.
            requests = REQUESTS * (6 if result["blocking"] < 0.01 else 1)
            runs = simulate("ksp-ff", requests, load=float(load), **settings)
            case = f"XLRON: {spectrum} spectrum, {load} Erlang"
            found.append(Comparison(case, result["blocking"], [each.blocking for each in runs]))
    return found


if __name__ == "__main__":
    print("| case | expected | measured | standard error | difference |\n|---|--:|--:|--:|--:|")
    for compare in (against_erlang_b, against_kaufman_roberts, against_little, against_xlron):
        for row in compare():
            print(
                f"| {row.case} | {row.expected:.5f} | {row.measured:.5f} "
                f"| {row.standard_error:.5f} | {row.measured / row.expected - 1:+.1%} |"
            )
