"""What a learner needs of the model that it trains, be it ours or the user's."""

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
from sdm_gym.envs.actions.shortlist import Shortlist, entry_for
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

MIN_LR_FRACTION = 0.02
"""The share of the learning rate, or of exploration, that is left at the end."""
ENDLESS = 2**40
"""The requests in a training run's episode, so many that only a trace ever ends."""
STEP_BYTES = 100
"""The bytes that a rollout keeps of a step, besides its observation."""


class Choices(NamedTuple):
    """The steps of some envs, one env after another, whose observations have one shape."""

    observation: dict[str, Tensor]
    mask: Tensor
    actions: Tensor
    log_probs: Tensor
    """The log-probabilities of the actions that were drawn."""
    likeliest: Tensor
    """The highest probability of any action."""

    @property
    def log_shares(self) -> Tensor:
        """The former name of `log_probs`."""
        return self.log_probs


class Rollout(NamedTuple):
    """The steps that all envs of a stage took between two updates."""

    choices: Sequence[Choices]
    rewards: Array
    """The reward of each step, of shape (env, step)."""
    figures: dict[str, float]


StartRollout = Callable[[int], Callable[[], Rollout]]
"""Starts a rollout of so many steps for each env.

The function that it returns waits for the rollout, or carries it out.
"""


class View(Protocol):
    """A simulation as a network sees it while another policy acts."""

    def observe(self) -> tuple[dict[str, Array], Array]:
        """Return a new observation of the waiting request, and its mask."""

    def action_for(self, table_action: int) -> int | None:
        """Return the network's action that lights the same slots as a table's row, or None."""


class ShortlistView:
    """The `View` of a network that sees only the rows of a shortlist, which `fill` fills."""

    def __init__(
        self, simulator: Simulator, shortlist: Shortlist, fill: Callable[[State], None]
    ) -> None:
        self._simulator, self._shortlist, self._fill = simulator, shortlist, fill

    def observe(self) -> tuple[dict[str, Array], Array]:
        self._fill(self._simulator.state)
        rows = self._shortlist.rows
        return {"rows": rows.copy()}, np.arange(len(rows)) < self._shortlist.length

    def action_for(self, table_action: int) -> int | None:
        entry = entry_for(self._simulator.state, self._shortlist, table_action)
        return None if entry == NONE else entry


class TrainableModel:
    """A network in training, with the means to roll it out, store it and turn it into a policy.

    For paired PPO, `network` maps a batch of observations to a score for each action. The learners
    with a critic bring their own envs, and use none of `rollouts`, `copy` and `view`.
    """

    network: torch.nn.Module

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        self.spec, self.threads = spec, threads

    def optimizer(self) -> torch.optim.Optimizer:
        """Return a new optimizer. Paired PPO needs an `lr_multiplier` in each parameter group."""
        raise NotImplementedError

    def rollouts(self, groups: Sequence[Sequence[Group]]) -> AbstractContextManager[StartRollout]:
        """Return a context that warms the envs up and gives the function that starts a rollout."""
        raise NotImplementedError

    def copy(self, teacher: Any) -> bool:
        """Take over a teacher's weights if that needs no imitation, and return whether it did."""
        return False

    def view(self, simulator: Simulator) -> View:
        """Return the network's view of a simulation in which a teacher acts."""
        raise NotImplementedError

    def bytes_per_step(self, simulator: Simulator) -> int:
        """Return the bytes that a rollout keeps of one step in this simulation."""
        observation, mask = self.view(simulator).observe()
        return sum(part.nbytes for part in observation.values()) + mask.nbytes + STEP_BYTES

    def card(self, **provenance: Any) -> Card:
        """Return the content of policy.json, with these entries added to its provenance."""
        raise NotImplementedError

    def export(self) -> dict[str, Array]:
        """Return the content of weights.npz."""
        raise NotImplementedError

    def policy(self) -> Any:
        """Return the policy that `make_policy` would make of the card and the present weights."""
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
    """Return the scenario with an episode that never ends, unless it replays a trace."""
    return scenario if scenario.trace else scenario.replace(requests=ENDLESS)


def warm_up_steps(scenario: Scenario) -> int:
    """Return how many requests load a training env before it is learned from."""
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
    used = [slots / max(grid.total_slots, 1) for slots, grid in grids]
    return {
        "rollout/blocking": 1 - accepted / decided if decided else math.nan,
        "rollout/cost": cost / max(accepted, 1),
        "rollout/utilization": float(np.mean(used)),
    }
