"""A policy class for Stable-Baselines3 that scores candidate rows. Needs the `train` extra."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from sdm_gym.agents.own.scaled_masks import RolloutMasks, legal_in
from sdm_gym.errors import InputError

USED_KEYS = ("candidates", "action_mask", "spectrum")
INPUT_GAIN = 4.0
"""Scales the features up, as most are well below 1."""
LINEAR_GAIN = 4.0
"""Makes the linear part of a score learn faster than the network, as noise misleads it less."""
REJECTION_HANDICAP = 4.0
"""Lowers the rejection's score, so that an untrained policy learns on a loaded network."""
VALUE_GAIN = 30.0
"""Scales the critic up: a return is the sum of about a hundred rewards at SB3's usual discount."""
FIBRE_UNITS = 16
MASKED = -1e8
OFTEN_IDLE = ("host", "transceiver", "compute_")
"""Features with these in their names stay near 0 where compute and transceivers are plentiful."""


class CandidatePolicy(MaskableMultiInputActorCriticPolicy):
    """An SB3 policy that scores each row of `candidates` with one network, and takes a softmax.

    No weight belongs to a node, a fibre or an action, so a model carries over to other networks and
    shortlists. It is for `SliceEmbedding-v1`, with `MaskablePPO`, `PPO` or `A2C`, and takes the
    mask from the observation, also where `VecNormalize` has scaled it. `net_arch` and
    `activation_fn` are as in SB3.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        net_arch: list[int] | dict[str, list[int]] | None = None,
        activation_fn: type[nn.Module] = nn.ReLU,
        use_sde: bool = False,
        **kwargs: Any,
    ) -> None:
        if problem := unsuited(observation_space, action_space):
            raise InputError(problem)
        if use_sde:
            raise InputError("use_sde is for continuous actions, and these are discrete")
        if kwargs.get("features_extractor_class", CombinedExtractor) is not CombinedExtractor:
            raise InputError("CandidatePolicy reads the rows itself, and has no features extractor")
        sizes = [32, 32] if net_arch is None else net_arch
        super().__init__(
            observation_space, action_space, lr_schedule, sizes, activation_fn, **kwargs
        )
        self._rollout_masks = RolloutMasks()

    def _build(self, lr_schedule: Schedule) -> None:
        space: Any = self.observation_space
        features, arch = space["candidates"].shape[1], self.net_arch
        sizes = arch if isinstance(arch, dict) else {"pi": arch, "vf": arch}
        self.scorer = self._layers(features, sizes.get("pi", []))
        self.linear = nn.Linear(features, 1, bias=False)
        self.fibre = nn.Linear(1, FIBRE_UNITS)
        self.critic = self._layers(2 * features + 1 + FIBRE_UNITS, sizes.get("vf", []))
        names = getattr(space, "made_with", {}).get("feature_names", ())
        idle = [i for i, name in enumerate(names) if any(word in name for word in OFTEN_IDLE)]
        first, last = self.scorer[0], self.scorer[-1]
        assert isinstance(first, nn.Linear) and isinstance(last, nn.Linear)
        with torch.no_grad():
            # A weight that training never moves must do no harm in another scenario.
            first.weight[:, idle] = 0
            last.weight *= 0.1
            self.linear.weight.zero_()
        options: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _layers(self, inputs: int, hidden: list[int]) -> nn.Sequential:
        sizes, layers = [inputs, *hidden], nn.Sequential()
        for pair in pairwise(sizes):
            layers.extend([nn.Linear(*pair), self.activation_fn()])
        return layers.append(nn.Linear(sizes[-1], 1))

    def scores(self, obs: Any, action_masks: Any = None) -> Tensor:
        """Return each row's score, of shape (batch, actions), or `MASKED` where it is not legal."""
        rows = obs["candidates"] * INPUT_GAIN
        scores: Tensor = (self.scorer(rows) + self.linear(rows) * LINEAR_GAIN)[..., 0]
        scores[:, 0] -= REJECTION_HANDICAP
        masked = ~legal_in(obs)
        if action_masks is not None:
            given = torch.as_tensor(action_masks, device=scores.device)
            masked = masked | (given.reshape(scores.shape) == 0)
        return scores.masked_fill(masked, MASKED)

    def predict_values(self, obs: Any) -> Tensor:
        """Return each state's value, from the request, its cheapest row and the fibres' use."""
        rows = obs["candidates"][:, :2].flatten(1) * INPUT_GAIN
        used = obs["spectrum"] if "spectrum" in obs else rows.new_zeros(len(rows), 1, 1)
        fibres = self.fibre(used.mean(dim=2, keepdim=True) * INPUT_GAIN).relu().mean(dim=1)
        fits = (obs["action_mask"][:, 1:2] > 0).float()
        value: Tensor = self.critic(torch.cat([rows, fits, fibres], dim=1))
        return value * VALUE_GAIN

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the chosen actions, the states' values and the actions' log-probabilities."""
        self._rollout_masks.keep(obs)
        log_probs = self.scores(obs, action_masks).log_softmax(dim=1)
        actions = _chosen(log_probs, deterministic)
        return actions, self.predict_values(obs), log_probs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the states' values, the log-probabilities of the actions, and the entropies."""
        obs = self._rollout_masks.restored(obs)
        log_probs = self.scores(obs, action_masks).log_softmax(dim=1)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        taken = log_probs.gather(1, actions.long().reshape(-1, 1))[:, 0]
        return self.predict_values(obs), taken, entropy

    def get_distribution(
        self, obs: Any, action_masks: Any = None
    ) -> MaskableCategoricalDistribution:
        """Return the distribution over the legal actions."""
        scores = self.scores(obs, action_masks)
        return MaskableCategoricalDistribution(scores.shape[1]).proba_distribution(scores)

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        return _chosen(self.scores(observation, action_masks), deterministic)

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, Tensor], bool]:
        """Return an observation as a batch of tensors, and whether it was a batch already.

        Unlike SB3's method, this takes the observations of any network.
        """
        batched = np.ndim(observation["candidates"]) == 3
        tensors = {
            key: torch.as_tensor(observation[key], dtype=torch.float32, device=self.device)
            for key in USED_KEYS
            if key in observation
        }
        return {key: each if batched else each[None] for key, each in tensors.items()}, batched


def unsuited(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> str:
    """Return why a `CandidatePolicy` cannot act in these spaces, or "" if it can."""
    keys = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
    if "action_mask" not in keys:
        return "CandidatePolicy needs SliceEmbedding-v1, with its observation as a Dict"
    if "candidates" not in keys:
        return "CandidatePolicy needs candidates in the setting observe"
    if (frames := stacked_frames(observation_space, action_space)) > 1:
        return f"CandidatePolicy scores the waiting request's rows, not {frames} stacked frames"
    if (keys["candidates"].shape or ())[:1] != (getattr(action_space, "n", None),):
        return 'CandidatePolicy chooses among embeddings, so it cannot act with action="slot"'
    return ""


def stacked_frames(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> int:
    """Return how many observations a wrapper has stacked, going by the mask; 1 if it has none."""
    keys = observation_space.spaces if isinstance(observation_space, spaces.Dict) else {}
    if "action_mask" not in keys or not isinstance(action_space, spaces.Discrete):
        return 1
    frames, rest = divmod(spaces.flatdim(keys["action_mask"]), int(action_space.n))
    return 1 if rest else frames


def _chosen(scores: Tensor, deterministic: bool) -> Tensor:
    if deterministic:
        return scores.argmax(dim=1)
    return scores.softmax(dim=1).multinomial(1)[:, 0]
