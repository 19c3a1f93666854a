"""The files of a sweep: the points' CSV files joined, figures, table.tex and report.html."""

from collections.abc import Collection, Iterator, Sequence

from sdm_gym.experiments.analysis.findings import blocking_range, finding, where
from sdm_gym.experiments.analysis.results import LOAD
from sdm_gym.experiments.analysis.sweep_results import SweepResults, SweepSeries
from sdm_gym.experiments.report.captions import caption
from sdm_gym.experiments.report.figures import drawn_metrics, label_of, report_style, save_figure
from sdm_gym.experiments.report.latex import in_parts, write_tables
from sdm_gym.experiments.report.page import (
    REFERENCES,
    Picture,
    network_of,
    picture,
    settings_tables,
    write_html,
)
from sdm_gym.experiments.report.sheets import Rows, sheets_of, write_sheet
from sdm_gym.experiments.report.sweep_figures import draw_series, numbers_of
from sdm_gym.experiments.report.tables import sweep as sweep_tables
from sdm_gym.experiments.report.tables.descriptions import policy_table
from sdm_gym.experiments.report.tables.evaluation import TextTable
from sdm_gym.experiments.study.sweep import name_parts, number_in
from sdm_gym.files import in_file_name

MOST_SERIES = 12
"""The most figures of blocking that are drawn for each swept setting."""
VALUES_IN_A_TABLE = 4


def write_sweep_report(swept: SweepResults) -> None:
    """Write a sweep's CSV files, table.tex, figures and report.html into its folder."""
    for name, rows in sheets_of_sweep(swept).items():
        write_sheet(swept.folder / f"{name}.csv", rows)
    overview = sweep_tables.overview(swept)
    method = " ".join([sweep_tables.method(swept), *swept.notes()])
    chosen = [part for table in overview for part in in_parts(table, VALUES_IN_A_TABLE)]
    write_tables(swept.folder, chosen, method)
    _write_page(swept, overview + sweep_tables.asked_for(swept))


def sheets_of_sweep(swept: SweepResults, only: Collection[str] = ()) -> dict[str, Rows]:
    """Return the rows of each of a sweep's CSV files, or of `only` some, by the file's name."""
    by_point = [sheets_of(swept.results[point.name]) for point in swept.points]
    return {
        name: _joined(swept, [list(sheets.get(name, [()])) for sheets in by_point])
        for name in only or dict.fromkeys(name for sheets in by_point for name in sheets)
    }


def _joined(
    swept: SweepResults, parts: Sequence[list[Sequence[object]]]
) -> Iterator[Sequence[object]]:
    """Yield the rows of all points, each after its point's values.

    A metric that has the name of a swept setting gets the prefix `measured_`.
    """
    columns = list(dict.fromkeys(str(column) for head, *_ in parts for column in head))
    taken = {name + end for name in swept.config.sweep for end in ("", "_low", "_high")}
    yield [*swept.config.sweep, *(f"measured_{c}" if c in taken else c for c in columns)]
    for point, (head, *rows) in zip(swept.points, parts, strict=True):
        values = [
            label if (x := number_in(label)) is None else x for label in point.values.values()
        ]
        for row in rows:
            yield [*values, *map(dict(zip(head, row, strict=True)).get, columns)]


def _write_page(swept: SweepResults, overview: list[TextTable]) -> None:
    all_results, names = list(swept.results.values()), swept.config.sweep
    first = all_results[0]
    write_html(
        swept.folder,
        "sweep.html.jinja",
        swept=list(names),
        network=None if "topology" in names else network_of(first.config),
        config=first.config,
        finding=finding(swept.conditions()),
        method=sweep_tables.method(swept),
        notes=swept.notes(),
        failures=swept.failure_lines(),
        policies=policy_table(first.config, [each.config for each in all_results]),
        sections=[_section(swept, setting) for setting in swept.varied()],
        references={name: REFERENCES[name] for each in all_results for name in each.references},
        overview=overview,
        points={str(point): f"{point.name}/report.html" for point in swept.points},
        settings=settings_tables(first.config, without=names),
    )


def _section(swept: SweepResults, setting: str) -> dict[str, object]:
    """Draw the figures along one setting, and return that section of the page.

    All metrics are drawn at the middle of the other settings, and blocking elsewhere too.
    """
    middle, *others = everyone = swept.series(setting)
    if len(everyone) > MOST_SERIES:
        others = [each for each in others if each.held.get(LOAD) == middle.held.get(LOAD)]
        others = others[: MOST_SERIES - 1]
    metrics = dict.fromkeys(x for at in middle.conditions for x in drawn_metrics(at.results))
    further = [each for each in others if any(at.results.runs for at in each.conditions)]
    return {
        "setting": setting,
        "extent": blocking_range(middle.conditions, swept.config.shared.baseline),
        "figures": [_picture(swept, middle, metric) for metric in metrics],
        "further": [_picture(swept, each, "blocking", _suffix(swept, each)) for each in further],
        "undrawn": len(everyone) - 1 - len(others),
    }


def _picture(swept: SweepResults, series: SweepSeries, metric: str, suffix: str = "") -> Picture:
    path = swept.folder / f"{in_file_name(metric)}-vs-{in_file_name(series.setting)}{suffix}.png"
    names = sweep_tables.curves(swept, metric)
    with report_style():
        save_figure(draw_series(series, names, metric), path)
    subject = f"{label_of(metric)} against {series.setting} {where(series.held)}".strip()
    marks = "bars" if numbers_of(series) is None else "bands or bars"
    return picture(path, subject, caption(metric, series.conditions, marks))


def _suffix(swept: SweepResults, series: SweepSeries) -> str:
    labels = swept.config.sweep | {LOAD: [f"{load:.10g}" for load in swept.config.shared.loads]}
    varied = [name for name in series.held if len(labels[name]) > 1]
    return "".join(f"_{name_parts(name, labels[name])[series.held[name]]}" for name in varied)
