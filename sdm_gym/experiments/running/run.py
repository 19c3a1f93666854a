"""Running an experiment into a folder, or what a folder still lacks of it."""

import os
import shutil
import warnings
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path

from sdm_gym import __version__
from sdm_gym.errors import InputWarning, unknown
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.servability import warn_of_other_runs, warn_of_unservable
from sdm_gym.experiments.report.terminal import progress_bar
from sdm_gym.experiments.running import cluster
from sdm_gym.experiments.running.extension import Extension
from sdm_gym.experiments.running.pool import local_outcomes
from sdm_gym.experiments.running.resume_after_fix import resumed_config
from sdm_gym.experiments.running.room import fitted_to_runs
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.workers import Machines, machines
from sdm_gym.experiments.store import runs as store
from sdm_gym.experiments.store.config import CONFIG_FILE, Config, read_config
from sdm_gym.experiments.store.decisions import (
    DECISIONS_FILE,
    PARTS_FOLDER,
    further_columns,
    join_parts,
    part_name,
)
from sdm_gym.experiments.store.folder import claimed, is_resumed, remove_scratch, resumable
from sdm_gym.experiments.store.records import Key, Run, Task, TaskFailure
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.fairness import warn_of_overruled_settings, warn_of_unequal_rules
from sdm_gym.files import writing
from sdm_gym.model.load_curve import warn_of_part_days


def run_experiment(
    experiment: Experiment,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    extend: bool = False,
) -> Results:
    """Run an experiment, and write its tables, figures and report into a new or empty folder.

    Args:
        jobs: how many processes. Default: one for each processor core.
        scheduler: the address of a Dask scheduler, whose workers run it instead.
        resume: do only the runs that `out` lacks. It must hold the same experiment, or nothing.
        extend: as `resume`, but the experiment may have more policies, loads or runs than `out`.

    A policy that raises does not stop the others; see `Results.failures`.
    """
    with machines(jobs, scheduler) as workers:
        runner = prepared(experiment)
        require_metrics([runner])
        fitting = fitted_to_runs(workers, [runner])
        return run_prepared(
            runner, Path(out).expanduser(), fitting, resume=resume or extend, extend=extend
        )


def prepared(experiment: Experiment) -> Runner:
    """Return a runner for an experiment, after all checks that can be made before it starts."""
    runner = Runner.of(experiment)
    runner.warm_up()
    warn_of_unservable(experiment.scenario_at(experiment.loads[0], experiment.seed))
    warn_of_unequal_rules(experiment.scenario, runner.sources.values())
    warn_of_overruled_settings(experiment.scenario, runner.sources.values())
    for load in experiment.loads:
        warn_of_part_days(experiment.scenario_at(load, experiment.seed))
    if experiment.bounds and experiment.scenario.trace:
        message = "the fluid bound is for generated traffic, so a trace gets only the estimate"
        warnings.warn(message, InputWarning, stacklevel=1)
    return runner


def require_metrics(runners: Collection[Runner]) -> None:
    """Raise `InputError` if a metric is to be drawn that none of these experiments measures."""
    if wanted := [name for runner in runners for name in runner.experiment.plot]:
        known = dict.fromkeys(name for runner in runners for name in runner.metric_names())
        if lacking := [name for name in wanted if name not in known]:
            raise unknown("metric to plot:", lacking[0], known)


def run_prepared(
    runner: Runner, folder: Path, workers: Machines, *, resume: bool, extend: bool = False
) -> Results:
    """Do the runs of one experiment that a folder lacks, and write its report there."""
    config, tasks = runner.config(), _tasks(runner)
    is_resumed(folder, CONFIG_FILE, resume)  # Refuses a wrong folder before a lock is put into it.
    with claimed(folder):
        runs: dict[Key, Run] = {}
        # Asked again, now that no other evaluation can start in the folder.
        if is_resumed(folder, CONFIG_FILE, resume):
            if extend:
                Extension.checked(runner, folder).write()
            config, runs = _resumed(runner, folder, config, tasks)
        remove_scratch(folder)
        config.write(folder)
        with resumable(folder, "The finished runs are kept"):
            store.write_runs(folder, config, runs.values())
            left = [task for task in tasks if not all(key in runs for key in task.keys)]
            failures = _perform(runner, left, folder, workers, runs) if left else []
            results = Results(folder, config, runs.values(), failures)
            _finish(results, runner.experiment)
    warn_of_other_runs(results.runs)
    return results


def _tasks(runner: Runner) -> list[Task]:
    """Return all tasks, by seed first, since the runs of a seed share its candidate table."""
    experiment = runner.experiment
    names = (*experiment.policies, *experiment.references)
    keys = (
        (name, x, seed) for seed in experiment.seeds for name in names for x in experiment.loads
    )
    return list(dict.fromkeys(map(runner.task_of, keys)))


def _resumed(
    runner: Runner, folder: Path, asked: Config, tasks: Sequence[Task]
) -> tuple[Config, dict[Key, Run]]:
    """Return the config with which a begun folder goes on, and the runs that need no repeating."""
    stored = read_config(folder)
    runs = {run.key: run for run in store.read_runs(folder, stored)}
    config = resumed_config(runner, stored, asked, runs, folder)
    wanted = [key for task in tasks for key in task.keys]
    runs = {key: runs[key] for key in wanted if key in runs}
    if stored.sdm_gym_version != __version__ and len(runs) < len(wanted):
        message = f"{folder} was begun by sdm-gym {stored.sdm_gym_version}; this is {__version__}"
        warnings.warn(message, InputWarning, stacklevel=1)
    parts = folder / PARTS_FOLDER
    joined = len(runs) == len(wanted) and (folder / DECISIONS_FILE).exists() and not parts.exists()
    if stored.decisions and not joined:
        for key in [key for key in runs if key[0] in stored.policy_names]:
            if not (parts / part_name(key)).exists():
                del runs[key]
    return config, runs


def _perform(
    runner: Runner, tasks: Sequence[Task], folder: Path, workers: Machines, runs: dict[Key, Run]
) -> list[TaskFailure]:
    """Do the tasks and return their failures. Each run is added to `runs` and to the folder."""
    parts, failures = folder / PARTS_FOLDER, []
    if runner.experiment.decisions:
        with writing(parts):
            parts.mkdir(exist_ok=True)
    with ExitStack() as stack:
        if workers.client:
            outcomes = cluster.cluster_outcomes(runner, tasks, parts, workers.client)
        else:
            outcomes = stack.enter_context(local_outcomes(runner, tasks, parts, workers.jobs))
        append = stack.enter_context(store.appending(folder))
        total = len({*runs, *(key for task in tasks for key in task.keys)})
        show = stack.enter_context(progress_bar(folder.name, len(runs), total))
        failed = 0
        for outcome in outcomes:
            if isinstance(outcome, TaskFailure):
                failures.append(outcome)
                failed += len(outcome.task.seeds)
            else:
                append(outcome)
                runs |= {run.key: run for run in outcome}
            show(len(runs) + failed)
    return failures


def _finish(results: Results, experiment: Experiment) -> None:
    from sdm_gym.experiments.report import write_report

    folder, config = results.folder, results.config
    store.write_runs(folder, config, [*results.runs, *results.reference_runs])
    if config.decisions and (folder / PARTS_FOLDER).exists():
        join_parts(folder, [run.key for run in results.runs], further_columns(experiment.scenario))
        if not results.failures:
            shutil.rmtree(folder / PARTS_FOLDER)
    write_report(results)
