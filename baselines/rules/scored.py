"""Rules that score the ends of all free runs. Ties go to the first core, then lowest slot."""

from sdm_gym.baselines.pricing.risk.link_prices import (
    RISK_LANES,
    stranding,
    update_link_prices,
    value_lost,
)
from sdm_gym.baselines.pricing.risk.state import risk_of
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.baselines.rules.record import core_rule
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import load, spread, total
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import free_beside
from sdm_gym.kernel.search import keep_if_cheaper, usable_runs
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario

STRANDING_WEIGHT = 0.5
"""Chosen on the tuning seeds. Half or twice as much blocks a little more."""


@core_rule()
@kernel
def highest(state: State, lightpath: Record) -> None:
    """Take the highest block on any core."""
    for run in usable_runs(state, lightpath):
        keep_if_cheaper(lightpath, run.core, run.stop - lightpath.width, -run.stop)


@core_rule()
@kernel
def best_fit(state: State, lightpath: Record) -> None:
    """Take the low end of the shortest free run that is wide enough."""
    for run in usable_runs(state, lightpath):
        keep_if_cheaper(lightpath, run.core, run.start, run.stop - run.start)


@core_rule()
@kernel
def least_damage(state: State, lightpath: Record) -> None:
    """Take the block that least breaks up its links' free runs. That is always an end of a run."""
    width = lightpath.width
    for run in usable_runs(state, lightpath):
        spare, low, high = run.stop - run.start - width, 0, 0
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            words = state.spectrum.free[state.network.paths.hop_fibres[hop], :, run.core]
            below, above = free_beside(words, run.start, run.stop)
            low += broken_runs(width, below, spare + above)
            high += broken_runs(width, below + spare, above)
        keep_if_cheaper(lightpath, run.core, run.start, low)
        keep_if_cheaper(lightpath, run.core, run.stop - width, high)


@inline
def broken_runs(width: int, below: int, above: int) -> int:
    """Return how far a block makes the sum of the squares of the free runs fall."""
    return (below + width + above) ** 2 - below**2 - above**2


def prepare_risk(scenario: Scenario, state: State) -> None:
    """Give a network the tables from which risks are worked out."""
    add_feature_tables(scenario, state.network)


@core_rule(prepare=prepare_risk)
@kernel
def least_risk(state: State, lightpath: Record) -> None:
    """Take the end of a run with the least risk to later requests, now and in the long run."""
    network, width = state.network, lightpath.width
    update_link_prices(state)
    for run in usable_runs(state, lightpath):
        spare = run.stop - run.start - width
        low = high = prices = spread(0)
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            fibre = network.paths.hop_fibres[hop]
            below, above = free_beside(state.spectrum.free[fibre, :, run.core], run.start, run.stop)
            price = load(risk_of(state).prices[fibre], 0) * load(RISK_LANES, 0)
            low = low + price * value_lost(network, below, width, spare + above)
            high = high + price * value_lost(network, below + spare, width, above)
            prices = prices + price
        for slot, risk in ((run.start, total(low)), (run.stop - width, total(high))):
            stranded = stranding(network, slot, width, prices)
            keep_if_cheaper(lightpath, run.core, slot, risk + STRANDING_WEIGHT * stranded)
