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

from sdm_gym.agents.critic import trainable as critic
from sdm_gym.agents.learners import imitation, paired_ppo
from sdm_gym.agents.learners.trainable import Learner, Log, StageTask, TrainableModel
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.own.trainable import OwnModel
from sdm_gym.agents.pricing import search as price_search
from sdm_gym.agents.pricing.trainable import PricedModel
from sdm_gym.agents.training import checkpoints
from sdm_gym.agents.training.global_state import global_state_kept
from sdm_gym.agents.training.training_spec import Checkpoint, TrainingSpec
from sdm_gym.agents.training.validation import validate
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

LEARNERS: dict[str, Learner] = {
    "imitation": imitation.learn,
    "price search": price_search.search,
    "paired ppo": paired_ppo.learn,
    "critic imitation": critic.learn_by_imitation,
    "critic": critic.learn,
}
"""The learner for each kind of stage. `stage_kind` says which kind a stage is."""
_one_at_a_time = threading.Lock()
"""Lets one stage run at a time, as a Dask worker's threads share the global random generators."""


class Stage(NamedTuple):
    """The result of a stage."""

    checkpoint: Checkpoint
    log: Log
    """The figures by step. The last entry has the validation."""


def make_model(spec: TrainingSpec, threads: int = 1) -> TrainableModel:
    """Return an untrained model of the kind that the spec's options ask for."""
    threads = spec.usable_threads(threads)
    if spec.options.has_critic:
        return critic.CriticModel(spec, threads)
    return (OwnModel if spec.options.own_network else PricedModel)(spec, threads)


def stage_kind(task: StageTask) -> str:
    """Return the key in `LEARNERS` of the learner that carries out a stage."""
    options = task.spec.options
    if options.has_critic:
        return "critic imitation" if task.teacher else "critic"
    if task.teacher:
        return "imitation"
    if task.steps.start < options.search_steps and not options.own_network:
        return "price search"
    return "paired ppo"


def run_stage(
    spec: TrainingSpec,
    checkpoint: Checkpoint,
    teacher: Any = None,
    on_progress: Callable[[int], None] = lambda steps: None,
    threads: int = 1,
) -> Stage:
    """Train from a checkpoint to the next and validate; return the new checkpoint and the log.

    With a `teacher`, the stage is the imitation of it, and takes no steps.

    The result is the same for any number of `threads`.
    """
    stage, start = int(checkpoint.get("stage", 0)), int(checkpoint.get("steps", 0))
    every, searching = spec.options.checkpoint_steps, start < spec.options.search_steps
    last = spec.options.search_steps if searching else spec.options.steps
    steps = range(start, min((start // every + 1) * every, last))
    with _seeded(spec.first_stream(stage)):
        model = make_model(spec, threads)
        optimizer = model.optimizer()
        if checkpoint:
            checkpoints.restore(model.network, optimizer, checkpoint)
        task = StageTask(
            spec=spec,
            stage=stage,
            steps=steps,
            optimizer=optimizer,
            on_progress=on_progress,
            teacher=teacher,
        )
        log = LEARNERS[stage_kind(task)](model, task)
        done, weights = log[-1][0], model.export()
        if not all(parameter.isfinite().all() for parameter in model.network.parameters()):
            raise InputError("the weights diverged; try a lower learning_rate")
        figures = validate(spec, model.policy(), model.threads)
    log.append((done, {f"validation/{key}": figures[key] for key in figures}))
    kept = {key: array for key, array in checkpoint.items() if key.startswith("best/")}
    if not kept or spec.options.keep == "last" or figures["loss"] <= kept["best/loss"]:
        kept = {f"best/{key}": np.asarray(value) for key, value in figures.items()}
        kept |= {_best_key(spec, name): array for name, array in weights.items()}
        kept["best/steps"] = np.array(done)
    counts = {"stage": np.array(stage + 1), "steps": np.array(done)}
    return Stage(counts | kept | checkpoints.to_arrays(model.network, optimizer), log)


def check_checkpoint(spec: TrainingSpec, checkpoint: Checkpoint) -> None:
    """Raise `InputError` unless a stage could go on from the checkpoint."""
    model = make_model(spec)
    for name, array in model.export().items():
        checkpoints.array_like(checkpoint, _best_key(spec, name), array)
    checkpoints.restore(model.network, model.optimizer(), checkpoint)


def best_model(spec: TrainingSpec, checkpoint: Checkpoint) -> tuple[Card, dict[str, Array]]:
    """Return the card and the weights of the model that a checkpoint has kept."""
    model = make_model(spec)
    steps, loss = int(checkpoint["best/steps"]), float(checkpoint["best/loss"])
    weights = {name: checkpoint[_best_key(spec, name)] for name in model.export()}
    return model.card(steps=steps, validation_loss=loss), weights


def _best_key(spec: TrainingSpec, name: str) -> str:
    """Return the checkpoint's key for a kept weight. A user's names stay apart from figures."""
    return f"best/own/{name}" if spec.options.own_network else f"best/{name}"


@contextmanager
def _seeded(stream: int) -> Iterator[None]:
    """Seed the global generators and put torch on one thread, for one stage at a time."""
    with _one_at_a_time, global_state_kept():
        torch.set_num_threads(1)  # Sums on several threads would round differently.
        seeds = np.random.SeedSequence(stream).generate_state(3)
        torch.default_generator.manual_seed(int(seeds[0]))  # Those of GPUs stay as they are.
        np.random.seed(seeds[1])  # noqa: NPY002  (SB3 and users' code use the global generators.)
        random.seed(int(seeds[2]))
        yield
