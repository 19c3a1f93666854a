"""Writes docs/reference/leaderboard.md. Runs that are in the results folder are not done again."""

import argparse
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sdm_gym.baselines import policy_names
from sdm_gym.cli.console import run_command
from sdm_gym.experiments import Leaderboard, Suite, load_leaderboard, run_suite
from sdm_gym.experiments.report.tables import suite as suite_tables
from sdm_gym.experiments.report.tables.evaluation import MISSING, TextTable, format_ratio
from sdm_gym.experiments.store import runs as store
from sdm_gym.experiments.study.suite import is_suite
from sdm_gym.files import write_text
from sdm_gym.model.named_scenarios import SUITES
from sdm_gym.model.published import published_results

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "reference" / "leaderboard.md"
RUNS = 10
HARDLY_BLOCKS = "ptrnet-rsa-40-cost239"
EXAMPLE_FIGURE = "deeprmsa-nsfnet.png"
"""Shown in docs/how-to/benchmarks.md."""


class Section(NamedTuple):
    folder: str
    suite: str
    policies: Sequence[str]
    settings: dict[str, Any]
    heading: str
    text: str
    options: Mapping[str, Any] = {"runs": RUNS}
    """For `Suite.of`."""


def _head_to_head(suite: str, text: str) -> Section:
    return Section(
        f"{suite}-learning",
        suite,
        ("shadow-priced", "ppo-general"),
        {"requests": 20_000},
        f"What learning adds on `{suite}`",
        text,
        {
            "runs": 30,
            "baseline": "shadow-priced",
            "cases": [case for case in SUITES[suite] if case != HARDLY_BLOCKS],
        },
    )


SECTIONS = (
    Section(
        "rmsa",
        "rmsa",
        ("ksp-ff", "ff-ksp", "mscl", "shadow-priced", "ppo-general"),
        {"requests": 10_000},
        "Suite `rmsa`",
        "These are the field's standard single-core cases, with 50 paths for each node pair.",
    ),
    Section(
        "slices",
        "slices",
        ("wmsm-b", "wmsm", "priced", "risk-priced", "ppo-best", "shadow-priced", "ppo-general"),
        {"requests": 10_000},
        "Suite `slices`",
        "These cases have seven cores and need compute. Each policy brings its own core rule, "
        "which is `group` for `wmsm`, `wmsm-b`, `priced` and `risk-priced`.",
    ),
    Section(
        "slices-least-risk",
        "slices",
        ("wmsm-b", "wmsm", "priced", "risk-priced"),
        {"requests": 10_000, "core_rule": "least-risk"},
        "Suite `slices` with `--core-rule least-risk`",
        "The policies that have no core rule of their own can be given a better one. The traffic "
        "is the same as above, so the blocking figures compare directly. The baseline has the "
        "better rule too, so the geometric means do not.",
    ),
    Section(
        "signal",
        "signal",
        ("ksp-ff", "ff-ksp", "shadow-priced"),
        {"requests": 10_000},
        "Suite `signal`",
        "These cases have live [signal quality](../how-to/signal-quality.md), with the default "
        "headroom of 0.5 dB.",
    ),
    _head_to_head(
        "rmsa",
        "`ppo-general` began as a copy of `shadow-priced`, and telling them apart takes longer "
        f"runs. `{HARDLY_BLOCKS}` is left out: both block too few requests there for a ratio.",
    ),
    _head_to_head("slices", "This is the same comparison on `slices`."),
)
INTRODUCTION = """# Leaderboard

This page compares the strong built-in policies on the [suites](../how-to/benchmarks.md). Lower
is better, except for fairness. A geometric mean of 0.5 says that a policy blocks half as much as
the baseline in a typical case.

<!-- not run: it takes minutes, and rewrites this page -->
```sh
.venv/bin/python -m benchmarks.leaderboard
```

writes this page, so do not edit it. It keeps its runs in `results/leaderboard`, with a full report
for each section, and does only those that are missing. `--again POLICY` repeats the runs of a
policy that has changed. The seeds start at 0, and no policy was tuned or trained on them. The
figures do not depend on the machine's speed.
"""
TRANSFORMER = "Graph transformer"
TRANSFORMER_NOTE = (
    "The graph transformer's column is read from a figure for Doherty, Beghelli and Toni, "
    "arXiv:2605.02075. Its runs count from an empty network, which lowers blocking by 3 to 17%."
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.leaderboard", description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("results/leaderboard"), metavar="DIR")
    parser.add_argument("--again", nargs="+", default=[], choices=policy_names(), metavar="POLICY")
    parser.add_argument("--jobs", type=int, metavar="N")
    args = parser.parse_args()
    parts = [INTRODUCTION]
    for section in SECTIONS:
        folder = args.results / section.folder
        _forget(folder, args.again)
        policies = [name for name in section.policies if name in policy_names()]
        suite = Suite.of(section.suite, policies, settings=section.settings, **section.options)
        board = run_suite(suite, folder, jobs=args.jobs, resume=True)
        if failures := board.failure_lines():
            raise SystemExit("\n".join(failures))
        parts.append(markdown(section, board))
    shutil.copyfile(args.results / "rmsa" / EXAMPLE_FIGURE, DOCS / "figures" / EXAMPLE_FIGURE)
    write_text(PAGE, "\n".join(parts))
    print(f"Wrote {PAGE}")


def markdown(section: Section, board: Leaderboard) -> str:
    blocking, *further = (suite_tables.by_case(board, each) for each in suite_tables.CASE_METRICS)
    extended = _with_ratio if len(board.policies) == 2 else _with_transformer
    parts = [
        f"## {section.heading}",
        f"{section.text} {suite_tables.method(board)}",
        _table(suite_tables.summary(board)),
        _table(extended(blocking, board)),
        "<details>\n<summary>Gbps blocked, and fairness between node pairs</summary>",
        *(_table(table._replace(note="")) for table in further),
        "</details>",
    ]
    return "\n\n".join(parts) + "\n"


def _forget(folder: Path, policies: Sequence[str]) -> None:
    if policies and is_suite(folder):
        for results in load_leaderboard(folder).results.values():
            kept = [run for run in results.runs if run.policy not in policies]
            store.write_runs(results.folder, results.config, kept)


def _with_ratio(table: TextTable, board: Leaderboard) -> TextTable:
    cells = (format_ratio(board.ratio(board.policies[-1], point)) for point in board.points)
    rows = [[*row, cell] for row, cell in zip(table.rows, cells, strict=True)]
    return table._replace(columns=[*table.columns, "Paired ratio"], rows=rows)


def _with_transformer(table: TextTable, board: Leaderboard) -> TextTable:
    figures = {
        (case, load): f"{percent:g}"
        for case, found in published_results().items()
        for series in found
        if series.method == TRANSFORMER
        for load, percent in zip(series.loads, series.percent, strict=True)
    }
    if not figures.keys() & set(board.points):
        return table
    cells = (figures.get(point, MISSING) for point in board.points)
    rows = [[*row, cell] for row, cell in zip(table.rows, cells, strict=True)]
    return TextTable(
        table.title, [*table.columns, TRANSFORMER], rows, f"{table.note} {TRANSFORMER_NOTE}"
    )


def _table(table: TextTable) -> str:
    head, *rows = (f"| {' | '.join(row)} |" for row in (table.columns, *table.rows))
    rule = "|---|" + "--:|" * (len(table.columns) - 1)
    return "\n".join([f"**{table.title}**", "", head, rule, *rows, "", table.note]).strip()


if __name__ == "__main__":
    raise SystemExit(run_command(main))
