"""The torch networks. Each is shared across rows or links, so they fit any topology."""

import torch
from torch import Tensor, nn

from sdm_gym.agents.critic.envs import LINK_FEATURES, NETWORK_FEATURES, NOTHING_FITS
from sdm_gym.agents.models.model_files import Weights
from sdm_gym.baselines.pricing.risk.features import COMPUTE_LOAD, HOST_LOAD, TRANSCEIVER_LOAD, WIDTH
from sdm_gym.jit.struct import Array

Tensors = dict[str, Tensor]
INPUT_GAIN = 4.0
"""Scales the features up, as most are well below 1."""
MASKED = -1e8
CRITIC_UNITS = 16


class Networks(nn.Module):
    """The scorer, which is all of a trained policy, and the values that help to train it."""

    def __init__(self, hidden: tuple[int, int]) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(WIDTH, hidden[0]), nn.Linear(*hidden)
        self.last = nn.Linear(hidden[1], 1, bias=False)
        with torch.no_grad():
            # These stay near 0 in many scenarios; an untrained weight must do no harm in others.
            self.first.weight[:, [HOST_LOAD, TRANSCEIVER_LOAD, COMPUTE_LOAD]] = 0
        self.link = nn.Linear(LINK_FEATURES, CRITIC_UNITS)
        self.whole = _two_layers(CRITIC_UNITS + NETWORK_FEATURES, 2 * CRITIC_UNITS)
        self.request = _two_layers(WIDTH, CRITIC_UNITS)

    def scores(self, observation: Tensors, mask: Tensor | Array) -> Tensor:
        """Return a score for each row of the shortlist, or `MASKED` where the mask is 0."""
        first = self.first.weight * INPUT_GAIN
        hidden = nn.functional.linear(observation["rows"], first, self.first.bias).relu_()
        scores: Tensor = self.second(hidden).relu_() @ self.last.weight[0]
        return scores.masked_fill(torch.as_tensor(mask) == 0, MASKED)

    def network_value(self, observation: Tensors) -> Tensor:
        """Return the value of the occupancy, whatever request is waiting."""
        pooled = self.link(observation["links"]).relu_().mean(dim=1) * INPUT_GAIN
        summary = observation["network"][:, :NETWORK_FEATURES]
        value: Tensor = self.whole(torch.cat([pooled, summary], dim=1))[:, 0]
        return value

    def request_value(self, observation: Tensors) -> Tensor:
        """Return the value that the waiting request adds, judged by its cheapest embedding."""
        value: Tensor = self.request(observation["rows"][:, 1])[:, 0]
        return value - observation["network"][:, NOTHING_FITS]

    def export(self) -> Weights:
        """Return a copy of the scorer's weights, in the form that the compiled policy takes."""
        first, second = self.first, self.second
        tensors = first.weight.T * INPUT_GAIN, first.bias, second.weight.T, second.bias
        return Weights(*(t.detach().numpy().copy() for t in (*tensors, self.last.weight[0])))


def as_tensors(observation: dict[str, Array]) -> Tensors:
    """Return an observation as tensors that share its memory."""
    return {key: torch.from_numpy(array) for key, array in observation.items()}


def _two_layers(inputs: int, hidden: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, 1))
