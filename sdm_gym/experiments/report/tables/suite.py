"""A leaderboard as tables of text, for the terminal, the report, LaTeX and the docs alike."""

from collections import defaultdict

from sdm_gym.experiments.analysis.leaderboard import NOTHING_BLOCKED, Leaderboard, Point
from sdm_gym.experiments.report.tables.evaluation import (
    METRICS,
    MISSING,
    TextTable,
    describe_means,
    format_estimate,
    format_ratio,
)
from sdm_gym.model.named_scenarios import SUITES, named_file
from sdm_gym.model.scenario import Scenario

CASE_METRICS = ("blocking", "bandwidth_blocking", "fairness")
UNSEEN = "†"
MEASUREMENT = ("load", "requests")
"""Settings that the tables show anyway."""


def summary(board: Leaderboard) -> TextTable:
    """Return a table of each policy's geometric mean, the best first."""
    common = board.common_points()
    uneven = any(len(board.counted(name)) not in (0, len(common)) for name in board.policies)
    columns = ["Policy", "Blocking", "Gbps blocked", "Cases"]
    rows = []
    for name in board.ranking():
        means = [board.geometric_mean(name, metric) for metric in CASE_METRICS[:2]]
        cases = f"{len(board.counted(name))} of {len(board.points)}"
        rows.append([name, *map(format_ratio, means), cases])
        if uneven and common:
            rows[-1].append(format_ratio(board.geometric_mean(name, among=common)))
    if uneven and common:
        columns.append(f"Blocking in the {len(common)} that all have")
    title = f"Suite {board.config.suite}: geometric mean relative to {board.baseline}"
    return TextTable(title, columns, rows, " ".join(omissions(board)))


def omissions(board: Leaderboard) -> list[str]:
    """Return a sentence for each reason why a geometric mean lacks cases, or rests on little."""
    reasons: dict[tuple[str, str], list[str]] = defaultdict(list)
    halves: dict[str, list[str]] = defaultdict(list)
    for name in board.policies:
        for point in board.points:
            why, case = board.left_out(name, point), label(board, point)
            if why == NOTHING_BLOCKED:
                reasons[board.baseline, why].append(case)
            elif why and not why.startswith("the baseline"):
                reasons[name, f"{name if name == board.baseline else 'it'} {why}"].append(case)
            elif not why and board.blocked_nothing(name, point):
                halves[name].append(case)
    sentences = [
        f"{'Every mean' if name == board.baseline else f'The mean of {name}'} leaves out "
        f"{', '.join(dict.fromkeys(cases))}, where {why}."
        for (name, why), cases in reasons.items()
    ]
    sentences += [
        f"{name} blocked nothing on {', '.join(cases)}, which counts as half a request."
        for name, cases in halves.items()
    ]
    if len(board.policies) > 1 and any(map(board.counted, board.policies)) and not board.can_rank():
        sentences.append("Too few requests were blocked for the order of these rows to mean much.")
    return sentences


def by_case(board: Leaderboard, metric: str = "blocking") -> TextTable:
    """Return a table of one metric, with a row for each point and a column for each policy."""
    names = board.ranking()
    truncated = any(board.real_load(point) != point.load for point in board.points)
    rows = [
        [
            point.case,
            f"{point.load:g}",
            *([f"{board.real_load(point):.4g}"] if truncated else []),
            *(_cell(board, name, point, metric) for name in names),
        ]
        for point in board.points
    ]
    notes = {
        "Load is nominal; where holding times are truncated, the real load is lower.": truncated,
        f"{UNSEEN} The agent never saw this network in training.": any(
            board.unseen(name, case) for name in names for case in board.config.cases
        ),
        "* Some runs are missing.": any("*" in cell for row in rows for cell in row),
    }
    columns = ["Case", "Erlang", *(["Real load"] if truncated else []), *names]
    note = " ".join(text for text, applies in notes.items() if applies)
    return TextTable(METRICS[metric].heading, columns, rows, note)


def at_point(board: Leaderboard, point: Point) -> TextTable:
    """Return a table of one case at one load, with a row for each policy."""
    rows = [
        [
            name,
            _cell(board, name, point, "blocking"),
            format_ratio(board.ratio(name, point)),
            *(_cell(board, name, point, metric) for metric in CASE_METRICS[1:]),
        ]
        for name in board.ranking()
    ]
    blocking, *further = (METRICS[metric].heading for metric in CASE_METRICS)
    title = f"At {point.load:g} Erlang"
    if (real := board.real_load(point)) != point.load:
        title += f" nominal, {real:.4g} real"
    return TextTable(title, ["Policy", blocking, f"Relative to {board.baseline}", *further], rows)


def method(board: Leaderboard) -> str:
    """Return sentences on how to read the numbers, and on what differs from the defined suite."""
    shared, cases = board.config.shared, board.config.cases
    size = f"{shared.scenario['requests']:,} requests in each case"
    blocking = (board.mean(name, point) for name in board.policies for point in board.points)
    sentences = [describe_means(shared.runs, size, blocking)]
    if len(cases) < (total := len(SUITES[board.config.suite])):
        sentences.append(f"These are {len(cases)} of the suite's {total} cases.")
    if changed := changed_settings(board):
        sentences.append(f"The suite was run with other values of {', '.join(changed)}.")
    return " ".join(sentences)


def changed_settings(board: Leaderboard) -> list[str]:
    """Return the names of the settings in which some case differs from its named scenario."""
    changed = []
    for case, config in board.config.cases.items():
        own = Scenario.of(named_file(case)).to_json()
        differing = [key for key, value in own.items() if config.scenario.get(key, value) != value]
        differing += [key for key in config.scenario if key not in own]
        changed += [key for key in differing if key not in MEASUREMENT]
        if config.loads != [own["load"]]:
            changed.append("load")
    return list(dict.fromkeys(changed))


def label(board: Leaderboard, point: Point) -> str:
    """Return the name of a point's case, with the load if the case has several."""
    several = len(board.config.cases[point.case].loads) > 1
    return f"{point.case} at {point.load:g} Erlang" if several else point.case


def _cell(board: Leaderboard, name: str, point: Point, metric: str) -> str:
    if not (runs := board.runs(name, point)):
        return "cannot run" if name in board.config.cannot_run.get(point.case, ()) else MISSING
    text = format_estimate(board.mean(name, point, metric), METRICS[metric].percent)
    marks = "*" if runs < board.config.shared.runs else ""
    if board.unseen(name, point.case):
        marks += UNSEEN
    return f"{text} {marks}".strip()
