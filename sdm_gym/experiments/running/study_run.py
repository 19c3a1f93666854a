"""Running a study, or what its folder still lacks of it: each experiment, and then one report."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.analysis.sweep_results import SweepResults
from sdm_gym.experiments.running.extension import Extension
from sdm_gym.experiments.running.preparation import prepared_paper, prepared_suite, prepared_sweep
from sdm_gym.experiments.running.room import fitted_to_runs
from sdm_gym.experiments.running.run import require_metrics, run_prepared
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.workers import Machines, machines
from sdm_gym.experiments.store.config import CONFIG_FILE
from sdm_gym.experiments.store.folder import (
    claimed,
    is_resumed,
    remove_scratch,
    require_empty,
    resumable,
)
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
    extend: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> SweepResults:
    """Run each point into a folder of its own in `out`, and write tables and figures over them.

    The options are those of `run_experiment`. `repeats` is a sweep.json that this sweep has to
    equal. Every point is checked before the first one starts.
    """
    swept = run_study(
        sweep, out, jobs=jobs, scheduler=scheduler, resume=resume, extend=extend, repeats=repeats
    )
    return cast(SweepResults, swept)


def run_suite(
    suite: Suite,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    extend: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> Leaderboard:
    """Run each case into a folder of its own in `out`, and write the leaderboard and its report.

    The options are those of `run_experiment`, but a resumed suite may have more policies than
    before. `repeats` is a suite.json that this suite has to equal.
    """
    board = run_study(
        suite, out, jobs=jobs, scheduler=scheduler, resume=resume, extend=extend, repeats=repeats
    )
    return cast(Leaderboard, board)


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    extend: bool = False,
    repeats: str | os.PathLike[str] | None = None,
) -> StudyResults[Any]:
    """Run each experiment into a folder of its own in `out`, and write the report on them all.

    The options are those of `run_experiment`. `repeats` is the record of a study that this one has
    to equal. Every experiment is checked before the first one starts.
    """
    kind, folder = _kind_of(study), Path(out).expanduser()
    resume = is_resumed(folder, kind.config.FILE, resume or extend)
    with machines(jobs, scheduler) as workers:
        config, runners = kind.prepare(study)
        require_metrics(runners.values())
        fitting = fitted_to_runs(workers, runners.values())
        if repeats is not None:
            kind.config.read(repeats).require_same_study(config, Path(repeats), resuming=False)
        on_resume = partial(_resume, config, runners, folder, extend) if resume else None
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


def _resume(asked: StudyConfig, runners: Mapping[str, Runner], folder: Path, extend: bool) -> None:
    """Refuse a folder that holds another study, and record what this one adds to it.

    The study's record is written first. If the work then stops, resuming enters the rest.
    """
    asked.read(folder).require_same_study(asked, folder, resuming=True, extending=extend)
    with ExitStack() as stack:
        extensions = []
        for label, runner in runners.items():
            if (folder / label / CONFIG_FILE).exists():
                stack.enter_context(claimed(folder / label))
                extensions.append(Extension.checked(runner, folder / label, code_may_change=extend))
        asked.write(folder)
        for extension in extensions:
            extension.write()
