"""The former calls of training, which need the `train` extra."""

from collections.abc import Callable
from typing import Any, ClassVar

import torch

from sdm_gym.agents.critic import dqn, ppo
from sdm_gym.agents.learners import imitation, paired_ppo, trainable
from sdm_gym.agents.learners.trainable import Log, StageTask, TrainableModel
from sdm_gym.agents.own.trainable import OwnModel
from sdm_gym.agents.pricing import search as price_search
from sdm_gym.agents.pricing.trainable import PricedModel
from sdm_gym.agents.training import run_folder, stages, tensorboard_log
from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.compat.keywords import with_former_keywords
from sdm_gym.compat.stand_ins import StandIn, make_wrappers_picklable

learn_by_dqn = with_former_keywords(dqn.learn, lesson="context")
learn_by_ppo = with_former_keywords(ppo.learn, lesson="context")
imitate = with_former_keywords(imitation.imitate, lesson="context")
imitate_with = with_former_keywords(imitation.imitate_with, trainee="model")
move = with_former_keywords(
    price_search.slope_update, changes="noise", leads="return_gaps", pace="lr_multiplier"
)
run_stage = with_former_keywords(stages.run_stage, plan="spec")
write_best = with_former_keywords(run_folder.write_best, plan="spec")
write_checkpoint = with_former_keywords(run_folder.write_checkpoint, plan="spec")
write_reference = with_former_keywords(tensorboard_log.write_reference, plan="spec")

make_wrappers_picklable(globals())


class RowPolicy(ppo.RowPolicy):
    """Also takes its context as `lesson`."""

    former_keywords: ClassVar = {"lesson": "context"}
    __init__ = with_former_keywords(ppo.RowPolicy.__init__, **former_keywords)


class Choices(trainable.Choices, metaclass=StandIn):
    """Also takes `log_probs` as `log_shares`."""

    __slots__ = ()
    former_keywords: ClassVar = {"log_shares": "log_probs"}
    __new__ = with_former_keywords(trainable.Choices.__new__, **former_keywords)
    _replace: Any = with_former_keywords(trainable.Choices._replace, **former_keywords)


class OwnTrainee(OwnModel, metaclass=StandIn):
    """Its optimizer gives each `lr_multiplier` as `pace` too."""

    def optimizer(self) -> torch.optim.Optimizer:
        return _with_pace(super().optimizer())


class PricedTrainee(PricedModel, metaclass=StandIn):
    """Its optimizer gives each `lr_multiplier` as `pace` too."""

    def optimizer(self) -> torch.optim.Optimizer:
        return _with_pace(super().optimizer())


def _with_pace(optimizer: torch.optim.Optimizer) -> torch.optim.Optimizer:
    for group in optimizer.param_groups:
        group["pace"] = group["lr_multiplier"]
    return optimizer


def make_trainee(spec: TrainingSpec, threads: int = 1) -> TrainableModel:
    """Return what `make_model` does, with `pace` in the optimizer of a model of paired PPO."""
    if spec.options.has_critic:
        return stages.make_model(spec, threads)
    kind = OwnTrainee if spec.options.own_network else PricedTrainee
    return kind(spec, spec.usable_threads(threads))


def learn_by_paired_ppo(
    trainee: TrainableModel,
    optimizer: torch.optim.Optimizer,
    spec: TrainingSpec,
    stage: int,
    steps: range,
    on_progress: Callable[[int], None],
) -> Log:
    """Run `paired_ppo.learn`, with each group of parameters at its `pace` if it has one."""
    for group in optimizer.param_groups:
        if "pace" in group:
            group["lr_multiplier"] = group["pace"]
    task = StageTask(
        spec=spec, stage=stage, steps=steps, optimizer=optimizer, on_progress=on_progress
    )
    return paired_ppo.learn(trainee, task)


def search(
    trainee: PricedModel, stage: int, steps: range, on_progress: Callable[[int], None]
) -> Log:
    """Run the price search for some steps of a stage."""
    spec, optimizer = trainee.spec, trainee.optimizer()
    task = StageTask(
        spec=spec, stage=stage, steps=steps, optimizer=optimizer, on_progress=on_progress
    )
    return price_search.search(trainee, task)
