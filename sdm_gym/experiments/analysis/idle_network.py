"""What an empty network can serve, found by offering it requests one at a time.

The candidate table cannot tell this for service chains, which are not in it, or under protection.
"""

from collections.abc import Iterator

import numpy as np

from sdm_gym.baselines.priced.congestion import MinCost
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import FITS, REACH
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
        core_rule="first-fit", placements=(), crosstalk=None, transceivers=None, window=1
    )
    causes, policy = np.full(len(pairs), REACH), MinCost()
    for request in _smallest_requests(scenario):
        if not (left := np.flatnonzero(causes != FITS)).size:
            break
        rows = request.repeat(len(left))
        rows["source"], rows["destination"] = np.divmod(pairs[left], len(scenario.topology.nodes))
        simulator = Simulator(idle.replace(trace=Trace(rows), requests=None, warmup=0))
        simulator.reset(0)
        for position in left:
            policy.run(simulator, 1)
            cause = simulator.state.decision.cause
            causes[position] = cause if cause == FITS else max(cause, causes[position])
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
