"""Running a study, or what its folder still lacks of it: each experiment, and then one report."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.analysis.sweep_results import SweepResults
from sdm_gym.experiments.running.preparation import prepared_paper, prepared_suite, prepared_sweep
from sdm_gym.experiments.running.room import fitted_to_runs
from sdm_gym.experiments.running.run import run_prepared
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.workers import Machines, machines
from sdm_gym.experiments.store.config import CONFIG_FILE, read_config
from sdm_gym.experiments.store.folder import (
    claimed,
    is_resumed,
    remove_scratch,
    require_empty,
    resumable,
)
from sdm_gym.experiments.store.runs import read_runs, write_runs
from sdm_gym.experiments.study.experiment import FLUID_BOUND
from sdm_gym.experiments.study.paper import PaperConfig
from sdm_gym.experiments.study.study import Study, StudyConfig
from sdm_gym.experiments.study.suite import Suite, SuiteConfig
from sdm_gym.experiments.study.sweep import Sweep, SweepConfig


def run_sweep(
    sweep: Sweep,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> SweepResults:
    """Run each point into a folder of its own in `out`, and write tables and figures over them.

    The options are those of `run_experiment`. `repeats` is a sweep.json that this sweep has to
    equal. Every point is checked before the first one starts.
    """
    swept = run_study(sweep, out, jobs=jobs, scheduler=scheduler, resume=resume, repeats=repeats)
    return cast(SweepResults, swept)


def run_suite(
    suite: Suite,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> Leaderboard:
    """Run each case into a folder of its own in `out`, and write the leaderboard and its report.

    The options are those of `run_experiment`, but a resumed suite may have more policies than
    before. `repeats` is a suite.json that this suite has to equal.
    """
    board = run_study(suite, out, jobs=jobs, scheduler=scheduler, resume=resume, repeats=repeats)
    return cast(Leaderboard, board)


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> StudyResults[Any]:
    """Run each experiment into a folder of its own in `out`, and write the report on them all.

    The options are those of `run_experiment`. `repeats` is the record of a study that this one has
    to equal. Every experiment is checked before the first one starts.
    """
    kind, folder = _kind_of(study), Path(out).expanduser()
    resume = is_resumed(folder, kind.config.FILE, resume)
    with machines(jobs, scheduler) as workers:
        config, runners = kind.prepare(study)
        fitting = fitted_to_runs(workers, runners.values())
        if repeats is not None:
            kind.config.read(repeats).require_same_study(config, Path(repeats), resuming=False)
        on_resume = partial(_resume, config, runners, folder) if resume else None
        with finished_experiments(
            runners, folder, fitting, record=config.write, on_resume=on_resume
        ) as by_label:
            kind.write_report(results := kind.results(folder, config, by_label))
    return results


@contextmanager
def finished_experiments(
    runners: Mapping[str, Runner],
    folder: Path,
    workers: Machines,
    *,
    record: Callable[[Path], None],
    on_resume: Callable[[], None] | None,
) -> Iterator[dict[str, Results]]:
    """Run what each subfolder lacks, and hold the folder while the caller reports on them all.

    Args:
        runners: by the name of the subfolder.
        record: writes into the folder what is being run.
        on_resume: for a folder that is begun; it refuses one that holds something else. Without
            it, the folder has to be empty.
    """
    with claimed(folder):
        if on_resume:
            on_resume()
        else:
            require_empty(folder)  # Now that no other evaluation can start in it.
            record(folder)
        remove_scratch(folder)
        results = {
            label: run_prepared(runner, folder / label, workers, resume=True)
            for label, runner in runners.items()
        }
        with resumable(folder, "The finished runs are kept"):
            record(folder)  # Each subfolder has accepted the policies' files as they are now.
            yield results


class _Kind(NamedTuple):
    """All in which running one kind of study differs from running another."""

    config: type[StudyConfig]
    prepare: Callable[[Any], tuple[StudyConfig, dict[str, Runner]]]
    results: type[StudyResults[Any]]
    write_report: Callable[[Any], None]


def _kind_of(study: Study) -> _Kind:
    from sdm_gym.experiments.report.page import write_paper_report
    from sdm_gym.experiments.report.suite_report import write_suite_report
    from sdm_gym.experiments.report.sweep_report import write_sweep_report

    if isinstance(study, Sweep):
        return _Kind(SweepConfig, prepared_sweep, SweepResults, write_sweep_report)
    if isinstance(study, Suite):
        return _Kind(SuiteConfig, prepared_suite, Leaderboard, write_suite_report)
    return _Kind(PaperConfig, prepared_paper, StudyResults, write_paper_report)


def _resume(asked: StudyConfig, runners: Mapping[str, Runner], folder: Path) -> None:
    """Refuse a folder that holds another study, and record the policies that this one adds."""
    asked.read(folder).require_same_study(asked, folder, resuming=True)
    if asked.MAY_GAIN_POLICIES:
        asked.write(folder)
        for label, runner in runners.items():
            _add_policies(folder / label, runner)


def _add_policies(folder: Path, runner: Runner) -> None:
    """Enter further policies into a begun experiment, so that resuming keeps the others' runs."""
    if not (folder / CONFIG_FILE).exists():
        return
    with claimed(folder):
        stored, asked = read_config(folder), runner.config()
        known = {policy.name: policy for policy in stored.policies}
        if known.keys() <= set(asked.policy_names):
            policies = [known.get(policy.name, policy) for policy in asked.policies]
            grown = stored.model_copy(update={"policies": policies, "baseline": asked.baseline})
            if stored.bounds and len(policies) > len(known):  # A new one may lower the bound.
                kept = [run for run in read_runs(folder, stored) if run.policy != FLUID_BOUND]
                write_runs(folder, stored, kept)
            grown.write(folder)
