"""Checking every experiment of a study before the first one starts, and making its record."""

import warnings
from dataclasses import replace
from typing import NamedTuple

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.run import prepared
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import FORMAT_VERSION, Config
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.paper import PaperConfig, PaperStudy
from sdm_gym.experiments.study.policies import PolicySource, found_sources
from sdm_gym.experiments.study.study import Study
from sdm_gym.experiments.study.suite import Suite, SuiteConfig
from sdm_gym.experiments.study.sweep import Sweep, SweepConfig, at_point
from sdm_gym.routing.candidates import candidate_table


def prepared_sweep(sweep: Sweep) -> tuple[SweepConfig, dict[str, Runner]]:
    """Return a sweep's record, and a runner for each point. An error names its point."""
    _shared_sources(sweep)
    runners = {}
    for point in sweep.points:
        with at_point(point):
            runners[point.name] = prepared(sweep.experiments[point.name])
    points = {
        label: runner.config().model_copy(update={"resolved": {}})
        for label, runner in runners.items()
    }
    return SweepConfig(format_version=FORMAT_VERSION, sweep=sweep.labels, points=points), runners


def prepared_paper(paper: PaperStudy) -> tuple[PaperConfig, dict[str, Runner]]:
    """Return the record of the paper's study, and a runner for each capacity."""
    changes = {"paper_capacities": paper.capacities, "resolved": {}}
    config = prepared(paper.experiment).config().model_copy(update=changes)
    runners = {label: prepared(each) for label, each in paper.experiments.items()}
    return PaperConfig(format_version=FORMAT_VERSION, config=config), runners


def prepared_suite(suite: Suite) -> tuple[SuiteConfig, dict[str, Runner]]:
    """Return a suite's record, and a runner for each case in which some policy can run.

    A policy that cannot run in a case is left out of it, with a warning.
    """
    sources = _shared_sources(suite)
    cases = {case: _prepared_case(case, each) for case, each in suite.experiments.items()}
    runners = {case: each.runner for case, each in cases.items() if each.runner}
    if not runners:
        raise InputError(next(iter(cases.values())).cannot_run[sources[0].name])
    configs = {}
    for case, (runner, cannot_run) in cases.items():
        for name, reason in cannot_run.items():
            warnings.warn(f"{name} cannot run on {case}: {reason}", InputWarning, stacklevel=1)
        running = runner.sources if runner else {}
        listed = [running.get(each.name) or replace(each, env_kwargs={}) for each in sources]
        configs[case] = Config.of(suite.experiments[case], listed)
    trained_on = {each.name: getattr(each.make(), "trained_on", ()) for each in sources}
    config = SuiteConfig(
        format_version=FORMAT_VERSION,
        suite=suite.name,
        cannot_run={case: each.cannot_run for case, each in cases.items() if each.cannot_run},
        trained_on={name: list(map(str, seen)) for name, seen in trained_on.items() if seen},
        cases=configs,
    )
    return config, runners


def _shared_sources(study: Study) -> list[PolicySource]:
    """Find the study's policies first, so that a wrong name is blamed on no experiment."""
    first = next(iter(study.experiments.values()))
    return found_sources(first)


class _Case(NamedTuple):
    runner: Runner | None
    """The runner of the policies that can run, if any can."""
    cannot_run: dict[str, str]


def _prepared_case(case: str, experiment: Experiment) -> _Case:
    try:  # What is wrong with the case itself is no policy's fault.
        candidate_table(experiment.scenario_at(experiment.loads[0], experiment.seed))
    except InputError as error:
        raise InputError(f"{case}: {error}") from None
    try:
        return _Case(prepared(experiment), {})
    except InputError:
        cannot_run = {}
    for name in experiment.policies:
        try:
            prepared(replace(experiment, policies=[name], baseline=None))
        except InputError as error:
            cannot_run[name] = str(error)
    others = [name for name in experiment.policies if name not in cannot_run]
    if not others:
        return _Case(None, cannot_run)
    baseline = experiment.baseline if experiment.baseline in others else None
    return _Case(prepared(replace(experiment, policies=others, baseline=baseline)), cannot_run)
