"""A masked double DQN that values the state after each candidate.

Q(state, row) is the value of the network as it stands, plus the row's score: its reward and the
change that it makes. Every request teaches the first term, whichever row it took, so the score
has only the small differences between rows to learn.
"""

import copy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sdm_gym.agents.critic.networks import Networks, Tensors, as_tensors
from sdm_gym.agents.critic.stage_context import StageContext

SCORE_SCALE = 0.05
"""Turns a score into a value: rows differ by a few hundredths of a blocked request."""
RETURN_STEPS = 4
REPLAYED_STEPS = 512
"""How many steps of each env the replay buffer holds."""
TARGET_RATE = 0.1
STEPS_PER_UPDATE = 0.5
"""The new steps that are collected for each update, as a share of a batch."""


class Replay(NamedTuple):
    """The replay buffer, as ring buffers of shape (time, env, ...)."""

    observations: Tensors
    masks: Tensor
    actions: Tensor
    rewards: Tensor
    ends: Tensor

    def observed(self, times: Tensor, envs: Tensor) -> tuple[Tensors, Tensor]:
        """Return the observations and masks at some pairs of buffer position and env."""
        observations = {key: ring[times, envs] for key, ring in self.observations.items()}
        return observations, self.masks[times, envs]


def learn(context: StageContext) -> None:
    """Train the context's networks by DQN until its `stop`, and log each rollout in the context."""
    env, options, networks = context.env, context.options, context.networks
    target, (rollouts, length) = copy.deepcopy(networks), context.rollouts
    observation = as_tensors(env.reset())  # type: ignore[arg-type]
    mask = torch.from_numpy(env.action_masks())
    replay = Replay(
        {key: _ring(tensor) for key, tensor in observation.items()},
        _ring(mask),
        *(_ring(torch.zeros(env.num_envs, dtype=kind)) for kind in (torch.int64, None, torch.bool)),
    )
    time, owed = 0, 0.0
    for _ in range(rollouts):
        context.optimizer.param_groups[0]["lr"] = options.learning_rate * context.remaining
        losses = []
        for _ in range(length):
            actions = _explore(networks, observation, mask, options.exploration * context.remaining)
            following, rewards, ends, _ = env.step(actions.numpy())
            at = time % REPLAYED_STEPS
            for key, ring in replay.observations.items():
                ring[at] = observation[key]
            replay.masks[at], replay.actions[at] = mask, actions
            replay.rewards[at], replay.ends[at] = torch.from_numpy(rewards), torch.from_numpy(ends)
            observation = as_tensors(following)  # type: ignore[arg-type]
            mask, time = torch.from_numpy(env.action_masks()), time + 1
            owed += options.epochs * env.num_envs / (options.batch_size * STEPS_PER_UPDATE)
            while owed >= 1 and time > RETURN_STEPS:
                losses.append(_update(context, target, replay, time))
                owed -= 1
        context.finish_rollout(length, {"dqn/loss": float(np.mean(losses))} if losses else {})


def _ring(example: Tensor) -> Tensor:
    return example.new_empty(REPLAYED_STEPS, *example.shape)


@torch.no_grad()
def _explore(networks: Networks, observation: Tensors, mask: Tensor, share: float) -> Tensor:
    """Return each env's best action or, with probability `share`, a random legal one."""
    best = _changes(networks, observation, mask).argmax(dim=1)
    any_legal = (torch.rand(mask.shape) * mask).argmax(dim=1)
    return torch.where(torch.rand(len(mask)) < share, any_legal, best)


def _changes(networks: Networks, observation: Tensors, mask: Tensor) -> Tensor:
    """Return what each row adds to the value of the network as it stands."""
    return networks.scores(observation, mask) * SCORE_SCALE


def _update(context: StageContext, target: Networks, replay: Replay, time: int) -> float:
    """Take one gradient step on n-step returns, move the target network, and return the loss."""
    networks, options = context.networks, context.options
    size, oldest = (options.batch_size,), max(time - REPLAYED_STEPS, 0)
    times, envs = (
        torch.randint(oldest, time - RETURN_STEPS, size),
        torch.randint(options.envs, size),
    )
    with torch.no_grad():
        steps = (times[:, None] + torch.arange(RETURN_STEPS)) % REPLAYED_STEPS
        discounts = options.discount ** torch.arange(RETURN_STEPS + 1)
        later, mask = replay.observed((times + RETURN_STEPS) % REPLAYED_STEPS, envs)
        best = _changes(networks, later, mask).argmax(dim=1)
        wanted = replay.rewards[steps, envs[:, None]] @ discounts[:-1]
        wanted += discounts[-1] * _value_after(target, later, best)
        # An episode is only ever cut short, so a return across its end has no meaning.
        whole = ~replay.ends[steps, envs[:, None]].any(dim=1)
    observation, _ = replay.observed(times % REPLAYED_STEPS, envs)
    value = _value_after(networks, observation, replay.actions[times % REPLAYED_STEPS, envs])
    loss = ((value - wanted).square() * whole).mean()
    context.optimizer.zero_grad()
    loss.backward()
    context.optimizer.step()
    with torch.no_grad():
        for slow, fast in zip(target.parameters(), networks.parameters(), strict=True):
            slow.lerp_(fast, TARGET_RATE)
    return loss.item()


def _value_after(networks: Networks, observation: Tensors, actions: Tensor) -> Tensor:
    """Return Q(state, action) for a batch."""
    row = {"rows": observation["rows"][torch.arange(len(actions)), actions]}
    return networks.network_value(observation) + _changes(networks, row, torch.ones(()))
