"""A sweep's results as tables of text, for the terminal, the report and LaTeX alike."""

from sdm_gym.experiments.analysis.findings import where
from sdm_gym.experiments.analysis.metric_kinds import kind_of
from sdm_gym.experiments.analysis.sweep_results import SweepResults, SweepSeries
from sdm_gym.experiments.report.tables import evaluation as tables
from sdm_gym.experiments.report.tables.evaluation import TextTable, metric_of


def along(swept: SweepResults, series: SweepSeries, metric: str = "blocking") -> TextTable:
    """Return a table with a row for each policy, and a column for each value of a setting."""
    rows = [
        [name, *(tables.cell(at.results, name, at.load, metric) for at in series.conditions)]
        for name in curves(swept, metric)
    ]
    columns = ["Policy", *(f"{series.setting} = {label}" for label in series.labels)]
    return TextTable(f"{metric_of(metric).heading} {where(series.held)}".strip(), columns, rows)


def overview(swept: SweepResults) -> list[TextTable]:
    """Return tables of blocking at every point and load, along the setting with the most values."""
    setting = max(swept.varied(), key=lambda name: len(swept.config.sweep[name]))
    order = [each.values for each in swept.conditions()]
    all_series = sorted(swept.series(setting), key=lambda s: order.index(s.conditions[0].values))
    return [along(swept, series) for series in all_series]


def curves(swept: SweepResults, metric: str) -> tuple[str, ...]:
    """Return the names of the policies, and of the curves of `bounds` that have the metric."""
    references = (
        run.policy
        for results in swept.results.values()
        for run in results.reference_runs
        if metric in run.metrics and kind_of(metric) == "blocking"
    )
    return (*swept.policies, *dict.fromkeys(references))


def method(swept: SweepResults) -> str:
    """Return sentences on how to read a sweep's numbers."""
    return tables.method(*swept.results.values())


def asked_for(swept: SweepResults) -> list[TextTable]:
    """Return a table of each metric that the study is about, at the middle of all else."""
    series = swept.series(swept.varied()[0])[0]
    by_point = [tables.asked_for(at.results) for at in series.conditions]
    return [along(swept, series, x) for x in by_point[0] if all(x in each for each in by_point)]
