"""What v1's shortlist costs in blocking, against a choice from the full table.

The chooser is the same throughout: the embedding with the least sum of its three prices.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from sdm_gym.baselines.pricing.risk.features import describe_plan
from sdm_gym.envs.actions.by_scarcity import fill_shortlist
from sdm_gym.envs.actions.setup import empty_shortlist_by_scarcity
from sdm_gym.envs.actions.shortlist import Shortlist
from sdm_gym.envs.observations.price_columns import (
    COMPUTE_PRICE,
    RELATIVE_PRICE,
    SPECTRUM_PRICE,
    describe_prices,
)
from sdm_gym.jit.compiler import kernel
from sdm_gym.kernel.candidates import row_of
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

USUAL = Scenario.model_fields["shortlist"].default
SIZES = (1, 4, USUAL)
HEADINGS = ("Scenario", *(f"List of {size}" for size in SIZES), "Full table", f"{USUAL} / full")
CASES = (
    "paper",
    "paper-overload",
    "scarce-compute",
    "scarce-transceivers",
    "scarce-both",
    "deeprmsa-nsfnet",
    "usnet-transceivers",
)
SEEDS, REQUESTS = range(8), 10_000


def rows() -> Iterator[tuple[str, ...]]:
    for case in CASES:
        runs = {size: [_blocking(case, size, seed) for seed in SEEDS] for size in (*SIZES, None)}
        full, extra = np.mean(runs[None]), np.subtract(runs[USUAL], runs[None])
        margin = stats.t.ppf(0.975, len(SEEDS) - 1) * stats.sem(extra)
        ratio = f"{1 + extra.mean() / full:.2f} ± {margin / full:.2f}"
        yield case, *(f"{100 * np.mean(each):.2f}" for each in runs.values()), ratio


def _blocking(case: str, size: int | None, seed: int) -> float:
    simulator = Simulator(Scenario.of(case, requests=REQUESTS, placement_seed=seed))
    simulator.reset(seed)
    shortlist = empty_shortlist_by_scarcity(simulator, size or 1)
    while simulator.running:
        _run(simulator.state, shortlist, size is None)
        simulator.refill()
    return simulator.metrics().blocking


@kernel
def _run(state: State, shortlist: Shortlist, full: bool) -> None:
    while state.queue.cursor < state.queue.stop:
        fill_shortlist(state, shortlist)
        action = REJECT
        for entry in range(shortlist.length - 1, 0, -1):
            if shortlist.rows[entry, RELATIVE_PRICE] == 1:
                action = shortlist.entries[entry].action
        decide(state, _cheapest_of_all(state, shortlist) if full else action)


@kernel
def _cheapest_of_all(state: State, shortlist: Shortlist) -> int:
    action, least, features = REJECT, np.inf, shortlist.rows[1]
    for candidate in range(state.waiting.candidates):
        if plan(state, candidate, 0) == FITS:
            describe_plan(state, candidate, shortlist.rows[0], features)
            describe_prices(state, row_of(state, candidate), features)
            price = 0.0
            for column in range(SPECTRUM_PRICE, COMPUTE_PRICE + 1):
                price += features[column]
            if price < least:
                action, least = state.plan.action, price
    return action
