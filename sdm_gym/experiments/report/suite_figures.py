"""Figures of a suite: its summary, and a case's blocking beside the published figures."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sdm_gym.baselines.record import Style
from sdm_gym.experiments.analysis.leaderboard import Leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.figures import (
    DPI,
    line_style,
    lower_legend,
    mark_bound,
    report_style,
    save_figure,
    show_intervals,
)
from sdm_gym.experiments.report.style import styles
from sdm_gym.model.published import Series, benchmark_of, published_results

OBTAINED = {
    "published": ("As published in the original paper", "published", "solid"),
    "rerun": ("Rerun by XLRON (bars: 1 sd)", "XLRON's rerun", "dashed"),
    "figure": ("Read from a published figure", "from a figure", "dotted"),
}
"""For each way of obtaining a published figure: its heading, its short name and its line."""
METHODS = {
    "Graph transformer": ("#000000", "D"),
    "Defragmentation estimate": ("#a8a8a8", "^"),
    "Cut-set estimate": ("#a8a8a8", "v"),
    "KSP-FF": ("#666666", "s"),
    "FF-KSP": ("#666666", "s"),
}
ORIGINAL_AGENT = ("#000000", "o")
BY_HOPS = {5: ("#888888", "<"), 20: ("#888888", ">")}
ORDERS = {"km": " by km", "hops": " by hops"}
WIDTH_INCHES, CURVES_INCHES, ROW_INCHES, GAP_INCHES = 3.1, 2.8, 0.38, 0.55
LEGEND_ROW_INCHES = 0.19
TICK_STEPS = {2.5: (1,), 1.5: (1, 3), 0.7: (1, 2, 5), -math.inf: (1, 1.5, 2, 3, 4, 6)}
"""The labelled steps within a decade, for an axis that spans more than so many decades."""


def published_for(results: Results) -> list[Series]:
    """Return other people's results, if the settings pose the problem of a benchmark."""
    return published_results().get(benchmark_of(results.config.scenario) or "", [])


def write_case_figure(results: Results, path: Path, names: Sequence[str] = ()) -> None:
    """Write the figure of `draw_case` as PNG and PDF.

    `names` are all policies of the suite, so that each looks the same in every case.
    """
    with report_style():
        save_figure(draw_case(results, styles(names or results.policies)), path)


def write_summary_figure(board: Leaderboard, path: Path) -> None:
    """Write the figure of `draw_summary` as PNG and PDF."""
    with report_style():
        save_figure(draw_summary(board), path)


def draw_case(results: Results, looks: dict[str, Style]) -> Figure:
    """Return a figure of a case's blocking in colour, with the published figures in grey.

    It has curves over the load if there are several loads or published figures, and for one load a
    row for each result.
    """
    published, loads = published_for(results), results.loads
    names = [name for name in results.policies if any(results.runs_at(name, x) for x in loads)]
    looks = {name: looks[name] for name in names}
    beside = [series for series in published if loads[0] in series.loads]
    curves = CURVES_INCHES if published or len(loads) > 1 else 0.0
    rows = ROW_INCHES * (len(names) + len(beside) + 0.5) if len(loads) == 1 else 0.0
    entries = 1 + len(names) + len(published) + len({series.obtained for series in published})
    gap = GAP_INCHES + LEGEND_ROW_INCHES * entries if curves and rows else 0.0
    height = curves + gap + rows
    figure = _figure(WIDTH_INCHES, height)
    if curves:
        axes = figure.add_axes((0, 1 - curves / height, 1, curves / height))
        _draw_curves(axes, results, looks, published)
    if rows:
        _draw_rows(figure.add_axes((0, 0, 1, rows / height)), results, looks, beside)
    return figure


def _draw_curves(
    axes: Axes, results: Results, looks: dict[str, Style], published: Sequence[Series]
) -> None:
    axes.set_yscale("log")
    handles: list[Artist] = [_heading("Measured here (95% intervals)")]
    handles += [_draw_policy(axes, results, name, look) for name, look in looks.items()]
    for obtained, (heading, _, _) in OBTAINED.items():
        if kind := [series for series in published if series.obtained == obtained]:
            handles += [_heading(heading), *(_draw_series(axes, series) for series in kind)]
    nominal = results.config.scenario.get("holding_truncation")
    axes.set(xlabel=f"{'Nominal' if nominal else 'Offered'} load (Erlang)", ylabel="Blocking (%)")
    _plain_ticks(axes.yaxis, axes.get_ylim())
    labels = [str(handle.get_label()) for handle in handles]
    legend = axes.legend(handles, labels, loc="upper center", labelspacing=0.4)
    lower_legend(axes)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        if not handle.get_visible():
            text.set_fontweight("bold")


