"""Running a suite: an ordinary evaluation for each case, and a leaderboard over them."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.running.parts import finished_parts, is_resumed
from sdm_gym.experiments.running.run import machines, prepared
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import CONFIG_FILE, FORMAT_VERSION, Config, read_config
from sdm_gym.experiments.store.folder import claimed
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.experiments.study.suite import SUITE_FILE, Suite, SuiteConfig, read_suite_config
from sdm_gym.routing.candidates import candidate_table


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
    from sdm_gym.experiments.report.suite_report import write_suite_report

    folder = Path(out).expanduser()
    resume = is_resumed(folder, SUITE_FILE, resume)
    with machines(jobs, scheduler) as workers:
        config, runners = _prepared_suite(suite)
        if repeats is not None:
            read_suite_config(repeats).require_same(config, Path(repeats), may_grow=False)

        def grow() -> None:
            read_suite_config(folder).require_same(config, folder, may_grow=True)
            config.write(folder)
            for case, runner in runners.items():
                _add_policies(folder / case, runner)

        with finished_parts(
            runners, folder, workers, record=config.write, on_resume=grow if resume else None
        ) as results:
            write_suite_report(leaderboard := Leaderboard(folder, config, results))
    return leaderboard


class _Case(NamedTuple):
    runner: Runner | None
    """Of the policies that can run, if any can."""
    cannot_run: dict[str, str]


def _prepared_suite(suite: Suite) -> tuple[SuiteConfig, dict[str, Runner]]:
    """Check every case before the first starts."""
    first = next(iter(suite.experiments.values()))
    sources = [PolicySource.find(name, first.trust_pickle) for name in first.policies]
    cases = {case: _prepared_case(case, each) for case, each in suite.experiments.items()}
    runners = {case: each.runner for case, each in cases.items() if each.runner}
    if not runners:
        raise InputError(next(iter(cases.values())).cannot_run[first.policies[0]])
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


def _add_policies(folder: Path, runner: Runner) -> None:
    """Enter further policies into a begun case, so that resuming it keeps the others' runs."""
    if not (folder / CONFIG_FILE).exists():
        return
    with claimed(folder):
        stored = read_config(folder)
        asked = Config.of(runner.experiment, list(runner.sources.values()))
        known = {policy.name: policy for policy in stored.policies}
        if known.keys() <= set(asked.policy_names):
            policies = [known.get(policy.name, policy) for policy in asked.policies]
            stored.model_copy(update={"policies": policies, "baseline": asked.baseline}).write(
                folder
            )
