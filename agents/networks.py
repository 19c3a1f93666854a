"""The torch networks. Both are shared across rows or links, so they fit any topology."""

import torch
from torch import Tensor, nn

from sdm_gym.agents.envs import LINK_FEATURES, NETWORK_FEATURES
from sdm_gym.agents.model_files import Weights
from sdm_gym.kernel.features import COMPUTE_LOAD, FEATURES, HOST_LOAD, TRANSCEIVER_LOAD

INPUT_GAIN = 4.0
"""Most features are well below 1."""


class RowScorer(nn.Module):
    """One number for each row of features. This is all of a trained policy."""

    def __init__(self, wide: int = 32, narrow: int = 16) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(len(FEATURES), wide), nn.Linear(wide, narrow)
        self.last = nn.Linear(narrow, 1, bias=False)
        with torch.no_grad():
            # These stay near 0 in many scenarios; an untrained weight must do no harm in others.
            self.first.weight[:, [HOST_LOAD, TRANSCEIVER_LOAD, COMPUTE_LOAD]] = 0

    def forward(self, rows: Tensor) -> Tensor:
        hidden = nn.functional.linear(rows, self.first.weight * INPUT_GAIN, self.first.bias)
        return self.second(hidden.relu_()).relu_() @ self.last.weight[0]

    def export(self) -> Weights:
        first, second = self.first, self.second
        tensors = first.weight.T * INPUT_GAIN, first.bias, second.weight.T, second.bias
        return Weights(*(t.detach().numpy().copy() for t in (*tensors, self.last.weight[0])))


class Critic(nn.Module):
    """The value of a network's state: a sum over its links, and a term for the whole."""

    def __init__(self, hidden: int = 16) -> None:
        super().__init__()
        self.link = nn.Linear(LINK_FEATURES, hidden)
        self.whole = nn.Sequential(
            nn.Linear(hidden + NETWORK_FEATURES, 2 * hidden), nn.SiLU(), nn.Linear(2 * hidden, 1)
        )

    def forward(self, links: Tensor, network: Tensor) -> Tensor:
        pooled = self.link(links).relu_().mean(dim=1) * INPUT_GAIN
        return self.whole(torch.cat([pooled, network], dim=1))[:, 0]
