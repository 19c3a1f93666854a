"""The files of a suite: leaderboard.csv, the means, table.tex, figures and report.html."""

from collections.abc import Iterator
from pathlib import Path

from sdm_gym.experiments.analysis.findings import suite_finding
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.captions import caption
from sdm_gym.experiments.report.latex import in_parts, write_tables
from sdm_gym.experiments.report.page import Picture, picture, write_html
from sdm_gym.experiments.report.sheets import with_intervals, write_sheet
from sdm_gym.experiments.report.suite_figures import (
    published_for,
    write_case_figure,
    write_summary_figure,
)
from sdm_gym.experiments.report.tables import suite as suite_tables
from sdm_gym.experiments.report.tables.descriptions import policy_table
from sdm_gym.experiments.report.tables.suite import CASE_METRICS
from sdm_gym.model import named_scenarios
from sdm_gym.model.published import published_results

POLICIES_IN_A_TABLE = 4
SUMMARY_CAPTION = (
    "A marker is the geometric mean over the cases, its bar the 95% interval, and each small tick "
    "one case. Left of 1, a policy blocks less than the baseline."
)


def write_suite_report(board: Leaderboard) -> None:
    """Write a suite's CSV files, table.tex, figures and report.html into its folder."""
    write_sheet(board.folder / "leaderboard.csv", _entries(board))
    write_sheet(board.folder / "geometric_means.csv", _means(board))
    _write_latex(board)
    _write_page(board)


def _entries(board: Leaderboard) -> Iterator[list[object]]:
    yield [
        *("scenario", "load_erlang", "policy"),
        *with_intervals([*CASE_METRICS, "relative_blocking"]),
        *("real_load_erlang", "baseline", "runs", "requests"),
        *("unseen_network", "observed_holding", "in_geometric_mean", "note"),
    ]
    for point in board.points:
        config = board.config.cases[point.case]
        for name in board.policies:
            left_out, unseen = board.left_out(name, point), board.unseen(name, point.case)
            reason = board.config.cannot_run.get(point.case, {}).get(name)
            yield [
                *(*point, name),
                *(value for metric in CASE_METRICS for value in board.mean(name, point, metric)),
                *board.ratio(name, point),
                *(board.real_load(point), board.baseline, board.runs(name, point)),
                config.scenario["requests"],
                "" if unseen is None else int(unseen),
                int(name in config.holding_observers),
                int(not left_out),
                f"{left_out}: {reason}" if reason else left_out,
            ]


def _means(board: Leaderboard) -> Iterator[list[object]]:
    metrics = [f"relative_{metric}" for metric in CASE_METRICS[:2]]
    yield ["policy", "baseline", *with_intervals(metrics), "cases", "cases_left_out"]
    for name in board.ranking():
        means = [board.geometric_mean(name, metric) for metric in CASE_METRICS[:2]]
        counted = len(board.counted(name))
        values = (value for mean in means for value in mean)
        yield [name, board.baseline, *values, counted, len(board.points) - counted]


def _write_latex(board: Leaderboard) -> None:
    whole, chosen = suite_tables.by_case(board), [suite_tables.summary(board)]
    fixed = len(whole.columns) - len(board.policies)
    chosen += in_parts(whole, POLICIES_IN_A_TABLE, fixed)
    write_tables(board.folder, chosen, " ".join([suite_tables.method(board), *board.notes()]))


def _write_page(board: Leaderboard) -> None:
    write_summary_figure(board, summary := board.folder / "leaderboard.png")
    cases = []
    for case in board.config.cases:
        results, figure = board.results.get(case), board.folder / f"{case}.png"
        drawn = results is not None and bool(results.runs)
        if results and drawn:
            write_case_figure(results, figure, board.policies)
        points = [point for point in board.points if point.case == case]
        cases.append(
            {
                "name": case,
                "summary": named_scenarios.summary(case),
                "figure": _case_picture(results, figure) if results and drawn else None,
                "tables": [suite_tables.at_point(board, point) for point in points],
                "cannot_run": board.config.cannot_run.get(case, {}),
                "published": bool(results and published_for(results)),
                "is_benchmark": case in published_results(),
            }
        )
    write_html(
        board.folder,
        "suite.html.jinja",
        finding=suite_finding(board),
        policies=policy_table(board.config.shared),
        suite=board.config.suite,
        config=board.config.shared,
        method=suite_tables.method(board),
        notes=board.notes(),
        failures=board.failure_lines(),
        summary=suite_tables.summary(board),
        summary_figure=picture(summary, f"Blocking relative to {board.baseline}", SUMMARY_CAPTION),
        overview=[suite_tables.by_case(board, metric) for metric in CASE_METRICS],
        cases=cases,
    )


def _case_picture(results: Results, path: Path) -> Picture:
    text = caption("blocking", results.conditions(), "bars")
    if published_for(results):
        text += " Grey marks other people's figures, whose bars are one standard deviation."
    return picture(path, f"Blocking on {path.stem}", text)
