"""Running a sweep: an ordinary evaluation at each point, and one report over them."""

import os
from pathlib import Path

from sdm_gym.experiments.analysis.sweep_results import SweepResults
from sdm_gym.experiments.running.parts import finished_parts, is_resumed
from sdm_gym.experiments.running.run import machines, prepared
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import FORMAT_VERSION, Config
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.experiments.study.sweep import (
    SWEEP_FILE,
    Sweep,
    SweepConfig,
    at_point,
    read_sweep_config,
)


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
    from sdm_gym.experiments.report.sweep_report import write_sweep_report

    folder = Path(out).expanduser()
    resume = is_resumed(folder, SWEEP_FILE, resume)
    with machines(jobs, scheduler) as workers:
        config, runners = _prepared_sweep(sweep)
        if repeats is not None:
            read_sweep_config(repeats).require_same(config, Path(repeats), mendable=False)

        def require_same() -> None:
            read_sweep_config(folder).require_same(config, folder, mendable=True)

        with finished_parts(
            runners,
            folder,
            workers,
            record=config.write,
            on_resume=require_same if resume else None,
        ) as results:
            write_sweep_report(swept := SweepResults(folder, config, results))
    return swept


def _prepared_sweep(sweep: Sweep) -> tuple[SweepConfig, dict[str, Runner]]:
    first = next(iter(sweep.experiments.values()))
    for name in first.policies:  # A wrong name is no point's fault.
        PolicySource.find(name, first.trust_pickle)
    runners = {}
    for point in sweep.points:
        with at_point(point):
            runners[point.name] = prepared(sweep.experiments[point.name])
    points = {
        name: Config.of(each.experiment, list(each.sources.values())).model_copy(
            update={"resolved": {}}
        )
        for name, each in runners.items()
    }
    return SweepConfig(format_version=FORMAT_VERSION, sweep=sweep.labels, points=points), runners
