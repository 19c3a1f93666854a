"""What `sdm-evaluate` does with its arguments."""

import sys
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from sdm_gym.cli.console import command_line, out_folder, resumed_folder
from sdm_gym.cli.describe import describe
from sdm_gym.cli.options import evaluated_scenario, flag_settings
from sdm_gym.cli.suites import print_leaderboard, suite_from, usual_policies
from sdm_gym.cli.sweeps import print_sweep, sweep_from
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, Results, print_table, run_experiment
from sdm_gym.experiments.analysis.findings import paper_finding
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.analysis.sweep_results import SweepResults
from sdm_gym.experiments.report.terminal import printable, show_closing
from sdm_gym.experiments.running.study_run import run_study
from sdm_gym.experiments.store.config import CONFIG_FILE, TRUST_FLAG, read_config
from sdm_gym.experiments.study.experiment import DEFAULT_ON_CHAINS, DEFAULT_POLICIES
from sdm_gym.experiments.study.paper import CAPACITIES, PaperStudy, paper_experiment
from sdm_gym.experiments.study.study import Study
from sdm_gym.experiments.study.suite import SUITE_FILE, SuiteConfig, is_suite
from sdm_gym.experiments.study.sweep import SWEEP_FILE, SweepConfig, is_sweep
from sdm_gym.model import readers, traffic

RUNS_FAILED = 1
ANIMATED_BY_DEFAULT = ("dpsm", "wmsm-b")


def carry_out(args: Namespace) -> int:
    """Describe or run what the arguments ask for, print its tables, and return the exit status."""
    resumed = _resumed_folder(args)
    asked = _asked_for(args, resumed or (Path(args.repeat).expanduser() if args.repeat else None))
    # The paper's study is described, drawn and animated as the one experiment that it varies.
    subject = asked.experiment if isinstance(asked, PaperStudy) else asked
    if args.describe:
        _describe(subject)
        return 0
    if isinstance(subject, Experiment):
        _check_extras(args, subject, isinstance(asked, PaperStudy))
    out = resumed or out_folder(args.out)
    outcome = _run(asked, args, out, resume=bool(resumed))
    _print_tables(outcome)
    all_results = [outcome] if isinstance(outcome, Results) else list(outcome.results.values())
    status = _conclude(all_results, args, out)
    if isinstance(subject, Experiment):
        _draw_published(all_results[0])
        if args.save_trace:
            _save_trace(subject, args.save_trace)
        if args.animate and status != RUNS_FAILED:
            _animate(subject, out / "animation.gif")
    return status


def _asked_for(args: Namespace, stored: Path | None) -> Experiment | Study:
    """Return what to run. `stored` is a folder or a record that the arguments have to fit."""
    if args.sweep or (stored and is_sweep(stored)):
        if stored and not is_sweep(stored):
            raise InputError(f"{stored} was made without --sweep")
        return sweep_from(args, stored, _given_for(args, stored))
    if args.suite or (stored and is_suite(stored)):
        return suite_from(args, stored, _given_for(args, stored))
    if args.cases:
        raise InputError("--cases chooses among the cases of a suite, so it needs --suite")
    return _stored(args, stored) if stored else _new(args)


def _describe(subject: Experiment | Study) -> None:
    if isinstance(subject, Experiment):
        describe(subject)
        return
    for label, title in subject.titles.items():
        print(f"=== {printable(title)} ===\n")
        describe(subject.experiments[label])
        print()


def _run(
    asked: Experiment | Study, args: Namespace, out: Path, *, resume: bool
) -> Results | StudyResults[Any]:
    """Run an experiment or a study into `out`. An interrupt then tells how to resume."""
    options = {
        "jobs": args.jobs,
        "scheduler": args.scheduler,
        "resume": resume,
        "extend": bool(args.extend),
    }
    try:
        if isinstance(asked, Experiment):
            return run_experiment(asked, out, **options)
        return run_study(asked, out, repeats=args.repeat, **options)
    except KeyboardInterrupt as interrupt:
        if _is_begun(out):
            interrupt.add_note(f"The finished runs are kept. To do the rest:\n{_resume(args, out)}")
        raise


def _print_tables(outcome: Results | StudyResults[Any]) -> None:
    if isinstance(outcome, Results):
        print_table(outcome)
    elif isinstance(outcome, SweepResults):
        print_sweep(outcome)
    elif isinstance(outcome, Leaderboard):
        print_leaderboard(outcome)
    else:
        _print_capacities(list(outcome.results.values()))


def _print_capacities(all_results: list[Results]) -> None:
    for results in all_results:
        if len(all_results) > 1:
            print(f"\n{results.folder.name}")
        print_table(results)
    show_closing(["Over all capacities:"], paper_finding(all_results))


def _is_begun(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (CONFIG_FILE, SUITE_FILE, SWEEP_FILE))


def _resumed_folder(args: Namespace) -> Path | None:
    if args.extend:
        return _extended_folder(args)
    if (folder := resumed_folder(args)) is None:
        return None
    if args.repeat:
        raise InputError("give --resume or --repeat, not both")
    if not _is_begun(folder):
        lacking = SWEEP_FILE if args.sweep else SUITE_FILE if args.suite else CONFIG_FILE
        raise InputError(f"there is nothing to resume in {folder}: it has no {lacking}")
    return folder


