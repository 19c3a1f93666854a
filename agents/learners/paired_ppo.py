"""PPO whose baseline is what other envs earned on the same traffic.

One decision moves blocking far less than the luck of the traffic does, and its effect lasts as
long as the slice. So the envs come in groups that get the same requests and draw their own
actions. An action's advantage is its env's reward over the next holding time, less the mean of
the others in its group. No critic is involved, so nothing has to know which resource is scarce.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from sdm_gym.agents.critic.networks import MASKED
from sdm_gym.agents.learners.trainable import (
    MIN_LR_FRACTION,
    Choices,
    Log,
    Rollout,
    StageTask,
    TrainableModel,
)
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, TrainingSpec, flattened
from sdm_gym.jit.struct import Array

CLIP = 0.2
MAX_GRAD_NORM = 1.0
MIN_ADVANTAGE_STD = 0.5
"""Advantages are divided by their group's standard deviation, or by this if that is smaller."""
CERTAIN_PROB = 0.999
"""A step whose likeliest action has this probability adds almost no gradient, and is left out."""


class Advantages:
    """Turns the rewards of all envs, as they come in, into advantages."""

    def __init__(self, horizons: Sequence[int], discount: float) -> None:
        self._weights = [discount ** np.arange(horizon) for horizon in horizons]
        self._relative_rewards = np.zeros((len(horizons), ENVS_PER_TRAFFIC, 0))
        self._squares, self._taken = np.zeros(len(horizons)), 0
        self.look_ahead = max(horizons) - 1

    def add(self, rewards: Array) -> None:
        """Append the next rewards of all envs, of shape (env, step)."""
        own = rewards.reshape(len(self._weights), ENVS_PER_TRAFFIC, -1).astype(np.float64)
        others = (own.sum(axis=1, keepdims=True) - own) / (ENVS_PER_TRAFFIC - 1)
        self._relative_rewards = np.concatenate([self._relative_rewards, own - others], axis=2)

    def take(self, steps: int) -> Array:
        """Remove the oldest steps and return their normalized advantages, of shape (env, step).

        The rewards of `look_ahead` further steps must have been added.
        """
        sums = np.array(
            [
                [np.correlate(env[: steps + len(weights) - 1], weights) for env in group]
                for group, weights in zip(self._relative_rewards, self._weights, strict=True)
            ]
        )
        self._relative_rewards = self._relative_rewards[:, :, steps:]
        self._squares += np.square(sums).mean(axis=1).sum(axis=1)
        self._taken += steps
        std = np.maximum(np.sqrt(self._squares / self._taken), MIN_ADVANTAGE_STD)
        scaled: Array = sums / std[:, None, None]
        return scaled.reshape(-1, steps).astype(np.float32)


def learn(model: TrainableModel, task: StageTask) -> Log:
    """Train the model by paired PPO for the task's steps, and return each rollout's figures."""
    spec, steps, optimizer = task.spec, task.steps, task.optimizer
    options, groups = spec.options, spec.groups(task.stage)
    horizons = [spec.horizon(group.scenario) for group in flattened(groups)]
    envs = len(horizons) * ENVS_PER_TRAFFIC
    count = math.ceil(len(steps) / envs / options.rollout_steps)
    length = math.ceil(len(steps) / envs / count)
    advantages, waiting = Advantages(horizons, options.discount), deque[Rollout]()
    beyond = range(advantages.look_ahead, 0, -length)
    sizes = deque([length] * count + [min(left, length) for left in beyond])
    done, collected, log = steps.start, 0, []
    own_steps = options.steps - options.search_steps
    with model.rollouts(groups) as start:
        pending = start(sizes.popleft())
        for number in range(1, count + 1):
            while collected < number * length + advantages.look_ahead:
                waiting.append(pending())
                if sizes:
                    pending = start(sizes.popleft())
                advantages.add(waiting[-1].rewards)
                collected += waiting[-1].rewards.shape[1]
            rollout, estimates = waiting.popleft(), advantages.take(length)
            remaining = max((options.steps - done) / own_steps, MIN_LR_FRACTION)
            for parameters in optimizer.param_groups:
                parameters["lr"] = options.learning_rate * parameters["lr_multiplier"] * remaining
            figures = _update(model.network, optimizer, spec, rollout.choices, estimates)
            done += length * envs
            log.append((done, rollout.figures | figures))
            task.on_progress(done)
    return log


def log_probs(network: torch.nn.Module, observation: dict[str, Tensor], mask: Tensor) -> Tensor:
    """Return the log-probability of each action, from a softmax over the legal actions' scores."""
    scores: Tensor = network(observation)
    return scores.masked_fill(~mask, MASKED).log_softmax(dim=1)


def _update(
    network: torch.nn.Module,
    optimizer: torch.optim.Optimizer,
    spec: TrainingSpec,
    parts: Sequence[Choices],
    advantages: Array,
) -> dict[str, float]:
    """Take PPO's gradient steps on one rollout, and return the figures to log."""
    options, sums = spec.options, torch.zeros(3)
    batches = max(round(advantages.size / options.batch_size), 1)
    estimates = torch.from_numpy(advantages).flatten().split([len(part.actions) for part in parts])
    uncertain = [(part.likeliest < CERTAIN_PROB).nonzero()[:, 0] for part in parts]
    network.train()
    for _ in range(options.epochs):
        shuffled = [steps[torch.randperm(len(steps))].tensor_split(batches) for steps in uncertain]
        for batch in zip(*shuffled, strict=True):
            optimizer.zero_grad()
            for part, values, steps in zip(parts, estimates, batch, strict=True):
                if len(steps):
                    objective, figures = _clipped_objective(network, part, steps, values[steps])
                    loss = (
                        -(objective + options.entropy_bonus * figures[0])
                        * batches
                        / advantages.size
                    )
                    loss.backward()
                    sums += figures.detach()
            torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRAD_NORM)
            optimizer.step()
    network.eval()
    entropy, divergence, clipped = (sums / (advantages.size * options.epochs)).tolist()
    return {"ppo/entropy_loss": -entropy, "ppo/approx_kl": divergence, "ppo/clip_fraction": clipped}


def _clipped_objective(
    network: torch.nn.Module, choices: Choices, steps: Tensor, advantages: Tensor
) -> tuple[Tensor, Tensor]:
    """Return PPO's clipped objective, and the entropy, approximate KL and number of clipped steps.

    All are sums over the steps.
    """
    observation = {key: array.index_select(0, steps) for key, array in choices.observation.items()}
    log_prob = log_probs(network, observation, choices.mask[steps])
    change = log_prob.gather(1, choices.actions[steps, None])[:, 0] - choices.log_probs[steps]
    ratio = change.exp()
    objective = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
    entropy = -(log_prob.exp() * log_prob).sum()
    with torch.no_grad():
        divergence, clipped = (ratio - 1 - change).sum(), ((ratio - 1).abs() > CLIP).sum()
    return objective.sum(), torch.stack([entropy, divergence, clipped])
