"""Small random scenarios, crowded enough that every constraint binds in some of them."""

from itertools import combinations

import numpy as np
from hypothesis import note
from hypothesis import strategies as st

from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Link, Topology
from sdm_gym.model.trace import TRACE_ROW, Trace

TRACE_LENGTH = 30
RULES = ("group", "first-fit", "per-link", "best-fit", "least-damage", "lowest", "highest")
LENGTHS_KM = (
    (250,),
    (250, 500, 750),
    (0, 0, 500),
    (0, 250, 500, 1000, 2000, 2001),
    (100.1, 200.2, 300.3, 199.7, 399.9),
    (350, 610, 820, 1130, 1500),
)
"""Each topology draws from one: they give ties, sums at a reach, and sums that floats miss."""
FORMATS = (
    {"16-QAM": (500, 1), "QPSK": (1000, 0.5), "BPSK": (2000, 0.25)},
    {"BPSK": (1500, 0.3), "16-QAM": (300.3, 1.2), "8-QAM": (600, 0.9), "QPSK": (1000, 0.6)},
    {"QPSK": (750, 0.7)},
    {"16-QAM": (750, 1), "QPSK": (500, 0.5), "BPSK": (750, 0.25)},
)

randoms = st.randoms(use_true_random=True)
"""One seed makes a whole scenario. That varies them far more than a draw for each setting."""


def random_topology(rng, most_nodes=6):
    size, lengths = rng.randint(2, most_nodes), rng.choice(LENGTHS_KM)
    pairs = list(combinations(range(size), 2))
    chosen = rng.sample(pairs, min(len(pairs), rng.randint(max(size - 2, 1), 2 * size)))
    links = tuple(Link(*rng.sample(pair, 2), float(rng.choice(lengths))) for pair in chosen)
    return Topology("random", tuple(rng.sample("abcdefghij", size)), links)


def random_scenario(rng, most_nodes=6, **fixed):
    """A scenario with a trace. Settings in `fixed` replace the drawn ones."""
    topology = random_topology(rng, most_nodes)
    nodes = topology.nodes
    slots = rng.choice([1, 2, 5, 12, 12, 20, 20, 63, 64, 65, 128, 200])
    hosts = rng.sample(nodes, rng.randint(1, min(len(nodes), 5)))
    settings = {
        "topology": topology,
        "slots": slots,
        "guard_slots": min(rng.choice([0, 0, 1, 2]), slots - 1),
        "directed": rng.random() < 0.3,
        "enforce_reach": rng.random() < 0.7,
        "modulations": [
            {"name": name, "reach_km": reach_km, "gbps_per_slot": gbps}
            for name, (reach_km, gbps) in rng.choice(FORMATS).items()
        ],
        "k_paths": rng.randint(1, 4),
        "k_segment_paths": rng.randint(1, 3),
        "core_rule": rng.choice(["group", *RULES]),
        "placements": rng.sample(RULES, rng.choice([0, 0, 0, 1, 2])),
        "compute_nodes": hosts,
        "compute_capacity": rng.choice([1000, 12, {node: rng.randint(0, 15) for node in hosts}]),
        "window": rng.choice([1, 1, 1, 4]),
        "warmup": rng.choice([0, 5]),
        "trace": _trace(rng, len(nodes), slots),
    }
    return Scenario(**settings | _cores(rng) | _hardware(rng, nodes) | fixed)


def drawn_scenario(rng, **options):
    """The same, shown in full if the test fails."""
    scenario = random_scenario(rng, **options)
    note(f"{scenario!r}\n{scenario.topology.nodes} {scenario.topology.links}")
    return scenario


def _cores(rng):
    count = rng.choice([1, 2, 3, 3, 4, 7])
    if count in (1, 7):
        return {"cores": count}
    cores = rng.sample(range(1, count + 1), count)
    groups = rng.randint(1, count)
    pairs = [pair for pair in combinations(cores, 2) if rng.random() < 0.7]
    return {
        "cores": count,
        "core_groups": [cores[start::groups] for start in range(groups)],
        "core_layout": rng.choice(["ring", pairs]),
    }


def _hardware(rng, nodes):
    options = {
        "crosstalk": ["avoid", "strong", "strong", 1e-8, 3e-8],
        "crosstalk_thresholds_db": [{"BPSK": -25}, {"QPSK": -21, "16-QAM": -30}],
        "transceivers": [3, 8, {node: rng.randint(0, 10) for node in nodes}],
        "latency_budget_ms": [2.5, 2.6, 3.85, 5.1, 7.7],
        "oeo_delay_ms": [0, 1.25],
        "transceiver_cost": [7.5],
    }
    return {
        key: rng.choice(values)
        for key, values in options.items()
        if rng.random() < (0.45 if key == "crosstalk" else 0.25)
    }


def _trace(rng, nodes, slots):
    """Times are in eighths of an hour, so departures often fall on arrivals."""
    most_tenths = max(2, round(slots * rng.choice([1, 2, 4, 8])))
    units = rng.choice([[0], [0, 0, 1, 2, 5], [1, 2, 3], [1, 2, 3], range(1, 11), range(5, 11)])
    longest = rng.choice([10, 40, 100])
    rows, time_h = [], rng.choice([0, 5])
    for _ in range(TRACE_LENGTH):
        time_h += rng.randint(0, 2) / 8
        demand = rng.randint(1, most_tenths) / 10, rng.choice(units)
        rows.append((time_h, rng.randint(0, longest) / 8, *rng.sample(range(nodes), 2), *demand))
    return Trace(np.array(rows, TRACE_ROW))
