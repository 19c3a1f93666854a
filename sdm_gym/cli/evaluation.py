"""What `evaluate.py` does with its arguments."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from sdm_gym.cli.console import command_line, out_folder, resumed_folder
from sdm_gym.cli.describe import describe
from sdm_gym.cli.options import evaluated_scenario, flag_settings
from sdm_gym.cli.suites import print_leaderboard, suite_from
from sdm_gym.cli.sweeps import print_sweep, sweep_from
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, Results, print_table, run_experiment
from sdm_gym.experiments.analysis.findings import paper_finding
from sdm_gym.experiments.report.terminal import printable, show_closing
from sdm_gym.experiments.running import paper
from sdm_gym.experiments.running.suite_run import run_suite
from sdm_gym.experiments.running.sweep_run import run_sweep
from sdm_gym.experiments.store.config import CONFIG_FILE, read_config
from sdm_gym.experiments.study.experiment import DEFAULT_ON_CHAINS, DEFAULT_POLICIES
from sdm_gym.experiments.study.suite import SUITE_FILE, is_suite, read_suite_config
from sdm_gym.experiments.study.sweep import SWEEP_FILE, is_sweep, read_sweep_config
from sdm_gym.model import readers, traffic

RUNS_FAILED = 1
ANIMATED_BY_DEFAULT = ("dpsm", "wmsm-b")


def carry_out(args: Namespace) -> int:
    resumed = _resumed_folder(args)
    stored = resumed or (Path(args.repeat).expanduser() if args.repeat else None)
    if args.sweep or (stored and is_sweep(stored)):
        return _carry_out_sweep(args, resumed, stored)
    if args.suite or (stored and is_suite(stored)):
        return _carry_out_suite(args, resumed, stored)
    if args.cases:
        raise InputError("--cases chooses among the cases of a suite, so it needs --suite")
    if stored:
        experiment, capacities = _stored(args, stored)
    else:
        experiment, capacities = _new(args), paper.CAPACITIES if args.paper else []
    if args.describe:
        describe(experiment)
        return 0
    _check_extras(args, experiment, bool(capacities))
    with _running(args, resumed) as (out, options):
        if capacities:
            all_results = paper.run_paper(experiment, capacities, out, **options)
        else:
            all_results = [run_experiment(experiment, out, **options)]
    for results in all_results:
        if len(all_results) > 1:
            print(f"\n{results.folder.name}")
        print_table(results)
    if capacities:
        show_closing(["Over all capacities:"], paper_finding(all_results))
    status = _conclude(all_results, args, out)
    _draw_published(all_results[0])
    if args.save_trace:
        _save_trace(experiment, args.save_trace)
    if args.animate and status != RUNS_FAILED:
        _animate(experiment, out / "animation.gif")
    return status


def _carry_out_suite(args: Namespace, resumed: Path | None, stored: Path | None) -> int:
    suite = suite_from(args, stored, _given(args))
    if args.describe:
        _describe_each(suite.experiments)
        return 0
    with _running(args, resumed) as (out, options):
        board = run_suite(suite, out, repeats=args.repeat, **options)
    print_leaderboard(board)
    return _conclude(list(board.results.values()), args, out)


def _carry_out_sweep(args: Namespace, resumed: Path | None, stored: Path | None) -> int:
    if stored and not is_sweep(stored):
        raise InputError(f"{stored} was made without --sweep")
    sweep = sweep_from(args, stored, _given(args))
    if args.describe:
        _describe_each({printable(str(at)): sweep.experiments[at.name] for at in sweep.points})
        return 0
    with _running(args, resumed) as (out, options):
        swept = run_sweep(sweep, out, repeats=args.repeat, **options)
    print_sweep(swept)
    return _conclude(list(swept.results.values()), args, out)


def _describe_each(experiments: Mapping[str, Experiment]) -> None:
    for title, experiment in experiments.items():
        print(f"=== {title} ===\n")
        describe(experiment)
        print()


@contextmanager
def _running(args: Namespace, resumed: Path | None) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The folder and the options to run with. An interrupt then tells how to resume."""
    out = resumed or out_folder(args.out)
    try:
        yield out, {"jobs": args.jobs, "scheduler": args.scheduler, "resume": bool(resumed)}
    except KeyboardInterrupt as interrupt:
        if _is_begun(out):
            interrupt.add_note(f"The finished runs are kept. To do the rest:\n{_resume(args, out)}")
        raise


