"""Rules that score the ends of all free runs. Ties go to the first core, then lowest slot."""

from sdm_gym.baselines.pricing.risk.link_prices import RISK_LANES, stranding, survey, value_lost
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import load, spread, total
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.bits import free_beside
from sdm_gym.kernel.search import offer, usable_runs
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario

STRANDING_WEIGHT = 0.5
"""Chosen on the tuning seeds. Half or twice as much blocks a little more."""


@kernel
def highest(state: State, lightpath: Record) -> None:
    """The highest block on any core."""
    for run in usable_runs(state, lightpath):
        offer(lightpath, run.core, run.stop - lightpath.width, -run.stop)


@kernel
def best_fit(state: State, lightpath: Record) -> None:
    """The low end of the shortest run."""
    for run in usable_runs(state, lightpath):
        offer(lightpath, run.core, run.start, run.stop - run.start)


@kernel
def least_damage(state: State, lightpath: Record) -> None:
    """The block that least breaks up its links' own runs. None within a run beats both its ends."""
    width = lightpath.width
    for run in usable_runs(state, lightpath):
        spare, low, high = run.stop - run.start - width, 0, 0
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            words = state.spectrum.free[state.network.paths.hop_fibres[hop], :, run.core]
            below, above = free_beside(words, run.start, run.stop)
            low += broken_runs(width, below, spare + above)
            high += broken_runs(width, below + spare, above)
        offer(lightpath, run.core, run.start, low)
        offer(lightpath, run.core, run.stop - width, high)


@inline
def broken_runs(width: int, below: int, above: int) -> int:
    """The damage of a block: how far the sum of the squares of the free runs falls."""
    return (below + width + above) ** 2 - below**2 - above**2


def prepare_risk(scenario: Scenario, state: State) -> None:
    add_feature_tables(scenario, state.network)


@kernel
def least_risk(state: State, lightpath: Record) -> None:
    """The end of a run with the least risk to later requests, now and once its neighbours leave."""
    network, width = state.network, lightpath.width
    survey(state)
    for run in usable_runs(state, lightpath):
        spare = run.stop - run.start - width
        low = high = prices = spread(0)
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            fibre = network.paths.hop_fibres[hop]
            below, above = free_beside(state.spectrum.free[fibre, :, run.core], run.start, run.stop)
            price = load(state.risk.prices[fibre], 0) * load(RISK_LANES, 0)
            low = low + price * value_lost(network, below, width, spare + above)
            high = high + price * value_lost(network, below + spare, width, above)
            prices = prices + price
        for slot, risk in ((run.start, total(low)), (run.stop - width, total(high))):
            stranded = stranding(network, slot, width, prices)
            offer(lightpath, run.core, slot, risk + STRANDING_WEIGHT * stranded)
