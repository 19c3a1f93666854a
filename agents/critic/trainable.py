"""The model that the learners with a critic train, and their entries in the table of learners."""

from typing import Any

import numpy as np
import torch

from sdm_gym.agents.critic import dqn, ppo
from sdm_gym.agents.critic.envs import LINK_FEATURES
from sdm_gym.agents.critic.networks import Networks
from sdm_gym.agents.critic.stage_context import StageContext, TrainingEnv
from sdm_gym.agents.learners.imitation import imitate
from sdm_gym.agents.learners.trainable import Log, StageTask, TrainableModel
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.models.trained import TrainedPolicy
from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.baselines import make_policy
from sdm_gym.baselines.pricing.risk.features import WIDTH
from sdm_gym.jit.struct import Array
from sdm_gym.simulation.simulator import Simulator

ALGORITHMS = {"ppo": ppo.learn, "dqn": dqn.learn}
"""The algorithms that use a critic, by the option `agent`."""


class CriticModel(TrainableModel):
    """The scorer and the critic in training. Their learners bring their own envs."""

    network: Networks

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        super().__init__(spec, threads)
        self.network = Networks(spec.options.hidden)

    def optimizer(self) -> torch.optim.Optimizer:
        rate = self.spec.options.learning_rate
        return torch.optim.Adam(self.network.parameters(), rate, eps=1e-5, fused=True)

    def bytes_per_step(self, simulator: Simulator) -> int:
        links = simulator.network.grid.fibres * LINK_FEATURES
        return np.dtype(np.float32).itemsize * ((1 + self.spec.shortlist) * WIDTH + links)

    def card(self, **provenance: Any) -> Card:
        return self.spec.card(**provenance)

    def export(self) -> dict[str, Array]:
        return self.network.export()._asdict()

    def policy(self) -> TrainedPolicy:
        return TrainedPolicy(self.card(), self.network.export())


def learn(model: CriticModel, task: StageTask) -> Log:
    """Train the model by the algorithm that `agent` names, and return each rollout's figures."""
    context = _context(model, task)
    ALGORITHMS[task.spec.options.agent](context)
    return context.log


def learn_by_imitation(model: CriticModel, task: StageTask) -> Log:
    """Make the model's scorer imitate the task's teacher, and return their agreement."""
    agreement = imitate(_context(model, task), task.teacher)
    return [(task.steps.start, {"imitation/agreement": agreement})]


def _context(model: CriticModel, task: StageTask) -> StageContext:
    """Return the stage's context, with envs that WMSM-B warms up at first, and later the model."""
    spec, networks, steps = task.spec, model.network, task.steps
    options, stream = spec.options, spec.first_stream(task.stage)
    current = TrainedPolicy(spec.card(), networks.export(), may_decline=False)
    env = TrainingEnv(
        options.envs,
        spec.scenario,
        per_env=spec.per_env(task.stage),
        shortlist=spec.shortlist,
        warm_up_by=current if task.stage else make_policy("wmsm-b"),
    )
    env.seed(stream)
    return StageContext(
        options, env, networks, task.optimizer, steps.start, steps.stop, stream, task.on_progress
    )
