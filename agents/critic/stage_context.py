"""What a learner with a critic is given for one stage of training."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from sdm_gym.agents.critic.envs import ShortlistVectorEnv
from sdm_gym.agents.critic.networks import Networks
from sdm_gym.agents.learners.trainable import MIN_LR_FRACTION, Log, network_figures
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.envs.sb3 import SliceEmbeddingVecEnv
from sdm_gym.jit.struct import Array

AVERAGED_STEPS = 5000


class TrainingEnv(SliceEmbeddingVecEnv):
    """A vector env whose rewards are centred on each env's running mean. A block is about -1.

    Envs differ in load and placement, and so in their mean reward. That says nothing about actions,
    but a critic would spend most of its effort on it.
    """

    vector_class = ShortlistVectorEnv
    vector: ShortlistVectorEnv

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._scale = 0.5 if self.vector.scenario.reward in ("acceptance", "bandwidth") else 1.0
        self._mean, self._steps = np.zeros(self.num_envs, np.float32), 0
        self._decided, self._accepted, self._cost = 0, 0, 0.0

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Return empty infos, as the learners read them only at the end of an episode."""
        return [{} for _ in range(self.num_envs)]

    def _rewards(self, rewards: Array, info: dict[str, Any]) -> Array:
        self._decided += self.num_envs
        self._accepted += int(np.count_nonzero(info["accepted"]))
        self._cost += info["cost"].sum()
        self._steps += 1
        self._mean += (rewards - self._mean) / min(self._steps, AVERAGED_STEPS)
        return ((rewards - self._mean) * self._scale).astype(np.float32)

    def take_figures(self) -> dict[str, float]:
        """Return blocking and cost since the last call, and utilization now."""
        figures = network_figures(self.vector.simulators, self._decided, self._accepted, self._cost)
        self._decided, self._accepted, self._cost = 0, 0, 0.0
        return figures


@dataclass
class StageContext:
    """The envs, networks and progress of one stage of a learner with a critic."""

    options: TrainingOptions
    env: TrainingEnv
    networks: Networks
    optimizer: torch.optim.Optimizer
    steps: int
    """How many steps the run has taken. The learner advances this through `finish_rollout`."""
    stop: int
    first_stream: int
    """The seed of the first env."""
    on_progress: Callable[[int], None]
    log: Log = field(default_factory=list)

    @property
    def rollouts(self) -> tuple[int, int]:
        """How many rollouts reach `stop`, and the steps of each env in one."""
        per_env = (self.stop - self.steps) / self.options.envs
        count = math.ceil(per_env / self.options.rollout_steps)
        return count, max(math.ceil(per_env / count), 2)

    @property
    def remaining(self) -> float:
        """The share of the learning rate that is left. It falls from 1 to almost 0 over the run."""
        return max(1 - self.steps / self.options.steps, MIN_LR_FRACTION)

    def finish_rollout(self, length: int, figures: dict[str, float]) -> None:
        """Count a rollout of `length` steps for each env, log its figures and report progress."""
        self.steps += length * self.options.envs
        self.log.append((self.steps, self.env.take_figures() | figures))
        self.on_progress(self.steps)
