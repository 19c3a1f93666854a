"""Figures of a sweep: a metric against a swept setting."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from sdm_gym.experiments.analysis.findings import where
from sdm_gym.experiments.analysis.statistics import UNKNOWN
from sdm_gym.experiments.analysis.sweep_results import SweepSeries
from sdm_gym.experiments.report.figures import draw_curves, lower_legend
from sdm_gym.experiments.study.sweep import number_in
from sdm_gym.jit.struct import Array

LOGARITHMIC_SPAN = 20
"""Values that span this factor or more get a logarithmic axis."""
MOST_TICKS = 8
LABEL_WIDTH, LONGEST_LABEL, TITLE_WIDTH = 16, 45, 44


def draw_series(
    series: SweepSeries, names: Sequence[str], metric: str, on: Axes | None = None
) -> Figure:
    """Return a figure of a metric against a swept setting, for the policies in `names`.

    Numbers get curves. Other values have no order, so they get separate points.
    """
    labels, numbers = series.labels, numbers_of(series)
    order = np.arange(len(labels)) if numbers is None else np.argsort(numbers)
    conditions = [series.conditions[position] for position in order]
    points = {
        name: np.array(
            [
                at.results.mean(name, at.load, metric) if metric in at.results.metrics else UNKNOWN
                for at in conditions
            ]
        ).T
        for name in names
    }
    places = order.astype(float) if numbers is None else numbers[order]
    crowded = numbers is None and len(labels) * min(max(map(len, labels)), LABEL_WIDTH) > 36
    figure = draw_curves(places, points, metric, joined=numbers is not None, on=on)
    axes = on or figure.axes[0]
    if numbers is None:
        ticks = [textwrap.fill(_cut(label), LABEL_WIDTH) for label in labels]
        axes.set_xticks(places, ticks, rotation=90 if crowded else 0)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        axes.xaxis.grid(False)
    else:
        if places[0] > 0 and places[-1] / places[0] >= LOGARITHMIC_SPAN:
            axes.set(xscale="log", xlim=(places[0] / 1.2, places[-1] * 1.2))
            axes.xaxis.set_minor_locator(NullLocator())
        if len(places) <= MOST_TICKS:
            axes.set_xticks(places, [labels[position] for position in order])
        elif axes.get_xscale() == "log":
            axes.xaxis.set_major_formatter("{x:g}")
        else:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=not (places % 1).any()))
    axes.set_xlabel(series.setting)
    held = where({name: _cut(label) for name, label in series.held.items()})
    axes.set_title(textwrap.fill(held[:1].upper() + held[1:], TITLE_WIDTH), fontsize=9)
    if not on:
        lower_legend(axes)
    return figure


def numbers_of(series: SweepSeries) -> Array | None:
    """Return the setting's values if they are several numbers, and otherwise None."""
    numbers = list(map(number_in, series.labels))
    return np.array(numbers, float) if None not in numbers and len(numbers) > 1 else None


def _cut(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else f"…{label[-LONGEST_LABEL:]}"
