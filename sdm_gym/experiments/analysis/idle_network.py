"""What an empty network can serve, found by offering it requests one at a time.

The candidate table cannot tell this for service chains, which are not in it, under protection, or
where signal quality is worked out.
"""

from collections.abc import Iterator

import numpy as np

from sdm_gym.baselines.priced.congestion import MinCost
from sdm_gym.features.chains.idle import obstacles_to
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import FITS, REACH, SPECTRUM
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.trace import CHAIN_ROW, NO_FUNCTION, TRACE_ROW, Trace
from sdm_gym.simulation.simulator import Simulator


def with_links_up(scenario: Scenario) -> Scenario:
    """Return the scenario without its failures. Under protection, slices still need backups."""
    if scenario.recovery == "protect":
        return scenario.replace(link_uptime_h=1e12, link_repair_h=1e-9)
    return scenario.replace(link_uptime_h=None, link_repair_h=None, recovery="none")


def causes_when_idle(scenario: Scenario, pairs: Array) -> Array:
    """Return, for each pair, FITS or the last obstacle that the smallest requests get to."""
    idle = with_links_up(scenario).replace(
        core_rule="first-fit", placements=(), transceivers=None, window=1
    )
    if scenario.signal_quality != "full-load":  # There, even an empty network has crosstalk.
        idle = idle.replace(crosstalk=None)
    idle = idle.replace(constraint=None, metric=())
    if scenario.service_classes and not scenario.chains:  # One request stands for all classes.
        budget_ms = scenario.loosest_budget_ms if scenario.loosest_budget_ms < np.inf else None
        idle = idle.replace(
            classes=(), latency_budget_ms=budget_ms, reward="acceptance", trace=None
        )
    causes = np.full(len(pairs), REACH)
    for request in _smallest_requests(scenario):
        if not (left := np.flatnonzero(causes != FITS)).size:
            break
        rows = request.repeat(len(left))
        rows["source"], rows["destination"] = np.divmod(pairs[left], len(scenario.topology.nodes))
        simulator = Simulator(idle.replace(trace=Trace(rows), requests=None, warmup=0))
        simulator.reset(0)
        found = _of_chains(simulator, rows) if scenario.chains else _one_by_one(simulator)
        causes[left] = np.where(found == FITS, FITS, np.maximum(found, causes[left]))
    return causes


def _one_by_one(simulator: Simulator) -> Array:
    causes, policy = [], MinCost()
    while simulator.running:
        policy.run(simulator, 1)
        causes.append(simulator.state.decision.cause)
    found = np.array(causes)
    return np.where(found > SPECTRUM, REACH, found)  # A slice is too noisy even by itself.


def _of_chains(simulator: Simulator, rows: Array) -> Array:
    causes = np.zeros(len(rows), np.int64)
    for destination in np.unique(rows["destination"]).tolist():
        chosen = np.flatnonzero(rows["destination"] == destination)
        sources, found = rows["source"][chosen].astype(np.int64), np.zeros(len(chosen), np.int64)
        obstacles_to(simulator.state, destination, sources, found)
        causes[chosen] = found
    return causes


def _smallest_requests(scenario: Scenario) -> Iterator[Array]:
    """Yield a row for each chain, or one in all. They hold for no time, so nothing fills up."""
    row = np.zeros(1, CHAIN_ROW if scenario.chains else TRACE_ROW)
    row["bandwidth_gbps"] = scenario.bandwidth_range[0]
    if not scenario.chains:
        row["compute_units"] = scenario.compute_range[0]
        yield row
    for number, chain in enumerate(scenario.chains):
        units = [function.compute_units[0] for function in chain.functions]
        if scenario.trace:
            own = scenario.trace.rows[scenario.trace.rows["chain"] == number]
            if not len(own):
                continue
            units = own["function_units"].min(axis=0)[: len(units)].tolist()
        row["chain"], row["compute_units"], row["function_units"] = number, sum(units), NO_FUNCTION
        row["function_units"][0, : len(units)] = units
        yield row
