"""The floor of any comparison: a random choice among the actions that fit."""

import numpy as np

from sdm_gym.kernel.compiler import kernel
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.planning import plan
from sdm_gym.kernel.state import FITS, REJECT, State
from sdm_gym.kernel.struct import Struct, array
from sdm_gym.policy import CompiledPolicy
from sdm_gym.settings import Seed
from sdm_gym.simulator import Simulator

DRAWS = 65_521


class Draws(Struct):
    uniform = array(np.float64)


@kernel
def _any_that_fits(state: State, draws: Draws) -> int:
    # The request's time picks the draws, so a run repeats however it is stepped or resumed.
    at = int(state.now_h * 1e9 % DRAWS) + state.request_numbers[state.cursor]
    action, fitting = REJECT, 0
    for candidate in range(state.candidates):
        for placement in range(len(state.network.rules)):
            if plan(state, candidate, placement) == FITS:
                fitting += 1
                if draws.uniform[(at + fitting) % DRAWS] * fitting < 1:
                    action = state.planned_action
    return action


@kernel
def _loop(state: State, draws: Draws) -> None:
    while state.cursor < state.stop:
        decide(state, _any_that_fits(state, draws))


class Random(CompiledPolicy):
    """Each action that fits is equally likely. It rejects only if none does."""

    choose, loop = _any_that_fits, _loop

    def __init__(self, *, seed: Seed = 0) -> None:
        super().__init__()
        self.seed = seed

    def prepare(self, simulator: Simulator) -> Draws:
        return Draws(uniform=np.random.default_rng(self.seed).random(DRAWS))
