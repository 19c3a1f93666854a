"""The built-in `ppo` agent in training."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sdm_gym.agents.learners.trainable import ShortlistView, StartRollout, TrainableModel, View
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.pricing.agent import PricedAgent, PricedWeights
from sdm_gym.agents.pricing.constants import LEVELS, TRAITS
from sdm_gym.agents.pricing.features import (
    PRICE,
    PRICE_FEATURES,
    WIDTH,
    empty_list,
    fill_priced_list,
)
from sdm_gym.agents.pricing.rollouts import PricedEnvs
from sdm_gym.agents.training.checkpoints import as_array
from sdm_gym.agents.training.training_spec import Group, TrainingSpec, flattened
from sdm_gym.baselines.priced.shadow import ShadowPriced
from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.prices import add_shadow_prices
from sdm_gym.baselines.pricing.shadow.terms import TERMS
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.state import State
from sdm_gym.simulation.simulator import Simulator

PRICE_LR_MULTIPLIER, DIRECT_LR_MULTIPLIER = 40.0, 8.0
"""These multiply the learning rate, as the direct weights have to grow large."""
WEIGHT_DECAY = 0.1
"""Draws back to 0 the weights that only noise has moved. The price's weight is spared."""
INVERSE_TEMPERATURE = 15.0
"""The price's weight in a copy of `shadow-priced`.

A row that costs a tenth more is drawn a quarter as often.
"""


class PricedNetwork(nn.Module):
    """Scores a row as a weighted sum of its features, plus a correction. At first, all are 0."""

    constants: Tensor
    slopes: Tensor

    def __init__(self, hidden: tuple[int, int]) -> None:
        super().__init__()
        self.direct = nn.Parameter(torch.zeros(WIDTH))
        self.price = nn.Parameter(torch.zeros(()))
        self.first, self.second = nn.Linear(WIDTH, hidden[0]), nn.Linear(*hidden)
        self.last = nn.Parameter(torch.zeros(hidden[1]))
        self.register_buffer("constants", torch.tensor(Constants()))
        self.register_buffer("slopes", torch.zeros(len(TRAITS), len(LEVELS)))

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """Return a score for each of the observation's `rows`."""
        rows = observation["rows"]
        hidden: Tensor = self.second(self.first(rows).relu_()).relu_()
        return rows @ self.direct_weights() + hidden @ self.last

    def direct_weights(self) -> Tensor:
        """Return each feature's weight in the linear part of a score, the price's included."""
        return self.direct + self.price * (torch.arange(WIDTH) == PRICE)

    def export(self) -> PricedWeights:
        """Return a copy of the weights, in the form that the compiled agent takes."""
        first, second = self.first, self.second
        layers = first.weight.T, first.bias, second.weight.T, second.bias, self.last
        tensors = self.direct_weights(), *layers, self.constants, self.slopes
        return PricedWeights(*map(as_array, tensors))

    @torch.no_grad()
    def take(self, weights: PricedWeights) -> None:
        """Set the network's weights to those that `export` gave."""
        first, second = self.first, self.second
        layers = first.weight.T, first.bias, second.weight.T, second.bias, self.last
        tensors = self.direct, *layers, self.constants, self.slopes
        for tensor, array in zip(tensors, weights, strict=True):
            tensor.copy_(torch.tensor(array))
        self.price.copy_(self.direct[PRICE])
        self.direct[PRICE] = 0


class PricedModel(TrainableModel):
    """The built-in `ppo` agent in training. Its rollouts run in compiled code, on threads."""

    network: PricedNetwork

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        super().__init__(spec, threads)
        self.network = PricedNetwork(spec.options.hidden)
        if spec.options.price_search:  # What the search finds is for an agent that heeds prices.
            self.copy(ShadowPriced())

    def optimizer(self) -> torch.optim.Optimizer:
        network = self.network
        hidden = [*network.first.parameters(), *network.second.parameters(), network.last]
        groups = [
            {"params": [network.price], "lr_multiplier": PRICE_LR_MULTIPLIER},
            {
                "params": [network.direct],
                "lr_multiplier": DIRECT_LR_MULTIPLIER,
                "weight_decay": WEIGHT_DECAY / DIRECT_LR_MULTIPLIER,
            },
            {"params": hidden, "lr_multiplier": 1.0, "weight_decay": WEIGHT_DECAY},
        ]
        return torch.optim.AdamW(groups, weight_decay=0, fused=True)

    @contextmanager
    def rollouts(self, groups: Sequence[Sequence[Group]]) -> Iterator[StartRollout]:
        generator = np.random.default_rng(int(torch.randint(2**62, ())))
        threads = ThreadPoolExecutor(self.threads)
        try:
            weights = self.network.export()
            envs = PricedEnvs(flattened(groups), self.spec.shortlist, weights, generator, threads)
            yield lambda length: envs.start(length, self.network.export())
        finally:
            threads.shutdown(cancel_futures=True)

    def copy(self, teacher: Any) -> bool:
        own = self.network.export()
        if isinstance(teacher, ShadowPriced):
            own.direct[PRICE] = -INVERSE_TEMPERATURE
            self.network.take(own._replace(constants=np.array(teacher.constants)))
            return True
        if not isinstance(teacher, PricedAgent):
            return False
        if teacher.weights.second.shape != own.second.shape:
            self.network.take(
                own._replace(constants=teacher.weights.constants, slopes=teacher.weights.slopes)
            )
            return False
        self.network.take(teacher.weights)
        return True

    def view(self, simulator: Simulator) -> View:
        listed = empty_list(simulator, self.spec.shortlist)

        def fill(state: State) -> None:
            add_shadow_prices(simulator.scenario, state)
            fill_priced_list(state, listed)

        return ShortlistView(simulator, listed.shortlist, fill)

    def card(self, **provenance: Any) -> Card:
        names = {"features": PRICE_FEATURES, "constants": Constants._fields, "traits": TRAITS}
        names["corrections"] = tuple(TERMS)
        return self.spec.card(**provenance).model_copy(update=names | {"kind": "price-features"})

    def export(self) -> dict[str, Array]:
        return self.network.export()._asdict()

    def policy(self) -> PricedAgent:
        return PricedAgent(self.card(), self.network.export())
