"""MaskablePPO from sb3-contrib, with the row scorer as its policy."""

import warnings
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.logger import Logger
from torch import Tensor

from sdm_gym.agents.critic.stage_context import StageContext

LOGGED = ("entropy_loss", "value_loss", "approx_kl", "clip_fraction", "explained_variance")


class RowPolicy(MaskableMultiInputActorCriticPolicy):
    """A softmax over the rows' scores. Only what MaskablePPO calls while it learns is defined."""

    def __init__(self, *args: Any, context: StageContext, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.networks, self.optimizer = context.networks, context.optimizer

    def _build(self, lr_schedule: Any) -> None:
        """Build nothing: the networks and optimizer outlive this object, and are handed in."""

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_probs = self.networks.scores(obs, action_masks).log_softmax(dim=1)
        gumbel = 0 if deterministic else -torch.empty_like(log_probs).exponential_().log()
        actions = (log_probs + gumbel).argmax(dim=1)
        return actions, self.predict_values(obs), log_probs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_probs = self.networks.scores(obs, action_masks).log_softmax(dim=1)
        entropy = -(log_probs.exp() * log_probs).sum(dim=1)
        return self.predict_values(obs), log_probs.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> Tensor:
        return (self.networks.network_value(obs) + self.networks.request_value(obs))[:, None]


def learn(context: StageContext) -> None:
    """Train the context's networks by PPO until its `stop`, and log each rollout in the context."""
    options, (rollouts, length) = context.options, context.rollouts
    size = length * options.envs
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = MaskablePPO(
            RowPolicy,
            context.env,
            learning_rate=lambda _: options.learning_rate * context.remaining,
            n_steps=length,
            batch_size=_even_batch(size, options.batch_size),
            n_epochs=options.epochs,
            gamma=options.discount,
            gae_lambda=options.gae_lambda,
            ent_coef=options.entropy_bonus,
            policy_kwargs={"context": context},
            device="cpu",
        )
    model.set_logger(Logger(folder=None, output_formats=[]))
    for _ in range(rollouts):
        model.learn(size, reset_num_timesteps=False, log_interval=rollouts + 1)
        figures = model.logger.name_to_value
        context.finish_rollout(length, {f"ppo/{key}": figures[f"train/{key}"] for key in LOGGED})


def _even_batch(size: int, wanted: int) -> int:
    """Return a batch size near `wanted` that leaves no last batch of a single step.

    The advantages of such a batch could not be normalized.
    """
    batch = -(-size // max(round(size / wanted), 1))
    while size % batch == 1:
        batch += 1
    return batch
