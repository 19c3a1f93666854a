"""A stage: the training from one checkpoint to the next.

It depends on the spec and the checkpoint alone, and touches no file. So a resumed run equals an
unbroken one, and a stage can run on any worker.
"""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch

from sdm_gym.agents.critic import dqn, ppo
from sdm_gym.agents.critic.networks import Networks
from sdm_gym.agents.learners import paired_ppo
from sdm_gym.agents.learners.imitation import imitate, imitate_with
from sdm_gym.agents.learners.paired_ppo import Log
from sdm_gym.agents.learners.trainable import Trainee
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.models.trained import TrainedPolicy
from sdm_gym.agents.own.trainable import OwnTrainee
from sdm_gym.agents.pricing import search as price_search
from sdm_gym.agents.pricing.trainable import PricedTrainee
from sdm_gym.agents.training import checkpoints
from sdm_gym.agents.training.stage_context import StageContext, TrainingEnv
from sdm_gym.agents.training.training_spec import Checkpoint, TrainingSpec
from sdm_gym.agents.training.validation import validate
from sdm_gym.baselines import make_policy
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

LEARNERS = {"ppo": ppo.learn, "dqn": dqn.learn}
"""Those with a critic."""
_one_at_a_time = threading.Lock()
"""The threads of a Dask worker share the global random generators."""


class Stage(NamedTuple):
    checkpoint: Checkpoint
    log: Log
    """Figures by step. The last entry has the validation."""


class _CriticTrainee(Trainee):
    """The scorer and the critic. Their learners bring their own envs."""

    network: Networks

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        super().__init__(spec, threads)
        self.network = Networks(spec.options.hidden)

    def optimizer(self) -> torch.optim.Optimizer:
        rate = self.spec.options.learning_rate
        return torch.optim.Adam(self.network.parameters(), rate, eps=1e-5, fused=True)

    def card(self, **provenance: Any) -> Card:
        return self.spec.card(**provenance)

    def export(self) -> dict[str, Array]:
        return self.network.export()._asdict()

    def policy(self) -> TrainedPolicy:
        return TrainedPolicy(self.card(), self.network.export())


def make_trainee(spec: TrainingSpec, threads: int = 1) -> Trainee:
    threads = spec.usable_threads(threads)
    if spec.options.has_critic:
        return _CriticTrainee(spec, threads)
    return (OwnTrainee if spec.options.own_network else PricedTrainee)(spec, threads)


def run_stage(
    spec: TrainingSpec,
    checkpoint: Checkpoint,
    teacher: Any = None,
    on_progress: Callable[[int], None] = lambda steps: None,
    threads: int = 1,
) -> Stage:
    """With a `teacher`, the stage is the imitation of it, and takes no steps.

    The result is the same for any number of `threads`.
    """
    stage, start = int(checkpoint.get("stage", 0)), int(checkpoint.get("steps", 0))
    every, searching = spec.options.checkpoint_steps, start < spec.options.search_steps
    last = spec.options.search_steps if searching else spec.options.steps
    steps = range(start, min((start // every + 1) * every, last))
    with _seeded(spec.first_stream(stage)):
        trainee = make_trainee(spec, threads)
        optimizer = trainee.optimizer()
        if checkpoint:
            checkpoints.restore(trainee.network, optimizer, checkpoint)
        if isinstance(trainee, _CriticTrainee):
            log = _with_critic(trainee, optimizer, stage, steps, teacher, on_progress)
        elif teacher:
            log = [(start, {"imitation/agreement": imitate_with(trainee, teacher)})]
        elif searching and isinstance(trainee, PricedTrainee):
            log = price_search.search(trainee, stage, steps, on_progress)
        else:
            log = paired_ppo.learn(trainee, optimizer, spec, stage, steps, on_progress)
        done, weights = log[-1][0], trainee.export()
        if not all(parameter.isfinite().all() for parameter in trainee.network.parameters()):
            raise InputError("the weights diverged; try a lower learning_rate")
        figures = validate(spec, trainee.policy(), trainee.threads)
    log.append((done, {f"validation/{key}": figures[key] for key in figures}))
    kept = {key: array for key, array in checkpoint.items() if key.startswith("best/")}
    if not kept or spec.options.keep == "last" or figures["loss"] <= kept["best/loss"]:
        kept = {f"best/{key}": np.asarray(value) for key, value in figures.items()}
        kept |= {_best_key(spec, name): array for name, array in weights.items()}
        kept["best/steps"] = np.array(done)
    counts = {"stage": np.array(stage + 1), "steps": np.array(done)}
    return Stage(counts | kept | checkpoints.saved(trainee.network, optimizer), log)


def check_checkpoint(spec: TrainingSpec, checkpoint: Checkpoint) -> None:
    """Raise `InputError` unless a stage could go on from it."""
    trainee = make_trainee(spec)
    for name, array in trainee.export().items():
        checkpoints.array_like(checkpoint, _best_key(spec, name), array)
    checkpoints.restore(trainee.network, trainee.optimizer(), checkpoint)


def best_model(spec: TrainingSpec, checkpoint: Checkpoint) -> tuple[Card, dict[str, Array]]:
    trainee = make_trainee(spec)
    steps, loss = int(checkpoint["best/steps"]), float(checkpoint["best/loss"])
    weights = {name: checkpoint[_best_key(spec, name)] for name in trainee.export()}
    return trainee.card(steps=steps, validation_loss=loss), weights


def _best_key(spec: TrainingSpec, name: str) -> str:
    """A user's names are kept apart from those of the figures."""
    return f"best/own/{name}" if spec.options.own_network else f"best/{name}"


@contextmanager
def _seeded(stream: int) -> Iterator[None]:
    with _one_at_a_time:
        torch.set_num_threads(1)  # Sums on several threads would round differently.
        seeds = np.random.SeedSequence(stream).generate_state(3)
        torch.manual_seed(int(seeds[0]))
        np.random.seed(seeds[1])  # noqa: NPY002  (SB3 and users' code use the global generators.)
        random.seed(int(seeds[2]))
        yield


def _with_critic(
    trainee: _CriticTrainee,
    optimizer: torch.optim.Optimizer,
    stage: int,
    steps: range,
    teacher: Any,
    on_progress: Callable[[int], None],
) -> Log:
    spec, networks = trainee.spec, trainee.network
    options, stream = spec.options, spec.first_stream(stage)
    current: CompiledPolicy = TrainedPolicy(spec.card(), networks.export(), may_decline=False)
    env = TrainingEnv(
        options.envs,
        spec.scenario,
        per_env=spec.per_env(stage),
        shortlist=spec.shortlist,
        warm_up_by=current if stage else make_policy("wmsm-b"),
    )
    env.seed(stream)
    context = StageContext(
        options, env, networks, optimizer, steps.start, steps.stop, stream, on_progress
    )
    if teacher:
        return [(steps.start, {"imitation/agreement": imitate(context, teacher)})]
    LEARNERS[options.agent](context)
    return context.log
