"""Signal quality in dB: of accepted lightpaths for the results, and of candidates for agents."""

import math

from sdm_gym.features.signal.noise import added_to, list_disturbed, most_added, noise_of, tables_of
from sdm_gym.features.signal.state import signal_sums_of, signals_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.candidates import split_action
from sdm_gym.kernel.placing import light_earlier, planned
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, REJECT
from sdm_gym.kernel.spectrum import LIGHT, RELEASE, hold_for_trial, lightpath_of
from sdm_gym.kernel.state import State
from sdm_gym.model.signal.noise import UNIT

MOST_SPARE_DB = 10.0
"""Candidate features are cut off here. It also stands for a candidate that disturbs no one."""
ANY_SLACK = 2**63 - 1


@kernel
def measure_signals(state: State) -> None:
    """Note the noise of an accepted slice's lightpaths, and count it if the slice counts."""
    if state.decision.cause != FITS:
        return
    tables, sums, held = (
        tables_of(state),
        signal_sums_of(state),
        state.events.slices[state.decision.slice],
    )
    for position in range(held.lightpaths):
        lightpath = lightpath_of(state.spectrum, state.decision.slice, position)
        noise = signals_of(state).each[lightpath.number].admitted = noise_now(
            state, lightpath.number
        )
        if state.decision.counted and position < held.segments:
            sums.gsnr_db += _decibels(UNIT, noise)
            sums.by_format[lightpath.format] += 1
            sums.by_band[tables.band_of[lightpath.first_slot]] += 1


@kernel
def noise_now(state: State, number: int) -> int:
    """Return the noise of a lightpath that has a block, whether it is lit or not."""
    signal, lightpath = signals_of(state).each[number], state.spectrum.lightpaths[number]
    if not signal.width:
        return noise_of(state, lightpath)
    noise: int = tables_of(state).limits[lightpath.format] - signal.slack
    return noise


@kernel
def planned_noise(state: State, number: int) -> int:
    """Return the noise that one of the plan's lightpaths would have, with all of them lit."""
    light_earlier(state, state.plan.count if tables_of(state).live else 0)
    noise = noise_now(state, number)
    light_earlier(state, 0)
    return noise


@kernel
def describe_actions(state: State, actions: Array, columns: Array) -> None:
    """Write each action's least dB to spare: of its own lightpaths, and of those it disturbs."""
    for row in range(len(columns)):
        columns[row, 0] = columns[row, 1] = 0
        if row < len(actions) and actions[row] != REJECT:
            candidate, rule_index = split_action(state, actions[row])
            if plan(state, candidate, rule_index) == FITS:
                columns[row, 0], columns[row, 1] = _spare_db(state)


@kernel
def fill_spare_db(state: State, spare_db: Array) -> None:
    """Write, by [fibre, core, slot], what each lit lightpath has to spare now."""
    signals, grid = signals_of(state), state.network.grid
    for fibre in range(grid.fibres):
        for core in range(grid.cores):
            for lit in signals.lit[fibre, core, : signals.counts[fibre, core]]:
                lightpath = state.spectrum.lightpaths[lit.number]
                value = _decibels(
                    tables_of(state).limits[lightpath.format], noise_now(state, lit.number)
                )
                for slot in range(lightpath.first_slot, lightpath.first_slot + lightpath.width):
                    spare_db[fibre, core, slot] = value


@inline
def _spare_db(state: State) -> tuple[float, float]:
    tables = tables_of(state)
    own = others = 0.0  # The highest noise over its limit.
    for position in range(state.plan.count):
        lightpath = planned(state, position)
        if tables.live:
            _light_all_but(state, position, LIGHT)
            others = max(others, _worst_disturbed(state, lightpath))
        own = max(own, noise_of(state, lightpath) / tables.limits[lightpath.format])
        if tables.live:
            _light_all_but(state, position, RELEASE)
    return min(_decibels(1.0, own), MOST_SPARE_DB), min(_decibels(1.0, others), MOST_SPARE_DB)


@inline
def _light_all_but(state: State, position: int, change: int) -> None:
    for other in range(state.plan.count):
        if other != position:
            hold_for_trial(state, planned(state, other), change)


@inline
def _worst_disturbed(state: State, lightpath: Record) -> float:
    """Return the highest noise over its limit that a lightpath leaves to a running one."""
    limits, spectrum, each = tables_of(state).limits, state.spectrum, signals_of(state).each
    worst, most = 0.0, max(most_added(state, lightpath))
    for number in list_disturbed(state, lightpath, ANY_SLACK, ANY_SLACK):
        limit = limits[spectrum.lightpaths[number].format]
        noise = limit - each[number].slack
        if noise + most > worst * limit and number >= spectrum.first_running:
            worst = max(worst, (noise + added_to(state, number, lightpath)) / limit)
    return worst


@inline
def _decibels(signal: float, noise: float) -> float:
    return 10 * math.log10(signal / max(noise, 1e-30))