def _draw_rows(
    axes: Axes, results: Results, looks: dict[str, Style], published: Sequence[Series]
) -> None:
    """Draw a row for each measured or published result at the one load, the least first."""
    (load,) = results.loads
    rows = [(name, look, 100 * np.array(results.mean(name, load))) for name, look in looks.items()]
    for series in published:
        at = series.loads.index(load)
        percent, sd = series.percent[at], series.sd[at] if series.sd else math.nan
        label = f"{_label(series)} ({OBTAINED[series.obtained][1]})"
        rows.append((label, _look(series), np.array([percent, percent - sd, percent + sd])))
    rows.sort(key=lambda row: row[2][0])
    axes.set_xscale("log")
    for row, (label, look, (mean, low, high)) in enumerate(rows):
        if mean:
            show_intervals(axes, row, (mean, low, high), look, horizontal=True)
            axes.plot(mean, row, **line_style(look))
        elif high > 0:
            mark_bound(axes, (high, row), (-16, 0), look)
        text = f"{label}: {f'{mean:.3g}' if mean else 'none blocked'}"
        axes.text(-0.16, row - 0.27, text, transform=axes.get_yaxis_transform(), fontsize=8.5)
    axes.set(xlabel=f"Blocking (%) at {load:g} Erlang", ylim=(len(rows) - 0.4, -0.7))
    axes.set_yticks(range(len(rows)), [""] * len(rows))
    axes.xaxis.grid(False)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.margins(x=0.1)
    _plain_ticks(axes.xaxis, axes.get_xlim())


def draw_summary(board: Leaderboard, on: Axes | None = None) -> Figure:
    """Return a figure of each policy's geometric mean and interval, with a tick for each case."""
    names, looks = board.ranking(), styles(board.policies)
    axes = on or _figure(WIDTH_INCHES - 0.6, 0.3 + 0.4 * len(names)).add_axes((0, 0, 1, 1))
    axes.axvline(1, color="#888888", lw=0.8)
    axes.set_xscale("log")
    labels, means = [], np.array([board.geometric_mean(name) for name in names])
    for row, name in enumerate(names):
        mean, points = means[row, 0], board.counted(name)
        ratios = [board.geometric_mean(name, among=[point]).mean for point in points]
        color = looks[name].color
        axes.plot(ratios, [row + 0.27] * len(ratios), "|", color=color, alpha=0.6, markersize=4)
        axes.update_datalim([(end, row) for end in means[row] if 0 < end < math.inf])
        axes.plot(mean, row, **line_style(looks[name]))
        lacking = len(points) < len(board.points)
        labels.append(f"{name}\n({len(points)} of {len(board.points)} cases)" if lacking else name)
    axes.margins(x=0.1)
    axes.autoscale_view()
    limits = axes.get_xlim()
    for row, name in enumerate(names):  # An interval without an end runs off the figure.
        low, high = means[row, 1:].clip(limits[0] / 2, limits[1] * 2)
        axes.plot((low, high), (row, row), "|-", color=looks[name].color, lw=0.9, markersize=5)
    axes.set_yticks(range(len(names)), labels)
    axes.set(xlim=limits, ylim=(len(names) - 0.4, -0.5))
    axes.set_xlabel(f"Blocking relative to {board.baseline}")
    _plain_ticks(axes.xaxis, axes.get_xlim())
    return cast(Figure, axes.figure)


def _figure(width_inches: float, height_inches: float) -> Figure:
    figure = Figure((width_inches, height_inches), DPI)
    FigureCanvasAgg(figure)
    return figure


def _heading(text: str) -> Line2D:
    return Line2D([], [], visible=False, label=text)


def _draw_policy(axes: Axes, results: Results, name: str, look: Style) -> Line2D:
    loads = np.array(results.loads)
    mean, low, high = 100 * np.array([results.mean(name, load) for load in results.loads]).T
    shown = np.where(mean > 0, mean, np.nan)
    show_intervals(axes, loads, (shown, low, high), look)
    for load, bound in zip(loads[mean == 0], high[mean == 0], strict=True):
        mark_bound(axes, (load, bound), (0, -16), look)
    style: dict[str, Any] = line_style(look) | ({} if len(loads) > 1 else {"linestyle": ""})
    label = f"{name} (↓ none blocked)" if (mean == 0).any() else name
    return axes.plot(loads, shown, label=label, zorder=4, **style)[0]


def _draw_series(axes: Axes, series: Series) -> Line2D:
    percent, look = np.array(series.percent), _look(series)
    percent[percent == 0] = np.nan
    if series.sd:
        low = np.fmax(percent - series.sd, percent / 3)
        axes.vlines(series.loads, low, percent + series.sd, color=look.color, lw=0.6)
    thin: dict[str, Any] = {"markersize": 4.5, "markeredgewidth": 0.7, "linewidth": 0.9}
    return axes.plot(series.loads, percent, label=_label(series), **line_style(look) | thin)[0]


def _label(series: Series) -> str:
    parts = [series.method]
    if series.k_paths:
        parts.append(f"{series.k_paths} paths{ORDERS.get(series.path_order or '', '')}")
    if series.caution:
        parts.append(series.caution)
    return ", ".join(parts)


def _look(series: Series) -> Style:
    """Return the style of a published series.

    A method looks the same in every case, and its line tells how the figures were obtained.
    """
    grey, marker = METHODS.get(series.method, ORIGINAL_AGENT)
    if series.path_order == "hops":
        grey, marker = BY_HOPS[series.k_paths or 0]
    return Style(grey, marker, OBTAINED[series.obtained][2], filled=series.obtained == "published")


def _plain_ticks(axis: Axis, limits: tuple[float, float]) -> None:
    """Label a logarithmic axis with plain numbers, as many as its range has room for."""
    decades = math.log10(limits[1] / limits[0])
    steps = next(steps for above, steps in TICK_STEPS.items() if decades > above)
    axis.set_major_locator(LogLocator(subs=steps, numticks=20) if decades > 0.4 else MaxNLocator(4))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
