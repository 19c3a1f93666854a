"""The speed of service chains and of link failures."""

import itertools
from collections.abc import Iterator

from benchmarks import rates
from benchmarks.speed import HEADINGS, LONG, Measure, Row, compared, one_core
from sdm_gym.experiments.analysis.idle_network import with_links_up
from sdm_gym.model.scenario import Scenario

__all__ = ["HEADINGS", "rows"]

FOUR_FUNCTIONS = (
    {"name": "firewall", "compute_units": (1, 3)},
    {"name": "cache", "compute_units": 2, "bandwidth_factor": 0.5},
    {"name": "inspector", "compute_units": (2, 4), "nodes": ("CA2", "CO", "NY")},
    {"name": "encoder", "compute_units": 1, "bandwidth_factor": 1.5},
)
FAILING = {"link_uptime_h": 24.5, "link_repair_h": 0.5}
"""As in the scenario `failures`."""


def rows() -> Iterator[Row]:
    with one_core():
        on_chains = on_new_seeds("min-cost", Scenario(functions=FOUR_FUNCTIONS))
        yield compared("min-cost with a chain of 4 functions", 0.5, on_chains)
        for recovery in ("none", "restore", "protect"):
            failing = on_new_seeds("wmsm-b", Scenario(requests=LONG, recovery=recovery, **FAILING))
            intact = "without failures", on_new_seeds("wmsm-b", Scenario(requests=LONG))
            yield compared(f"wmsm-b with failures, recovery {recovery}", 0.5, failing, intact)
        # On NSFNET most requests have no backup within reach, and a blocked request costs most.
        protected = Scenario.of("failures", recovery="protect", load=60, requests=LONG)
        unprotected = on_new_seeds("wmsm-b", with_links_up(protected.replace(recovery="none")))
        failing, intact = on_new_seeds("wmsm-b", protected), ("without failures", unprotected)
        yield compared("the same on COST239 at 60 Erlang", 0.5, failing, intact)


def on_new_seeds(policy: str, scenario: Scenario) -> Measure:
    """Return a measure of a policy's rate, which takes another seed each time."""
    seeds = itertools.count()
    return lambda: rates.evaluation_rate(policy, scenario, 1, next(seeds))[0]
