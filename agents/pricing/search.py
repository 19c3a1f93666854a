"""An evolution strategy that learns the shadow prices' constants and corrections.

They decide each lightpath's route, core and slots. In a *trial*, two envs with the same traffic get
opposite random changes of them all, and take the cheapest embedding for some holding times. The
prices then move towards those of the env that earned more. A change that is kept up over thousands
of decisions stands out from the noise far better than one decision does.
"""

import copy
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sdm_gym.agents.learners.paired_ppo import Log
from sdm_gym.agents.learners.trainable import endless, warm_up_steps
from sdm_gym.agents.pricing.constants import LEVELS, Prices, prices_at, traits_of
from sdm_gym.agents.pricing.features import MARGIN
from sdm_gym.agents.pricing.trainable import PricedTrainee
from sdm_gym.agents.training.stage_context import LEAST_RATE
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, flattened
from sdm_gym.baselines.priced.shadow import cheapest_offer
from sdm_gym.baselines.pricing.shadow.candidates import Offers, no_offers
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.envs.rewards import named_reward
from sdm_gym.jit.compiler import unlocked
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.records import COUPLED, FITS
from sdm_gym.kernel.state import State
from sdm_gym.simulation.allocation import most_candidates
from sdm_gym.simulation.simulator import Simulator

USUAL_SPREAD = 0.6
OTHER_SPREADS = TERMS | {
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
SPREADS = np.array([OTHER_SPREADS.get(name, USUAL_SPREAD) for name in LEVELS])
"""The standard deviation by which each level is varied."""
TRIAL, AFTERMATH = 8, 0.7
"""A trial's length in horizons, and for how many more its prices answer for the rewards."""
STEP, MOST_STEP = 0.008, 0.5
"""How many spreads a trial moves the levels at the start; and the most for a round of trials."""
DECAY = 0.01
"""Draws back to 0 the slopes that only noise has moved."""
MOST_LEAD = 3.0


@unlocked
def _take_cheapest(state: State, offers: Offers) -> None:
    while state.queue.cursor < state.queue.stop:
        decide(state, cheapest_offer(state, offers))


class _Env:
    def __init__(
        self, simulator: Simulator, seed: int, horizon: int, shortlist: int, warm_up: int
    ) -> None:
        self.simulator, self.seed, self.horizon, self.warm_up = simulator, seed, horizon, warm_up
        self.offers = no_offers(most_candidates(simulator.network), shortlist, MARGIN)
        self.reward = named_reward(simulator.scenario, simulator.network)
        simulator.reset(seed)

    def earn(self, prices: Prices, requests: int) -> float:
        """The reward for the next requests under these prices."""
        simulator, earned = self.simulator, 0.0
        while requests:
            if not simulator.running:
                simulator.reset(self.seed)
            set_constants(simulator.scenario, simulator.state, *prices)
            queue, before = simulator.state.queue, self._earned()
            queue.stop = min(queue.cursor + requests, len(queue.requests))
            requests -= queue.stop - queue.cursor
            _take_cheapest(simulator.state, self.offers)
            simulator.refill(requests)
            earned += self._earned() - before
        return earned

    def _earned(self) -> float:
        tally = self.simulator.state.tally
        return self.reward.pay_for_all(tally) - self.simulator.scenario.drop_penalty * tally.dropped


def search(
    trainee: PricedTrainee, stage: int, steps: range, on_progress: Callable[[int], None]
) -> Log:
    """Go from the start of `steps` to its stop, or a little beyond. The log says how far."""
    spec, network = trainee.spec, trainee.network
    base, slopes = network.constants.numpy(), network.slopes.numpy()  # These share their memory.
    envs, generator = _paired_envs(trainee, stage), np.random.default_rng(spec.first_stream(stage))
    traits = np.array([traits_of(env.simulator) for env in envs[::2]])
    spreads = np.array([SPREADS * _in_play(env.simulator) for env in envs[::2]])
    horizons = np.array([env.horizon for env in envs])
    rounds = math.ceil(len(steps) / (TRIAL * horizons.sum()))
    lengths = np.ceil(horizons * len(steps) / rounds / horizons.sum()).astype(int)
    openings = np.ceil(lengths * AFTERMATH / TRIAL).astype(int)
    done, squares = steps.start, np.zeros(len(traits))
    with ThreadPoolExecutor(trainee.threads) as threads:

        def leads(changes: Array, requests: Array) -> Array:
            """[pair]: how much more the first env earns than its mirror image."""
            pairs = zip(traits @ slopes, changes, strict=True)
            prices = [prices_at(base, at + way * by) for at, by in pairs for way in (1, -1)]
            earned = np.array(list(threads.map(_Env.earn, envs, prices, requests.tolist())))
            lead: Array = earned[::2] - earned[1::2]
            return lead

        changes = generator.standard_normal(spreads.shape) * spreads
        # The first of several trials fills the network. A single one may be too short for that.
        leads(changes, openings + [env.warm_up if rounds == 1 else 0 for env in envs])
        for number in range(1, rounds + 1):
            lead, tried = leads(changes, lengths - openings), changes
            changes = generator.standard_normal(spreads.shape) * spreads
            lead += leads(changes, openings)
            squares += (lead**2 - squares) / number
            pace = max(1 - done / spec.options.search_steps, LEAST_RATE)
            slopes += move(slopes, traits, tried, lead / np.sqrt(squares + 1), pace)
            done += int(lengths.sum())
            on_progress(done)
    tallies = [env.simulator.state.tally for env in envs]
    blocking = np.mean([1 - tally.outcomes[FITS] / max(tally.requests, 1) for tally in tallies])
    return [(done, {"rollout/blocking": float(blocking)})]


def move(slopes: Array, traits: Array, changes: Array, leads: Array, pace: float) -> Array:
    """[trait, level]: towards the changes whose envs were in the lead. The rest is by pair."""
    way = traits.T @ (np.clip(leads, -MOST_LEAD, MOST_LEAD)[:, None] * changes) / len(leads)
    moved: Array = pace * min(STEP * len(leads), MOST_STEP) * (way - DECAY * slopes)
    return moved


def _paired_envs(trainee: PricedTrainee, stage: int) -> list[_Env]:
    """Each odd env has the traffic of the one before it."""
    spec, envs = trainee.spec, []
    for group in flattened(spec.groups(stage)):
        simulator = Simulator(endless(group.scenario).replace(warmup=0))
        sizes = spec.horizon(group.scenario), spec.shortlist, warm_up_steps(group.scenario)
        envs += [_Env(copy.copy(simulator), group.seed, *sizes) for _ in range(ENVS_PER_TRAFFIC)]
    return envs


def _in_play(simulator: Simulator) -> Array:
    """[level]: False for what the scenario lacks, as varying that would only add noise."""
    network = simulator.network
    has = {
        "transceiver": network.capacity.transceivers_limited,
        "compute": network.capacity.total_compute,
        "core": network.grid.cores > 1,
        "crosstalk": network.coupling.treatment == COUPLED,
    }
    lacking = tuple(prefix for prefix, present in has.items() if not present)
    return np.array([not name.startswith(lacking) for name in LEVELS])