def _extended_folder(args: Namespace) -> Path:
    for option in ("resume", "repeat", "out"):
        if getattr(args, option):
            raise InputError(f"--extend works in the folder that it names, so leave out --{option}")
    if not _is_begun(folder := Path(args.extend).expanduser()):
        raise InputError(f"there is nothing to extend in {folder}: it has no {CONFIG_FILE}")
    if "load" in args:  # One more load, however it is spelled.
        args.loads = [*(args.loads or ()), flag_settings(args)["load"]]
        del args.load
    return folder


def _given(args: Namespace) -> dict[str, Any]:
    """Return those of the options of `Experiment` that are on the command line."""
    if args.loads and ("load" in args or "arrivals_per_min" in args):
        raise InputError("give --loads, or one --load or --arrivals-per-min, not both")
    names = [field.name for field in fields(Experiment) if field.name != "scenario"]
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _given_for(args: Namespace, stored: Path | None) -> dict[str, Any]:
    """Return the options on the command line, and how they apply to any `stored` ones."""
    on_stored = {"trust_code": args.trust_code, "extend": bool(args.extend)}
    return _given(args) | (on_stored if stored else {})


def _new(args: Namespace) -> Experiment | PaperStudy:
    scenario, given = evaluated_scenario(args), _given(args)
    if args.paper:
        return PaperStudy(paper_experiment(scenario, **given), CAPACITIES)
    if args.save_trace and not scenario.trace:
        given = {"loads": [scenario.load_erlang], "runs": 1} | given
    return Experiment(scenario=scenario, **usual_policies([scenario], given) | given)


def _stored(args: Namespace, path: Path) -> Experiment | PaperStudy:
    """Return what a config.json records, with the command line's changes.

    With `--repeat`, a change is refused here. With `--resume`, the folder refuses it later.
    """
    config = read_config(path)
    settings = readers.read_scenario_file(args.scenario) if args.scenario else {}
    experiment = config.experiment(settings | flag_settings(args), **_given_for(args, path))
    if args.paper and not config.paper_capacities:
        raise InputError(f"{path} was made without --paper")
    if args.repeat:
        config.require_repeatable(experiment, path)
    capacities = config.paper_capacities
    return PaperStudy(experiment, capacities) if capacities else experiment


def _check_extras(args: Namespace, experiment: Experiment, is_paper: bool) -> None:
    if args.animate and len(experiment.policies) < 2:
        raise InputError("--animate shows two policies; name another in --policies")
    if args.save_trace:
        if len(experiment.loads) > 1 or is_paper:
            raise InputError("--save-trace saves one run; give it one load, and no --paper")
        if Path(args.save_trace).exists():
            raise InputError(f"{args.save_trace} already exists, and is not overwritten")


def _draw_published(results: Results) -> None:
    from sdm_gym.experiments.report.suite_figures import published_for, write_case_figure

    if results.runs and published_for(results):
        write_case_figure(results, path := results.folder / "published.png")
        print(f"Beside the published figures: {path}")


def _save_trace(experiment: Experiment, path: str) -> None:
    scenario = experiment.scenario_at(experiment.loads[0], experiment.seed)
    requests = traffic.generate(scenario, experiment.seed)
    names, warmup = [kind.name for kind in scenario.service_classes], scenario.warmup_requests
    readers.write_trace(path, requests, scenario.topology, warmup=warmup, class_names=names)
    print(f"Trace: {path}")


def _animate(experiment: Experiment, path: Path) -> None:
    from sdm_gym.experiments.animation import animate

    usual = experiment.policies in (DEFAULT_POLICIES, DEFAULT_ON_CHAINS)
    policies = ANIMATED_BY_DEFAULT if usual else experiment.policies[:2]
    load = experiment.loads[len(experiment.loads) // 2]
    if not path.exists():  # A resumed folder may have it already.
        scenario = experiment.scenario_at(load, experiment.seed)
        names = [str(experiment.definition_of(label)) for label in policies]
        animate(scenario, names, experiment.seed, path, trust_pickle=experiment.trust_pickle)
    print(f"Animation: {path}")


def _conclude(all_results: list[Results], args: Namespace, out: Path) -> int:
    """Print where the report is and which runs failed, and return the exit status."""
    print(f"\nReport: {out / 'report.html'}")
    failed = [results for results in all_results if results.failures]
    for results in failed:
        for line in results.failure_lines():
            part = f"{results.folder.name}: " if is_suite(out) or is_sweep(out) else ""
            print(f"error: {part}{line}", file=sys.stderr)
        print(f"The tracebacks are in {results.folder / 'failures.txt'}.", file=sys.stderr)
    if failed:
        print(f"The other runs are kept. To try again:\n{_resume(args, out)}", file=sys.stderr)
    return RUNS_FAILED if failed else 0


def _resume(args: Namespace, out: Path) -> str:
    """Return the command that resumes the folder."""
    read = SweepConfig.read if is_sweep(out) else SuiteConfig.read if is_suite(out) else read_config
    words = ["--resume", str(out), *([TRUST_FLAG] if args.trust_code else read(out).own_code_flags)]
    if args.extend:  # It may have stopped before the folder knew what is to be added.
        words[0] = "--extend"
        for option in ("policies", "loads", "runs", "baseline", "plot"):
            values = value if isinstance(value := getattr(args, option), list) else [value]
            new = [str(x) for x in values if x and not (option == "policies" and x in words)]
            words += [f"--{option}", *new] if new else []
    if args.trust_pickle:
        words.append("--trust-pickle")
    if args.scheduler:
        words += ["--scheduler", args.scheduler]
    if args.animate:
        words.append("--animate")
    if args.save_trace and not Path(args.save_trace).exists():
        words += ["--save-trace", args.save_trace]
    return "  " + command_line("evaluate", *words)
