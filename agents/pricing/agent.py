"""The built-in `ppo` agent at work: in compiled code, and without torch."""

import math
from pathlib import Path
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from sdm_gym.agents.models.model_files import (
    WEIGHTS,
    Card,
    checked_floats,
    checked_layers,
    load_arrays,
    require_names,
)
from sdm_gym.agents.models.perceptron import Perceptron, perceptron_of, score_of
from sdm_gym.agents.pricing.constants import LEVELS, TRAITS, Prices, prices_at, traits_of
from sdm_gym.agents.pricing.features import (
    PRICE_FEATURES,
    WIDTH,
    PricedList,
    action_at,
    empty_list,
    fill_priced_list,
)
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.prices import set_constants
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.errors import InputError
from sdm_gym.jit.compiler import inline, kernel, nogil
from sdm_gym.jit.lanes import LANES, load, total
from sdm_gym.jit.struct import Array, Struct, array, int64, member, part
from sdm_gym.kernel.events import decide
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator


class PricedWeights(NamedTuple):
    """The weights of the built-in agent.

    score = row @ direct + relu(relu(row @ first + first_bias) @ second + second_bias) @ last

    `constants` and `slopes` [trait, level] are those of constants.py.
    """

    direct: Array
    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array
    constants: Array
    slopes: Array

    @property
    def layers(self) -> dict[str, Array]:
        return dict(zip(self._fields[:-2], self, strict=False))


def load_weights(folder: Path, card: Card) -> PricedWeights:
    """Return the checked weights in a model's folder."""
    require_names(folder, "features", card.features, PRICE_FEATURES)
    require_names(folder, "constants", card.constants, Constants._fields)
    require_names(folder, "corrections", card.corrections, tuple(TERMS))
    require_names(folder, "traits", card.traits, TRAITS)
    path, count = folder / WEIGHTS, len(card.constants)
    arrays = load_arrays(path)
    shapes = {"direct": (WIDTH,), "constants": (count,), "slopes": (len(TRAITS), len(LEVELS))}
    others = {name: checked_floats(path, arrays, name, shape) for name, shape in shapes.items()}
    if (others["constants"] < 0).any():
        raise InputError(f"{path}: one of its constants is negative")
    return PricedWeights(**checked_layers(path, arrays, WIDTH), **others)


class PricedScorer(Struct):
    """The agent's list, and the weights that score its rows."""

    listed = member(PricedList)
    may_decline = int64()
    direct = array(np.float32)
    layers = part(Perceptron)
    scores = array(np.float32)  # [entry]


def make_scorer(
    simulator: Simulator, size: int, weights: PricedWeights, may_decline: bool = True
) -> PricedScorer:
    """Return what the agent's kernel needs, for a list of up to `size` embeddings."""
    return PricedScorer(
        listed=empty_list(simulator, size),
        may_decline=may_decline,
        direct=weights.direct,
        layers=perceptron_of(weights),
        scores=np.zeros(1 + size),
    )


@kernel
def score_list(state: State, scorer: PricedScorer) -> int:
    """Fill the list and its `scores`, and return the entry with the highest."""
    listed, best, highest = scorer.listed, 0, -math.inf
    fill_priced_list(state, listed)
    if listed.shortlist.length == 1:
        scorer.scores[0] = 0
        return 0
    for entry in range(1 - scorer.may_decline, listed.shortlist.length):
        scorer.scores[entry] = _score(scorer, listed.shortlist.rows[entry])
        if scorer.scores[entry] > highest:
            best, highest = entry, scorer.scores[entry]
    return best


@inline
def _score(scorer: PricedScorer, row: Array) -> float:
    direct = load(row, 0) * load(scorer.direct, 0) + load(row, LANES) * load(scorer.direct, LANES)
    score: float = total(direct) + score_of(scorer.layers, row)
    return score


@kernel
def _best_scored(state: State, scorer: PricedScorer) -> int:
    return action_at(state, scorer.listed, score_list(state, scorer))


@nogil
def _loop(state: State, scorer: PricedScorer) -> None:
    while state.queue.cursor < state.queue.stop:
        decide(state, _best_scored(state, scorer))


class PricedAgent(CompiledPolicy):
    """Sets the prices as it has learned, then takes the row that its network scores highest.

    That may be the rejection, to save room for later requests, unless `may_decline` is false.
    """

    choose = _best_scored

    @classmethod
    def loop(cls, state: State, prepared: Any) -> None:
        """Decide the requests up to `state.queue.stop`, and let other threads run meanwhile."""
        _loop(state, prepared)

    def __init__(self, card: Card, weights: PricedWeights, *, may_decline: bool = True) -> None:
        super().__init__(**card.env_kwargs)
        self.card, self.weights, self.may_decline = card, weights, may_decline
        self.trained_on = card.trained_on
        self._prices: WeakKeyDictionary[Network, Prices] = WeakKeyDictionary()

    def for_chains(self) -> Self:
        return self

    def prices_for(self, simulator: Simulator) -> Prices:
        """Return the constants and corrections with which it prices a simulator's scenario."""
        if simulator.network not in self._prices:
            levels = traits_of(simulator) @ self.weights.slopes
            self._prices[simulator.network] = prices_at(self.weights.constants, levels)
        return self._prices[simulator.network]

    def prepare(self, simulator: Simulator) -> PricedScorer:
        may_decline = self.may_decline and simulator.scenario.may_decline
        return make_scorer(simulator, self.card.shortlist, self.weights, may_decline)

    def _prepared(self, simulator: Simulator) -> Struct:
        set_constants(simulator.scenario, simulator.state, *self.prices_for(simulator))
        return super()._prepared(simulator)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_prices": None}

    def __setstate__(self, attributes: dict[str, object]) -> None:
        vars(self).update(attributes, _prices=WeakKeyDictionary())
