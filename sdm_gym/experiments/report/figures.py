"""Figures for a paper: each metric against load, as PNG and PDF."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sdm_gym.baselines.record import Style
from sdm_gym.errors import InputWarning
from sdm_gym.experiments.analysis.metric_kinds import BY_CAUSE, kind_of, range_of, split_class
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.style import styles
from sdm_gym.experiments.report.tables.evaluation import erlang, metric_of
from sdm_gym.experiments.study.experiment import FLUID_BOUND
from sdm_gym.files import in_file_name, write_bytes
from sdm_gym.jit.struct import Array

LABELS = {
    "blocking": "Blocking probability",
    "bandwidth_blocking": "Bandwidth blocking probability",
    "utilization": "Spectrum utilization",
    "cost": "Cost per accepted slice",
    "dropped": "Share of accepted slices dropped",
    "revenue": "Share of the offered revenue earned",
}
"""The metrics that always get a figure, where they are measured."""
FURTHER_LABELS = {
    "requests": "Requests",
    "blocked": "Blocked requests",
    "compute_utilization": "Compute utilization",
    "running_slices": "Running slices",
    "transceivers_in_use": "Transceivers in use",
    "peak_transceivers": "Most transceivers in use on a node",
    "crosstalk_db": "Crosstalk at admission (dB)",
    "gsnr_db": "GSNR at admission (dB)",
    "spare_db": "GSNR to spare at admission (dB)",
}
LOGARITHMIC = ("blocking", "bandwidth_blocking")
LOOK: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 6,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "text.parse_math": False,  # A $ in a name is a $.
}
SIZE_INCHES, DPI = (3.0, 2.7), 300
"""Of the axes. With their labels, a figure fits a journal's column, and a phone at full size."""
NAME_WIDTH, LETTER_INCHES = 20, 0.065
WIDEST_BAND = 20
DISC: Any = {"ls": "", "marker": "o", "markersize": 14, "markeredgewidth": 0, "alpha": 0.25}
DISC_ID = "reaches-zero"
ARROW = Outline([(0, 1), (0, -1), (-0.4, -0.3), (0, -1), (0.4, -0.3)], [1, 2, 1, 2, 2])
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure_path(results: Results, metric: str) -> Path:
    """Return the path of a metric's PNG figure in the results folder."""
    return results.folder / f"{in_file_name(metric)}.png"


def drawn_metrics(results: Results) -> list[str]:
    """Return those of the results' metrics that get a figure."""
    return [x for x in dict.fromkeys((*LABELS, *results.config.plot)) if x in results.metrics]


def label_of(metric: str) -> str:
    """Return what an axis calls a metric."""
    whole, service_class = split_class(metric)
    label = (LABELS | FURTHER_LABELS).get(whole) or metric_of(whole).title
    if whole in BY_CAUSE:
        label = f"Blocking by {whole.removeprefix('blocking_')}"
    return f"{label}, {service_class}" if service_class else label


def is_logarithmic(metric: str) -> bool:
    """Return whether a metric is drawn on a logarithmic axis, as each kind of blocking is."""
    return kind_of(metric) == "blocking"


