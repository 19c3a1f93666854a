"""The floor of any comparison: a random choice among the actions that fit."""

import numpy as np

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, array
from sdm_gym.kernel.plans import plan
from sdm_gym.kernel.records import FITS, REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import Seed
from sdm_gym.simulation.simulator import Simulator

DRAWS = 65_521


class Draws(Struct, read_only=True):
    """Uniform random numbers, drawn in advance."""

    uniform = array(np.float64)


@kernel
def _any_that_fits(state: State, draws: Draws) -> int:
    # The request's time picks the draws, so a run repeats however it is stepped or resumed.
    at = int(state.events.now_h * 1e9 % DRAWS) + state.queue.numbers[state.queue.cursor]
    action, fitting = REJECT, 0
    for candidate in range(state.waiting.candidates):
        for rule_index in range(len(state.network.rules)):
            if plan(state, candidate, rule_index) == FITS:
                fitting += 1
                if draws.uniform[(at + fitting) % DRAWS] * fitting < 1:
                    action = state.plan.action
    return action


class Random(CompiledPolicy):
    """Each action that fits is equally likely. It rejects only if none does."""

    choose = _any_that_fits

    def __init__(self, *, seed: Seed = 0) -> None:
        super().__init__()
        self.seed = seed

    def prepare(self, simulator: Simulator) -> Draws:
        return Draws(uniform=np.random.default_rng(self.seed).random(DRAWS))
