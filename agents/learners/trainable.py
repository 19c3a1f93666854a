"""What paired PPO needs of the network that it trains, be it ours or the user's."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from sdm_gym.agents.critic.envs import WARM_UP_HOLDING_TIMES
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.training.training_spec import Group, TrainingSpec
from sdm_gym.jit.struct import Array
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

MIN_LR_FRACTION = 0.02
"""The share of the learning rate, or of exploration, that is left at the end."""
ENDLESS = 2**40
"""Requests in a training run's episode. Only a trace ends."""
STEP_BYTES = 100
"""What is kept of a step besides its observation."""


class Choices(NamedTuple):
    """The steps of some envs, one env after another, whose observations have one shape."""

    observation: dict[str, Tensor]
    mask: Tensor
    actions: Tensor
    log_probs: Tensor
    """Of the actions that were drawn."""
    likeliest: Tensor
    """The highest probability of any action."""

    @property
    def log_shares(self) -> Tensor:
        """The former name of `log_probs`."""
        return self.log_probs


class Rollout(NamedTuple):
    choices: Sequence[Choices]
    rewards: Array
    """Of shape (env, step)."""
    figures: dict[str, float]


StartRollout = Callable[[int], Callable[[], Rollout]]
"""Takes the steps for each env. What it returns waits for the rollout, or carries it out."""


class View(Protocol):
    """A simulation as a network sees it while another policy acts."""

    def observe(self) -> tuple[dict[str, Array], Array]:
        """A new observation of the waiting request, and its mask."""

    def action_for(self, table_action: int) -> int | None:
        """The network's action that lights the same slots, if it has one."""


class TrainableModel:
    """`network` maps a batch of observations to a score for each action."""

    network: torch.nn.Module

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        self.spec, self.threads = spec, threads

    def optimizer(self) -> torch.optim.Optimizer:
        """Return a new optimizer. Paired PPO needs an `lr_multiplier` in each parameter group."""
        raise NotImplementedError

    def rollouts(self, groups: Sequence[Sequence[Group]]) -> AbstractContextManager[StartRollout]:
        """Warm the envs up, and give the function that starts their rollouts."""
        raise NotImplementedError

    def copy(self, teacher: Any) -> bool:
        """Become equal to a policy, if that needs no imitation."""
        return False

    def view(self, simulator: Simulator) -> View:
        raise NotImplementedError

    def bytes_per_step(self, simulator: Simulator) -> int:
        """What a rollout keeps of one step."""
        observation, mask = self.view(simulator).observe()
        return sum(part.nbytes for part in observation.values()) + mask.nbytes + STEP_BYTES

    def card(self, **provenance: Any) -> Card:
        raise NotImplementedError

    def export(self) -> dict[str, Array]:
        """The content of weights.npz."""
        raise NotImplementedError

    def policy(self) -> Any:
        """What `make_policy` would make of the card and the weights."""
        raise NotImplementedError


Log = list[tuple[int, dict[str, float]]]
"""The figures that a learner reports, each with the number of steps that the run had taken."""


@dataclass(frozen=True, kw_only=True)
class StageTask:
    """What a learner is asked to do in one stage, the training between two checkpoints."""

    spec: TrainingSpec
    stage: int
    """The number of the stage, from 0. It decides the traffic and the compute placements."""
    steps: range
    """The steps of the run that the stage covers. A learner may go a little beyond its stop."""
    optimizer: torch.optim.Optimizer
    on_progress: Callable[[int], None]
    """Called with the number of steps that the run has taken."""
    teacher: Any = None
    """The policy to imitate, in a stage of imitation."""


Learner = Callable[[Any, StageTask], Log]
"""Trains a `TrainableModel` in place. The last entry of its log says how far the run has got."""


def endless(scenario: Scenario) -> Scenario:
    return scenario if scenario.trace else scenario.replace(requests=ENDLESS)


def warm_up_steps(scenario: Scenario) -> int:
    return min(round(WARM_UP_HOLDING_TIMES * scenario.real_load_erlang), scenario.warmup_requests)


def rollout_figures(
    simulators: Sequence[Simulator], accepted: Array, declined: Array, cost: Array
) -> dict[str, float]:
    """Return `network_figures` and the share that was declined, from each request's outcome."""
    figures = network_figures(simulators, accepted.size, int(accepted.sum()), float(cost.sum()))
    return figures | {"rollout/declined": float(declined.mean())}


def network_figures(
    simulators: Sequence[Simulator], decided: int, accepted: int, cost: float
) -> dict[str, float]:
    """Return a rollout's blocking and cost per accepted request, and utilization at its end."""
    grids = [(each.state.spectrum.slots_used, each.network.grid) for each in simulators]
    used = [slots / (grid.fibres * grid.cores * grid.slots) for slots, grid in grids]
    return {
        "rollout/blocking": 1 - accepted / decided if decided else math.nan,
        "rollout/cost": cost / max(accepted, 1),
        "rollout/utilization": float(np.mean(used)),
    }