def write_figures(results: Results) -> None:
    """Write a PNG and a PDF of each drawn metric into the results folder."""
    for metric in drawn_metrics(results):
        with report_style():
            save_figure(draw(results, metric), figure_path(results, metric))


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG, and as a PDF beside it.

    Both are made in memory first, since matplotlib does not handle a failed write.
    """
    edges, png, pdf = figure.get_tightbbox().padded(0.05), io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", bbox_inches=edges)
    figure.savefig(pdf, format="pdf", bbox_inches=edges, metadata={"CreationDate": None})
    write_bytes(path, png.getvalue())
    write_bytes(path.with_suffix(".pdf"), pdf.getvalue())


def draw(
    results: Results, metric: str, on: Axes | None = None, load: float | None = None
) -> Figure:
    """Return a metric's figure: curves with 95% bands, or for one load a row for each policy.

    It is drawn `on` a user's axes, or else in a new figure of the report's size.
    """
    loads = results.loads if load is None else (load,)
    names = results.policies + (results.references if metric in LOGARITHMIC else ())
    points = {name: np.array([results.mean(name, x, metric) for x in loads]).T for name in names}
    if len(loads) == 1:
        return _draw_rows(points, metric, loads[0], on)
    figure = draw_curves(np.array(loads), points, metric, on=on)
    (on or figure.axes[0]).set_xlabel("Offered load (Erlang)")
    if not on:
        lower_legend(figure.axes[0])
    return figure


def draw_curves(
    places: Array,
    points: dict[str, Array],
    metric: str,
    *,
    joined: bool = True,
    on: Axes | None = None,
) -> Figure:
    """Return a figure with a curve for each policy.

    `points` has each policy's means, lows and highs at the rising x values in `places`. Unless
    `joined`, the points get bars and no line.
    """
    looks, handles = styles(list(points)), []
    figure, axes, points, limits = _empty_figure(points, metric, on)
    texts_before = len(axes.texts)
    if limits:
        axes.set(yscale="log", ylim=limits)
    for position, (name, (mean, low, high)) in enumerate(points.items()):
        look, at = looks[name], places
        if not joined:  # Side by side, so that no bar hides another.
            look = look._replace(linestyle="none")
            at = places + (position - (len(points) - 1) / 2) * min(0.12, 0.75 / len(points))
        shown = np.where((mean > 0) | (not limits), mean, np.nan)
        show_intervals(axes, at, (shown, low, high), look, banded=joined)
        label = _wrapped(name)
        if limits and name == FLUID_BOUND and (zeros := at[mean == 0]).size:
            on_axis: Any = line_style(look) | {"linestyle": "", "clip_on": False, "zorder": 4}
            axes.plot(zeros, np.full(len(zeros), limits[0]), **on_axis)
            label += "\n(0 on the axis)"
        handles += axes.plot(at, shown, label=label, **line_style(look))
        if limits and name != FLUID_BOUND:
            for place, bound in zip(at[mean == 0], high[mean == 0], strict=True):
                mark_bound(axes, (place, bound), (0, -16), look)
    if any(line.get_gid() == DISC_ID for line in axes.lines):
        handles.append(
            Line2D([], [], color="#333333", label="interval reaches\nalmost to 0", **DISC)
        )
    if len(axes.texts) > texts_before:
        arrow: Any = {"color": "#333333", "marker": ARROW, "markersize": 10, "mfc": "none"}
        handles.append(Line2D([], [], ls="", label="none blocked:\n95% upper bound", **arrow))
    margin = (places[-1] - places[0]) * 0.04 or 1
    axes.set(ylabel=label_of(metric), xlim=(places[0] - margin, places[-1] + margin))
    if axes.get_ylim()[0] < 0 <= range_of(metric)[0]:
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    _set_ticks(axes.yaxis, limits)
    labels = [str(handle.get_label()) for handle in handles]
    columns = 3 if _longest_line(labels) <= 9 else 2
    below: Any = {} if on else {"loc": "upper center", "ncols": columns, "columnspacing": 1}
    axes.legend(handles, labels, **below)
    return figure


def lower_legend(axes: Axes) -> None:
    """Move the legend below the x axis and its labels, so that the figure fits a column."""
    labels, legend = axes.xaxis.get_tightbbox(), axes.get_legend()
    if labels and legend:
        legend.set_bbox_to_anchor((0.41, labels.transformed(axes.transAxes.inverted()).y0))


def reaches_zero(mean: Any, low: Any) -> Any:
    """Return whether an interval goes so near to 0 that it would cover a logarithmic axis."""
    return (mean > 0) & (low <= mean / WIDEST_BAND)


def show_intervals(
    axes: Axes,
    places: Any,
    estimates: Any,
    look: Style,
    *,
    banded: bool = False,
    horizontal: bool = False,
) -> None:
    """Draw intervals as bars with caps, or if `banded` as a band where neighbours allow.

    Set a logarithmic scale beforehand. On that scale, an interval that `reaches_zero` has no lower
    end to draw, and is a disc instead.
    """
    places = np.atleast_1d(places)
    mean, low, high = (np.atleast_1d(each) for each in estimates)
    logarithmic = (axes.get_xscale() if horizontal else axes.get_yscale()) == "log"
    endless = reaches_zero(mean, low) & logarithmic
    whole = ~endless & (high > low) & ((mean > 0) if logarithmic else ~np.isnan(mean))
    neighboured = np.append(whole[1:], False) | np.insert(whole[:-1], 0, False)
    in_band = whole & neighboured & banded
    if in_band.any():
        axes.fill_between(places, low, high, in_band, color=look.color, alpha=0.18, lw=0)
    bar: Any = {"fmt": "none", "ecolor": look.color, "elinewidth": 0.9, "capsize": 2.5}
    if (barred := whole & ~in_band).any():
        reach = np.maximum([mean - low, high - mean], 0)[:, barred]
        if horizontal:
            axes.errorbar(mean[barred], places[barred], xerr=reach, **bar)
        else:
            axes.errorbar(places[barred], mean[barred], yerr=reach, **bar)
    if endless.any():
        ends = (mean, places) if horizontal else (places, mean)
        axes.plot(*(each[endless] for each in ends), color=look.color, gid=DISC_ID, **DISC)


def _empty_figure(
    points: dict[str, Array], metric: str, on: Axes | None
) -> tuple[Figure, Axes, dict[str, Array], tuple[float, float] | None]:
    """Return an empty figure, its axes, the points that have values, and any logarithmic limits."""
    points = {name: each for name, each in points.items() if not np.isnan(each[0]).all()}
    limits = _log_limits(points) if is_logarithmic(metric) else None
    if on:
        return cast(Figure, on.figure), on, points, limits
    figure = Figure(SIZE_INCHES, DPI)
    FigureCanvasAgg(figure)
    return figure, figure.add_axes((0, 0, 1, 1)), points, limits


def _longest_line(labels: list[str]) -> int:
    return max((len(line) for label in labels for line in label.splitlines()), default=0)


def _set_ticks(axis: Axis, limits: tuple[float, float] | None, widest: float = 200) -> None:
    """Label a logarithmic axis at 1, 2 and 5 if it spans a factor below `widest`."""
    if limits and limits[1] / limits[0] < widest:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    elif limits:
        axis.set_major_locator(LogLocator(numticks=15))
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_formatter(NullFormatter())


def _draw_rows(points: dict[str, Array], metric: str, load: float, on: Axes | None) -> Figure:
    looks, labels = styles(list(points)), []
    figure, axes, points, limits = _empty_figure(points, metric, on)
    if limits:
        axes.set(xscale="log", xlim=limits)
    for row, (name, ((mean,), (low,), (high,))) in enumerate(points.items()):
        look, hidden = looks[name], bool(limits) and mean == 0
        labels.append(_wrapped(f"{name}: 0" if hidden and name == FLUID_BOUND else name))
        if not hidden:
            show_intervals(axes, row, (mean, low, high), look, horizontal=True)
            axes.plot(mean, row, **line_style(look))
        elif high > 0:
            mark_bound(axes, (high, row), (-16, 0), look)
        elif name != FLUID_BOUND:
            labels[-1] += ": none"
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.set_xlabel(f"{label_of(metric)}\nat {erlang(load)}")
    _set_ticks(axes.xaxis, limits, 20)
    if not on:
        figure.set_size_inches(
            SIZE_INCHES[0] - max(_longest_line(labels) - 8, 0) * LETTER_INCHES,
            0.3 + 0.34 * len(labels),
        )
    return figure


def mark_bound(axes: Axes, at: tuple[float, float], tip: tuple[int, int], look: Style) -> None:
    """Draw a policy's marker at an upper bound, with an arrow toward zero."""
    axes.plot(*at, **line_style(look))
    arrow = {"arrowstyle": "<-", "color": look.color, "shrinkB": 3, "shrinkA": 0, "lw": 0.9}
    axes.annotate("", at, tip, textcoords="offset points", arrowprops=arrow)


