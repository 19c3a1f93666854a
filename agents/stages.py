"""A stage: the training from one checkpoint to the next.

It depends on the plan and the checkpoint alone, and touches no file. So a resumed run equals an
unbroken one, and a stage can run on any worker.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from sdm_gym.agents import dqn, ppo
from sdm_gym.agents.imitation import imitate
from sdm_gym.agents.lesson import Lesson, TrainingEnv
from sdm_gym.agents.networks import Networks
from sdm_gym.agents.plan import Checkpoint, Plan
from sdm_gym.agents.trained import TrainedPolicy
from sdm_gym.agents.validation import validate
from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError
from sdm_gym.policy import CompiledPolicy

LEARNERS = {"ppo": ppo.learn, "dqn": dqn.learn}
_one_at_a_time = threading.Lock()
"""The threads of a Dask worker share the global random generators."""


class Stage(NamedTuple):
    checkpoint: Checkpoint
    log: list[tuple[int, dict[str, float]]]
    """Figures by step. The last entry has the validation."""


def run_stage(
    plan: Plan,
    checkpoint: Checkpoint,
    teacher: CompiledPolicy | None = None,
    on_progress: Callable[[int], None] = lambda steps: None,
) -> Stage:
    """With a `teacher`, the stage is the imitation of it, and takes no steps."""
    stage, steps = int(checkpoint.get("stage", 0)), int(checkpoint.get("steps", 0))
    with _one_at_a_time:
        lesson = _lesson(plan, checkpoint, stage, steps, teacher, on_progress)
        if teacher:
            lesson.log.append((steps, {"imitation/agreement": imitate(lesson, teacher)}))
        else:
            LEARNERS[plan.options.agent](lesson)
    weights = lesson.networks.export()
    if not all(np.isfinite(array).all() for array in weights):
        raise InputError("the weights diverged; try a lower learning_rate")
    figures = validate(plan, TrainedPolicy(plan.card(), weights))
    lesson.log.append((lesson.steps, {f"validation/{key}": figures[key] for key in figures}))
    kept = {key: array for key, array in checkpoint.items() if key.startswith("best/")}
    if not kept or figures["loss"] <= kept["best/loss"]:
        best = weights._asdict() | figures | {"steps": lesson.steps}
        kept = {f"best/{key}": np.asarray(value) for key, value in best.items()}
    counts = {"stage": np.array(stage + 1), "steps": np.array(lesson.steps)}
    return Stage(counts | kept | _saved(lesson), lesson.log)


def _lesson(
    plan: Plan,
    checkpoint: Checkpoint,
    stage: int,
    steps: int,
    teacher: CompiledPolicy | None,
    on_progress: Callable[[int], None],
) -> Lesson:
    options, stream = plan.options, plan.first_stream(stage)
    torch.set_num_threads(1)  # The networks are too small to gain from more.
    seeds = np.random.SeedSequence(stream).generate_state(2)
    torch.manual_seed(int(seeds[0]))
    np.random.seed(seeds[1])  # noqa: NPY002  (SB3 shuffles with the global generator.)
    networks = Networks(options.hidden)
    optimizer = torch.optim.Adam(networks.parameters(), options.learning_rate, eps=1e-5, fused=True)
    if checkpoint:
        _restore(networks, optimizer, checkpoint)
    current = TrainedPolicy(plan.card(), networks.export(), may_decline=False)
    env = TrainingEnv(
        options.envs,
        plan.scenario,
        per_env=plan.per_env(stage),
        shortlist=plan.shortlist,
        warm_up_by=teacher or (current if checkpoint else make_policy("wmsm-b")),
    )
    env.seed(stream)
    every = options.checkpoint_steps
    stop = min((steps // every + 1) * every, options.steps)
    return Lesson(options, env, networks, optimizer, steps, stop, stream, on_progress)


def _saved(lesson: Lesson) -> Checkpoint:
    arrays = {}
    for name, parameter in lesson.networks.named_parameters():
        arrays[f"networks/{name}"] = parameter.detach().numpy()
        for key, tensor in lesson.optimizer.state.get(parameter, {}).items():
            arrays[f"optimizer/{name}/{key}"] = tensor.numpy()
    return arrays


def _restore(networks: Networks, optimizer: torch.optim.Optimizer, checkpoint: Checkpoint) -> None:
    for name, parameter in networks.named_parameters():
        stored = checkpoint.get(f"networks/{name}")
        if stored is None or stored.shape != parameter.shape:
            raise InputError(f"the checkpoint has no {name} of shape {tuple(parameter.shape)}")
        parameter.data = torch.tensor(stored, dtype=torch.float32)
        prefix = f"optimizer/{name}/"
        if prefix + "step" in checkpoint:
            for key, shape in (
                ("step", ()),
                ("exp_avg", stored.shape),
                ("exp_avg_sq", stored.shape),
            ):
                if prefix + key not in checkpoint or checkpoint[prefix + key].shape != shape:
                    raise InputError(f"the checkpoint has no {prefix}{key} of shape {shape}")
                moment = torch.tensor(checkpoint[prefix + key], dtype=torch.float32)
                optimizer.state[parameter][key] = moment