def _is_begun(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (CONFIG_FILE, SUITE_FILE, SWEEP_FILE))


def _resumed_folder(args: Namespace) -> Path | None:
    if (folder := resumed_folder(args)) is None:
        return None
    if args.repeat:
        raise InputError("give --resume or --repeat, not both")
    if not _is_begun(folder):
        lacking = SWEEP_FILE if args.sweep else SUITE_FILE if args.suite else CONFIG_FILE
        raise InputError(f"there is nothing to resume in {folder}: it has no {lacking}")
    return folder


def _given(args: Namespace) -> dict[str, Any]:
    """The experiment's own options, as far as they are on the command line."""
    if args.loads and ("load" in args or "arrivals_per_min" in args):
        raise InputError("give --loads, or one --load or --arrivals-per-min, not both")
    names = [field.name for field in fields(Experiment) if field.name != "scenario"]
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _new(args: Namespace) -> Experiment:
    scenario, given = evaluated_scenario(args), _given(args)
    if args.paper:
        return paper.paper_experiment(scenario, **given)
    if args.save_trace and not scenario.trace:
        given = {"loads": [scenario.load_erlang], "runs": 1} | given
    return Experiment(scenario=scenario, **given)


def _stored(args: Namespace, path: Path) -> tuple[Experiment, list[int]]:
    """The experiment of a config.json. What the command line adds has to agree with it."""
    config = read_config(path)
    settings = readers.read_scenario_file(args.scenario) if args.scenario else {}
    experiment = config.experiment(settings | flag_settings(args), **_given(args))
    if args.paper and not config.paper_capacities:
        raise InputError(f"{path} was made without --paper")
    if args.repeat:
        config.require_repeatable(experiment, path)
    return experiment, config.paper_capacities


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
    readers.write_trace(path, requests, scenario.topology, warmup=scenario.warmup_requests)
    print(f"Trace: {path}")


def _animate(experiment: Experiment, path: Path) -> None:
    from sdm_gym.experiments.animation import animate

    usual = experiment.policies in (DEFAULT_POLICIES, DEFAULT_ON_CHAINS)
    policies = ANIMATED_BY_DEFAULT if usual else experiment.policies[:2]
    load = experiment.loads[len(experiment.loads) // 2]
    if not path.exists():  # A resumed folder may have it already.
        scenario = experiment.scenario_at(load, experiment.seed)
        animate(scenario, policies, experiment.seed, path, trust_pickle=experiment.trust_pickle)
    print(f"Animation: {path}")


def _conclude(all_results: list[Results], args: Namespace, out: Path) -> int:
    print(f"\nReport: {out / 'report.html'}")
    failed = [results for results in all_results if results.failures]
    for results in failed:
        for line in results.failure_lines():
            part = f"{results.folder.name}: " * (is_suite(out) or is_sweep(out))
            print(f"error: {part}{line}", file=sys.stderr)
        print(f"The tracebacks are in {results.folder / 'failures.txt'}.", file=sys.stderr)
    if failed:
        print(f"The other runs are kept. To try again:\n{_resume(args, out)}", file=sys.stderr)
    return RUNS_FAILED if failed else 0


def _resume(args: Namespace, out: Path) -> str:
    if is_sweep(out):
        flags = read_sweep_config(out).own_code_flags
    else:
        flags = (
            read_suite_config(out).shared if is_suite(out) else read_config(out)
        ).own_code_flags
    words = ["--resume", str(out), *flags]
    if args.trust_pickle:
        words.append("--trust-pickle")
    if args.scheduler:
        words += ["--scheduler", args.scheduler]
    return "  " + command_line("evaluate", *words)
