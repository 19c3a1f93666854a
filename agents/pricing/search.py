"""An evolution strategy that learns the shadow prices' constants and corrections.

They decide each lightpath's route, core and slots. In a *trial*, two envs with the same traffic get
opposite random changes of them all, and take the cheapest embedding for some holding times. The
prices then move towards those of the env that earned more. A change that is kept up over thousands
of decisions stands out from the noise far better than one decision does.
"""

import copy
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sdm_gym.agents.learners.trainable import (
    MIN_LR_FRACTION,
    Log,
    StageTask,
    endless,
    warm_up_steps,
)
from sdm_gym.agents.pricing.constants import LEVELS, Prices, prices_at, traits_of
from sdm_gym.agents.pricing.features import MARGIN
from sdm_gym.agents.pricing.trainable import PricedModel
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, flattened
from sdm_gym.baselines.priced.shadow import cheapest_candidate
from sdm_gym.baselines.pricing.shadow.candidates import PricedCandidates, blank_priced_candidates
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.envs.rewards import named_reward
from sdm_gym.features.classes.state import class_tally_of
from sdm_gym.features.crosstalk.state import COUPLED, coupling_of
from sdm_gym.features.failures.state import failures_of
from sdm_gym.jit.compiler import nogil
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.records import FITS
from sdm_gym.kernel.state import State
from sdm_gym.simulation.allocation import most_candidates
from sdm_gym.simulation.simulator import Simulator

DEFAULT_NOISE_STD = 0.6
NOISE_STD_BY_NAME = TERMS | {
    "decay": 0.25,
    "far_decay": 0.35,
    "width_power": 0.17,
    "alternatives": 0.35,
    "detour_power": 0.35,
    "spectrum": 0.2,
    "most_quiet_rate": 0.35,
    "most_rate": 0.25,
    "transceivers": 0.2,
    "transceiver_pressure": 0.05,
    "compute": 0.35,
    "compute_pressure": 0.05,
    "limit": 0.13,
}
NOISE_STDS = np.array([NOISE_STD_BY_NAME.get(name, DEFAULT_NOISE_STD) for name in LEVELS])
"""The standard deviation of the noise that a trial adds to each level."""
TRIAL_HORIZONS, CREDIT_HORIZONS = 8, 0.7
"""A trial's length in horizons, and for how many more its prices are credited with rewards."""
STEP, MOST_STEP = 0.008, 0.5
"""The step size for each trial, in standard deviations at the start; and its cap for a round."""
DECAY = 0.01
"""The weight decay, which draws back to 0 the slopes that only noise has moved."""
MAX_RETURN_GAP = 3.0


@nogil
def _take_cheapest(state: State, priced: PricedCandidates) -> None:
    while state.queue.cursor < state.queue.stop:
        decide(state, cheapest_candidate(state, priced))


class _TrialEnv:
    """A simulation that always takes the cheapest embedding, under the prices that it is given."""

    def __init__(
        self, simulator: Simulator, seed: int, horizon: int, shortlist: int, warm_up: int
    ) -> None:
        self.simulator, self.seed, self.horizon, self.warm_up = simulator, seed, horizon, warm_up
        self.priced = blank_priced_candidates(most_candidates(simulator.network), shortlist, MARGIN)
        self.reward = named_reward(simulator.scenario, simulator.network)
        simulator.reset(seed)

    def earn(self, prices: Prices, requests: int) -> float:
        """Decide the next requests under these prices, and return the sum of their rewards."""
        simulator, earned = self.simulator, 0.0
        while requests:
            if not simulator.running:
                simulator.reset(self.seed)
            set_constants(simulator.scenario, simulator.state, *prices)
            queue, before = simulator.state.queue, self._earned()
            queue.stop = min(queue.cursor + requests, len(queue.requests))
            requests -= queue.stop - queue.cursor
            _take_cheapest(simulator.state, self.priced)
            simulator.refill(requests)
            earned += self._earned() - before
        return earned

    def _earned(self) -> float:
        tally = self.simulator.state.tally
        return (
            self.reward.pay_for_all(tally)
            + class_tally_of(self.simulator.state).counted_reward
            - self.simulator.scenario.drop_penalty * failures_of(self.simulator.state).dropped
        )