def line_style(look: Style) -> dict[str, Any]:
    """Return the keywords with which matplotlib draws a line in a policy's style."""
    face = look.color if look.filled else "none"
    is_thin = not isinstance(look.marker, str) or look.marker in "*124"
    size = 9 if is_thin else 5.5 if look.filled else 6.5
    drawn = {"color": look.color, "marker": look.marker, "linestyle": look.linestyle}
    return drawn | {"markerfacecolor": face, "markersize": size}


def _log_limits(points: dict[str, Array]) -> tuple[float, float] | None:
    """Return whole powers of ten around all that can be shown, with room for arrows of bounds."""
    means, lows, highs = np.hstack([np.empty((3, 0)), *points.values()])
    ends = np.array([lows, highs])[:, (means > 0) & ~reaches_zero(means, lows)]
    shown = np.concatenate([np.where(means > 0, means, highs / 3), *ends])
    if not (shown := shown[shown > 0]).size:
        return None
    least, most = (
        math.floor(math.log10(shown.min() * 0.9)),
        math.ceil(math.log10(shown.max() * 1.1)),
    )
    return 10.0**least, min(10.0**most, 1.1)


def _power_of_ten(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    return "10" + str(exponent).translate(SUPERSCRIPT) if exponent else "1"


def _wrapped(name: str) -> str:
    """Return a name in short lines, which break where its parts meet if they can."""
    lines = [""]
    for part in re.split(r"(?<=[:,=/ ])", name):
        if len(lines[-1] + part.rstrip()) > NAME_WIDTH and lines[-1]:
            lines.append("")
        lines[-1] += part
    return "\n".join(textwrap.fill(line, NAME_WIDTH) for line in lines)


@contextmanager
def report_style() -> Iterator[None]:
    """Apply the report's style whatever matplotlibrc says, and warn once of missing glyphs."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        with matplotlib.style.context(["default", LOOK]):
            yield
    for warning in caught:
        if not str(warning.message).startswith("Glyph"):
            warnings.warn(warning.message, stacklevel=1)
    if any(str(warning.message).startswith("Glyph") for warning in caught):
        message = "the figures' font lacks some letters of the policies' names, and shows boxes"
        warnings.warn(message, InputWarning, stacklevel=1)
