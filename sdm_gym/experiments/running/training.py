"""Training into a folder: here, in several processes, or on a Dask cluster."""

import os
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import Progress, TaskID, TextColumn, TimeElapsedColumn

from sdm_gym.agents.training import run_folder, tensorboard_log
from sdm_gym.agents.training.asked_settings import warn_of_unmet_settings, with_asked_settings
from sdm_gym.agents.training.global_state import global_state_kept
from sdm_gym.agents.training.run_folder import Training
from sdm_gym.agents.training.stages import Stage, run_stage
from sdm_gym.agents.training.training_spec import Checkpoint, TrainingSpec
from sdm_gym.errors import InputError
from sdm_gym.experiments.running.room import fitted
from sdm_gym.experiments.running.work import Work, WorkerDeath
from sdm_gym.experiments.running.workers import Machines, machines
from sdm_gym.experiments.store.folder import claimed, remove_scratch, require_empty, resumable
from sdm_gym.experiments.study.modules import local_sources
from sdm_gym.files import writing

FAR_BEHIND = 0.1
"""How much more of the requests than the heuristic an agent must block for the user to be told."""


@global_state_kept()
def train(
    training: Training,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> list[Path]:
    """Train each seed, and return the folders that `make_policy` loads.

    `out` must be new or empty. With `resume` it holds the same training, which then goes on from
    its last checkpoints. `jobs` and `scheduler` are as for `run_experiment`. The global random
    generators and torch's number of threads are left as they were.
    """
    out = Path(out).expanduser()
    if not training.seeds or len(set(training.seeds)) < len(training.seeds):
        raise InputError(f"seeds needs one or more different seeds, not {list(training.seeds)}")
    begun = run_folder.read_training(out) if resume else None
    training = with_asked_settings(training, begun)
    specs = training.folders(out)
    for spec in specs.values():
        spec.check()
    if begun is None:
        require_empty(out)
        spec.teacher()
        warn_of_unmet_settings(training)
    elif changed := training.differences(begun):
        raise InputError(f"{out} was trained with other values of {', '.join(changed)}")
    with machines(jobs, scheduler) as offered, claimed(out), _progress_bar() as progress:
        workers = fitted(offered, spec.scenarios, len(specs))
        if not resume:
            require_empty(out)
            run_folder.write_training(out, training)
        remove_scratch(out)
        with resumable(out, "The checkpoints are kept"):
            runs = [_Run.begin(folder, spec, progress) for folder, spec in specs.items()]
            runs = [run for run in runs if not run.finished]
            if (workers.client and runs) or min(workers.jobs, len(runs)) > 1:
                _train_on(workers, runs)
            else:
                for run in runs:
                    while not run.finished:
                        run.keep(run_stage(*run.next_stage(), run.show, workers.jobs))
    return list(specs)


@dataclass
class _Run:
    """One seed's folder and progress. Only this process writes, so workers need no shared disk."""

    folder: Path
    spec: TrainingSpec
    checkpoint: Checkpoint
    reference_blocking: float
    progress: Progress
    task: TaskID

    @classmethod
    def begin(cls, folder: Path, spec: TrainingSpec, progress: Progress) -> "_Run":
        with writing(folder):
            folder.mkdir(exist_ok=True)
        if checkpoint := run_folder.read_checkpoint(folder):
            run_folder.write_best(folder, spec, checkpoint)  # A kill may have come between the two.
        name, done = f"{spec.options.agent}, seed {spec.seed}", int(checkpoint.get("steps", 0))
        task = progress.add_task(name, total=spec.options.steps, completed=done)
        return cls(
            folder, spec, checkpoint, tensorboard_log.write_reference(folder, spec), progress, task
        )

    @property
    def steps(self) -> int:
        return int(self.checkpoint.get("steps", 0))

    @property
    def finished(self) -> bool:
        return self.steps >= self.spec.options.steps

    def next_stage(self) -> tuple[TrainingSpec, Checkpoint, Any]:
        return self.spec, self.checkpoint, None if self.checkpoint else self.spec.teacher()

    def show(self, steps: int) -> None:
        self.progress.update(self.task, completed=steps)

    def keep(self, stage: Stage) -> None:
        first = self.steps + 1 if self.checkpoint else 0
        tensorboard_log.write_log(self.folder, self.spec.run_name, first, stage.log)
        run_folder.write_checkpoint(self.folder, self.spec, stage.checkpoint)
        self.checkpoint = stage.checkpoint
        self.show(self.steps)
        self.progress.console.print(
            f"seed {self.spec.seed}, {self.steps:>10,} steps: blocks "
            f"{stage.log[-1][1]['validation/blocking']:.2%} of the validation traffic; "
            f"{tensorboard_log.reference_of(self.spec)} {self.reference_blocking:.2%}"
        )
        if (
            self.finished
            and self.checkpoint["best/blocking"] > self.reference_blocking + FAR_BEHIND
        ):
            self.progress.console.print(
                f"seed {self.spec.seed}: the agent blocks far more than that heuristic, so it has "
                "hardly learned yet. Train for more steps, or start from a policy with --init-from."
            )


class _StageTask(NamedTuple):
    folder: Path
    arguments: tuple[TrainingSpec, Checkpoint, Any]
    threads: int


def _perform(task: _StageTask) -> Stage:
    return run_stage(*task.arguments, threads=task.threads)


def _train_on(workers: Machines, runs: list[_Run]) -> None:
    """Train the seeds on the workers, stage by stage.

    A seed whose worker dies is reported once the other seeds have finished.
    """
    by_folder, deaths = {run.folder: run for run in runs}, []
    threads = max(workers.jobs // len(runs), 1)
    waiting = deque(_StageTask(run.folder, run.next_stage(), threads) for run in runs)
    modules = (local_sources(name) for name in runs[0].spec.own_modules())
    work = Work(_perform, dict(item for files in modules for item in files.items()))
    with workers.results(work, waiting) as results:
        for task, result in results:
            run = by_folder[task.folder]
            if isinstance(result, WorkerDeath):
                deaths.append(f"seed {run.spec.seed} failed at step {run.steps:,}: {result.cause}")
                continue
            run.keep(result)
            if not run.finished:
                waiting.append(task._replace(arguments=run.next_stage()))
    if deaths:
        raise InputError("; ".join(deaths))


def _progress_bar() -> Progress:
    columns = TextColumn("{task.description}"), *Progress.get_default_columns()[1:]
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    return Progress(*columns, TimeElapsedColumn(), console=console)
