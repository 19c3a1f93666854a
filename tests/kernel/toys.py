"""Small features that use the hooks which no built-in feature uses yet."""

import math

from sdm_gym.features.crosstalk.state import CROSSTALK
from sdm_gym.features.feature import Feature
from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, array, float64, int64
from sdm_gym.kernel.hooks import Constraint, EventSource
from sdm_gym.kernel.placing import fit, set_widths
from sdm_gym.kernel.records import NONE, PER_SLICE, SCRATCH
from sdm_gym.kernel.spectrum import lightpath_of, move
from sdm_gym.kernel.state import State


class Toy(Feature):
    def __init__(self, *hooks):
        self.hooks = hooks

    def is_on(self, scenario):
        return True

    def plug_in(self, scenario, network, routes):
        return self.hooks


@kernel
def on_even_slot_of_odd_core(state, lightpath):
    core = lightpath.core
    if core == NONE:
        core = state.spectrum.hop_cores[lightpath.number, 0]
    return lightpath.first_slot % 2 == 0 and core % 2 == 1


@kernel
def low_slots_only(state, lightpath, word, free):
    return free & 0xF if word == 0 else 0


@kernel
def in_sturdiest_format(state, lightpath):
    return lightpath.format == len(state.waiting.widths) - 1


@kernel
def sturdier_format(state, lightpath):
    if in_sturdiest_format(state, lightpath):
        return False
    lightpath.format += 1
    return True


@kernel
def wrong_result(state, lightpath):
    return 0.5


PICKY = Constraint(cause=CROSSTALK, rank=1, admits=on_even_slot_of_odd_core)
STURDY = Constraint(
    cause=CROSSTALK, rank=1, admits=in_sturdiest_format, next_format=sturdier_format
)


class Packing(Struct):
    next_h = float64()
    moves = int64()
    by_slice = array(int, per=PER_SLICE)


packing_of = attachment(State, Packing)


@kernel
def next_packing_h(state):
    return packing_of(state).next_h


@kernel
def pack(state):
    """Move each slice's first lightpath to a lower block, if there is one."""
    packing, lower = packing_of(state), state.spectrum.lightpaths[SCRATCH]
    for departure in state.events.departures[: state.events.running]:
        running = lightpath_of(state.spectrum, departure.slice, 0)
        set_widths(state.network, state.waiting, running.gbps)
        fit(state, lower, running.route, 0)
        if NONE < lower.first_slot < running.first_slot:
            move(state, running, lower)
            packing.moves += 1
            packing.by_slice[departure.slice] += 1
    packing.next_h = math.floor(state.events.now_h) + 1.0


class HourlyPacking(Toy):
    def __init__(self):
        super().__init__(EventSource(next_time=next_packing_h, fire=pack))

    def allocate(self, state):
        packing_of(state).next_h = 0.0

    def metrics(self, state):
        return {"moves": packing_of(state).moves}
