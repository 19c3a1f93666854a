"""A sweep's results as tables of text, for the terminal, the report and LaTeX alike."""

from sdm_gym.experiments.analysis.findings import where
from sdm_gym.experiments.analysis.sweep_results import Series, SweepResults
from sdm_gym.experiments.report.tables import evaluation as tables
from sdm_gym.experiments.report.tables.evaluation import METRICS, Table


def along(swept: SweepResults, series: Series, metric: str = "blocking") -> Table:
    """A row for each policy, and a column for each value of the setting."""
    rows = [
        [name, *(tables.cell(at.results, name, at.load, metric) for at in series.conditions)]
        for name in curves(swept, metric)
    ]
    columns = ["Policy", *(f"{series.setting} = {label}" for label in series.labels)]
    return Table(f"{METRICS[metric].heading} {where(series.held)}".strip(), columns, rows)


def overview(swept: SweepResults) -> list[Table]:
    """Blocking at every point and load, along the setting that has the most values."""
    setting = max(swept.varied(), key=lambda name: len(swept.config.sweep[name]))
    order = [each.values for each in swept.conditions()]
    all_series = sorted(swept.series(setting), key=lambda s: order.index(s.conditions[0].values))
    return [along(swept, series) for series in all_series]


def curves(swept: SweepResults, metric: str) -> tuple[str, ...]:
    """The policies, and for blocking the curves of `bounds` too."""
    references = (name for results in swept.results.values() for name in results.references)
    return (*swept.policies, *(dict.fromkeys(references) if metric == "blocking" else ()))


def method(swept: SweepResults) -> str:
    return tables.method(*swept.results.values())
