"""What `sdm-evaluate` does with a suite."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sdm_gym.cli.options import flag_settings
from sdm_gym.console_text import encodable
from sdm_gym.errors import InputError
from sdm_gym.experiments.analysis.findings import suite_finding
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.report.tables import suite as suite_tables
from sdm_gym.experiments.report.terminal import printable, show_closing, show_table
from sdm_gym.experiments.study.suite import USUAL_POLICIES, Suite, SuiteConfig, cases_of
from sdm_gym.model.scenario import Scenario

FOR_ONE_SCENARIO = ("scenario", "paper", "save_trace", "animate")


def suite_from(args: Namespace, stored: Path | None, given: dict[str, Any]) -> Suite:
    """Return the suite of the arguments, or the `stored` one, with which they have to agree."""
    for option in FOR_ONE_SCENARIO:
        if getattr(args, option):
            raise InputError(
                f"--{option.replace('_', '-')} does not go with a suite, which has its own cases; "
                "run one of them with --scenario NAME alone"
            )
    if stored is None:
        return Suite.of(args.suite, cases=args.cases, settings=flag_settings(args), **given)
    config = SuiteConfig.read(stored)
    if args.suite not in (None, config.suite):
        raise InputError(f"{stored} holds suite {config.suite}, not {args.suite}")
    if args.cases and cases_of(config.suite, args.cases) != list(config.cases):
        raise InputError(f"{stored} holds other cases: {', '.join(config.cases)}")
    return config.as_suite(flag_settings(args), **given)


def usual_policies(scenarios: Iterable[Scenario], given: dict[str, Any]) -> dict[str, Any]:
    """Return the policies of suite `rmsa` as an option, if no request needs compute.

    There the paper's policies all take the first path that fits. They stay if one is the baseline.
    """
    usual = USUAL_POLICIES["rmsa"]
    is_rmsa = all(each.is_plain_rmsa for each in scenarios)
    return {"policies": usual} if is_rmsa and given.get("baseline") in (None, *usual) else {}


def print_leaderboard(board: Leaderboard) -> None:
    """Print a suite's blocking by case, its geometric means and its finding."""
    for table in (suite_tables.by_case(board), suite_tables.summary(board)):
        show_table(table)
        if table.note:
            print(encodable(printable(table.note)))
    show_closing([suite_tables.method(board), *board.notes()], suite_finding(board))
