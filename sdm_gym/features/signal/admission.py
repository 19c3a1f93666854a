"""Whether a block is quiet enough for a new lightpath, and leaves every running one so."""

from sdm_gym.features.signal.noise import (
    NOBODY,
    added_by_block,
    added_to,
    cross_bounds,
    least_noise,
    list_disturbed,
    most_added,
    noise_but_cross,
    noise_of,
    sharing,
    tables_of,
)
from sdm_gym.features.signal.state import BLOCKS_AT_ONCE, GSNR, INTERFERENCE, signals_of
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.constraints import is_waived
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State


@kernel
def passes_at_full_load(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath would meet its limit if every other slot were lit."""
    return noise_but_cross(state, lightpath) <= _limit(state, lightpath) or is_waived(state, GSNR)


@kernel
def passes_live(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath meets its limit, and all running ones would still meet theirs."""
    if is_waived(state, GSNR):
        return True
    limit = _limit(state, lightpath)
    left = limit - noise_but_cross(state, lightpath)
    if left < 0:
        return False
    least, most = cross_bounds(state, lightpath)
    if least > left or (most > left and noise_of(state, lightpath) > limit):
        return False
    if is_waived(state, INTERFERENCE):
        return True
    same_core, beside = most_added(state, lightpath)
    if tables_of(state).is_coupled and _breaks_any(state, lightpath, NOBODY, beside):
        return False  # Crosstalk is the likelier to break one, and has fewer to ask.
    return not _breaks_any(state, lightpath, same_core, NOBODY)


@subroutine
def _breaks_any(state: State, lightpath: Record, same_core: int, beside: int) -> bool:
    signals = signals_of(state)
    for number in list_disturbed(state, lightpath, same_core, beside):
        if added_to(state, number, lightpath) > signals.each[number].slack:
            signals.objector = number
            return True
    return False


@kernel
def skip_noisy(state: State, lightpath: Record, last: int) -> int:
    """Return the first block of a run that neither a bound nor the latest objector rules out."""
    first, signals, limit = lightpath.first_slot + 0, signals_of(state), _limit(state, lightpath)
    if is_waived(state, GSNR):
        return first
    objector, shared = signals.objector, (NONE, NONE)  # Worked out only if a block is quiet.
    for start in range(first, last + 1, BLOCKS_AT_ONCE):
        lightpath.first_slot = start
        least, fixed = least_noise(state, lightpath, min(last + 1 - start, BLOCKS_AT_ONCE))
        for each, noise in enumerate(least):
            if noise <= limit - fixed:
                lightpath.first_slot = start + each
                if shared[0] == NONE:
                    shared = _sharing_with_objector(state, lightpath)
                if (
                    shared == (0, 0)
                    or added_by_block(state, objector, lightpath, shared)
                    <= signals.each[objector].slack
                ):
                    return start + each
    return last + 1


@kernel
def disturbs_others(state: State, lightpath: Record) -> bool:
    """Return True: a running lightpath may share one fibre with this, and another with the next."""
    return True


@inline
def _limit(state: State, lightpath: Record) -> int:
    limit: int = tables_of(state).new_limits[lightpath.rule_index, lightpath.format]
    return limit


@inline
def _sharing_with_objector(state: State, lightpath: Record) -> tuple[int, int]:
    signals, number, routes = (
        signals_of(state),
        signals_of(state).objector,
        state.network.paths.routes,
    )
    if number >= len(signals.each) or not signals.each[number].width:  # It has departed.
        return 0, 0
    its_route = routes[state.spectrum.lightpaths[number].route]
    if (
        is_waived(state, INTERFERENCE)
        or not its_route.signature & routes[lightpath.route].signature
    ):
        return 0, 0
    return sharing(state, number, lightpath)