def search(model: PricedModel, task: StageTask) -> Log:
    """Move the model's price levels by the evolution strategy, and return the trials' blocking."""
    spec, stage, steps, network = task.spec, task.stage, task.steps, model.network
    base, slopes = network.constants.numpy(), network.slopes.numpy()  # These share their memory.
    envs, generator = _paired_envs(model, stage), np.random.default_rng(spec.first_stream(stage))
    traits = np.array([traits_of(env.simulator) for env in envs[::2]])
    noise_stds = np.array([NOISE_STDS * _relevant_levels(env.simulator) for env in envs[::2]])
    horizons = np.array([env.horizon for env in envs])
    rounds = math.ceil(len(steps) / (TRIAL_HORIZONS * horizons.sum()))
    lengths = np.ceil(horizons * len(steps) / rounds / horizons.sum()).astype(int)
    openings = np.ceil(lengths * CREDIT_HORIZONS / TRIAL_HORIZONS).astype(int)
    done, squares = steps.start, np.zeros(len(traits))
    with ThreadPoolExecutor(model.threads) as threads:

        def return_gaps(noise: Array, requests: Array) -> Array:
            """Run a part of the trials, and return by how much each pair's first env earns more."""
            pairs = zip(traits @ slopes, noise, strict=True)
            prices = [prices_at(base, at + sign * by) for at, by in pairs for sign in (1, -1)]
            earned = np.array(list(threads.map(_TrialEnv.earn, envs, prices, requests.tolist())))
            gap: Array = earned[::2] - earned[1::2]
            return gap

        noise = generator.standard_normal(noise_stds.shape) * noise_stds
        # The first of several trials fills the network. A single one may be too short for that.
        return_gaps(noise, openings + [env.warm_up if rounds == 1 else 0 for env in envs])
        for number in range(1, rounds + 1):
            gap, tried = return_gaps(noise, lengths - openings), noise
            noise = generator.standard_normal(noise_stds.shape) * noise_stds
            gap += return_gaps(noise, openings)
            squares += (gap**2 - squares) / number
            lr_multiplier = max(1 - done / spec.options.search_steps, MIN_LR_FRACTION)
            slopes += slope_update(slopes, traits, tried, gap / np.sqrt(squares + 1), lr_multiplier)
            done += int(lengths.sum())
            task.on_progress(done)
    tallies = [env.simulator.state.tally for env in envs]
    blocking = np.mean([1 - tally.outcomes[FITS] / max(tally.requests, 1) for tally in tallies])
    return [(done, {"rollout/blocking": float(blocking)})]


def slope_update(
    slopes: Array, traits: Array, noise: Array, return_gaps: Array, lr_multiplier: float
) -> Array:
    """Return the step for the slopes, of shape (trait, level), towards the noise that earned more.

    `traits`, `noise` and `return_gaps` have a row for each pair of envs.
    """
    clipped = np.clip(return_gaps, -MAX_RETURN_GAP, MAX_RETURN_GAP)
    gradient = traits.T @ (clipped[:, None] * noise) / len(return_gaps)
    step_size = lr_multiplier * min(STEP * len(return_gaps), MOST_STEP)
    update: Array = step_size * (gradient - DECAY * slopes)
    return update


def _paired_envs(model: PricedModel, stage: int) -> list[_TrialEnv]:
    """Return the envs of a stage. Each odd one has the traffic of the one before it."""
    spec, envs = model.spec, []
    for group in flattened(spec.groups(stage)):
        simulator = Simulator(endless(group.scenario).replace(warmup=0))
        sizes = spec.horizon(group.scenario), spec.shortlist, warm_up_steps(group.scenario)
        envs += [
            _TrialEnv(copy.copy(simulator), group.seed, *sizes) for _ in range(ENVS_PER_TRAFFIC)
        ]
    return envs


def _relevant_levels(simulator: Simulator) -> Array:
    """Return a mask of the levels that matter in a scenario. Varying others would add noise."""
    network = simulator.network
    has = {
        "transceiver": network.capacity.transceivers_limited,
        "compute": network.capacity.total_compute,
        "core": network.grid.cores > 1,
        "crosstalk": coupling_of(network).treatment == COUPLED,
    }
    lacking = tuple(prefix for prefix, present in has.items() if not present)
    return np.array([not name.startswith(lacking) for name in LEVELS])
