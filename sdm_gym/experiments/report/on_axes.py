"""The report's figures on a user's own axes, which keep their size, fonts and style."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.axes import Axes

from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.sweep_results import SweepResults, SweepSeries
from sdm_gym.experiments.report.class_figures import draw_classes
from sdm_gym.experiments.report.figures import draw
from sdm_gym.experiments.report.suite_figures import draw_summary
from sdm_gym.experiments.report.sweep_figures import draw_series
from sdm_gym.experiments.report.tables.evaluation import middle_load
from sdm_gym.experiments.report.tables.sweep import curves


def plot_results(
    results: Results, metric: str, ax: Axes | None, *, by_class: bool, load: float | None
) -> Axes:
    """Draw a metric against the load, at one load, or by service class."""
    if load is not None and load not in results.loads:
        raise unknown("load", load, map(str, results.loads))
    if not by_class:
        _require(metric, results.metrics)
    elif not results.classes:
        raise InputError("these results have no service classes; give the classes names")
    else:
        ending = f".{results.classes[0]}"
        _require(metric, [x.removesuffix(ending) for x in results.metrics if x.endswith(ending)])
    with _drawing_on(ax) as axes:
        if by_class:
            draw_classes(results, metric, load or middle_load(results), axes)
        else:
            draw(results, metric, axes, load)
    return axes


def plot_series(swept: SweepResults, series: SweepSeries, metric: str, ax: Axes | None) -> Axes:
    """Draw a metric against a swept setting."""
    _require(metric, dict.fromkeys(x for each in swept.results.values() for x in each.metrics))
    with _drawing_on(ax) as axes:
        draw_series(series, curves(swept, metric), metric, axes)
    return axes


def plot_leaderboard(board: Leaderboard, ax: Axes | None) -> Axes:
    """Draw a suite's geometric means."""
    with _drawing_on(ax) as axes:
        draw_summary(board, axes)
    return axes


def _require(metric: str, known: Collection[str]) -> None:
    if not known:
        raise InputError("there is nothing to draw, as no run has finished")
    if metric not in known:
        raise unknown("metric", metric, known)


@contextmanager
def _drawing_on(ax: Axes | None) -> Iterator[Axes]:
    if ax is None:
        import matplotlib.pyplot as plt  # A notebook shows only the figures that pyplot makes.

        ax = plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax needs one of matplotlib's Axes, not {ax!r:.100}")
    with matplotlib.rc_context({"text.parse_math": False}):  # A $ in a name is a $.
        yield ax
    for text in (
        *ax.get_xticklabels(),
        *ax.get_yticklabels(),
        ax.xaxis.label,
        ax.yaxis.label,
        ax.title,
    ):
        text.set_parse_math(False)
