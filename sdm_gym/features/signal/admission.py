"""Whether a block is quiet enough for a new lightpath, and leaves every running one so."""

from sdm_gym.features.signal.noise import (
    added_to,
    cross_bounds,
    list_disturbed,
    most_added,
    noise_but_cross,
    noise_of,
    tables_of,
)
from sdm_gym.features.signal.state import GSNR, INTERFERENCE, signals_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.constraints import is_waived
from sdm_gym.kernel.state import State


@kernel
def passes_at_full_load(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath would meet its limit if every other slot were lit."""
    return noise_but_cross(state, lightpath) <= _limit(state, lightpath) or is_waived(state, GSNR)


@kernel
def skip_at_full_load(state: State, lightpath: Record, last: int) -> int:
    """Return the first block of a run that `passes_at_full_load`."""
    while lightpath.first_slot <= last and not passes_at_full_load(state, lightpath):
        lightpath.first_slot += 1
    return lightpath.first_slot + 0  # Adding 0 makes 64 bits of it.


@kernel
def passes_live(state: State, lightpath: Record) -> bool:
    """Return whether a lightpath meets its limit, and all running ones would still meet theirs."""
    if is_waived(state, GSNR):
        return True
    limit = _limit(state, lightpath)
    left, (least, most) = limit - noise_but_cross(state, lightpath), cross_bounds(state, lightpath)
    if least > left or (most > left and noise_of(state, lightpath) > limit):
        return False
    if is_waived(state, INTERFERENCE):
        return True
    if _objector_objects(state, lightpath):
        return False
    signals, (same_core, beside) = signals_of(state), most_added(state, lightpath)
    for number in list_disturbed(state, lightpath, same_core, beside):
        if added_to(state, number, lightpath) > signals.each[number].slack:
            signals.objector = number
            return False
    return True


@kernel
def skip_live(state: State, lightpath: Record, last: int) -> int:
    """Return the first block of a run that two quick checks do not rule out."""
    limit, protects = _limit(state, lightpath), not is_waived(state, INTERFERENCE)
    while lightpath.first_slot <= last and not is_waived(state, GSNR):
        is_noisy = cross_bounds(state, lightpath)[0] > limit - noise_but_cross(state, lightpath)
        if not (is_noisy or (protects and _objector_objects(state, lightpath))):
            break
        lightpath.first_slot += 1
    return lightpath.first_slot + 0  # Adding 0 makes 64 bits of it.


@kernel
def disturbs_others(state: State, lightpath: Record) -> bool:
    """Return True: a running lightpath may share one fibre with this, and another with the next."""
    return True


@inline
def _limit(state: State, lightpath: Record) -> int:
    limit: int = tables_of(state).new_limits[lightpath.rule_index, lightpath.format]
    return limit


@inline
def _objector_objects(state: State, lightpath: Record) -> bool:
    signals, number, routes = (
        signals_of(state),
        signals_of(state).objector,
        state.network.paths.routes,
    )
    if number >= len(signals.each) or not signals.each[number].width:  # It has departed.
        return False
    shared = (
        routes[state.spectrum.lightpaths[number].route].signature
        & routes[lightpath.route].signature
    )
    return shared != 0 and added_to(state, number, lightpath) > signals.each[number].slack
