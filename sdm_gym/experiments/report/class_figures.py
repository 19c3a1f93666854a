"""Figures of a metric by service class."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.figures import draw_curves, lower_legend, report_style, save_figure
from sdm_gym.experiments.report.tables.evaluation import erlang, middle_load

CLASS_FIGURE = "by_class.png"
LETTERS_ON_AXIS = 36


def write_class_figure(results: Results) -> None:
    """Write the figure of blocking by class at the middle load, if there are service classes."""
    if results.classes:
        with report_style():
            figure = draw_classes(results, "blocking", middle_load(results))
            save_figure(figure, results.folder / CLASS_FIGURE)


def draw_classes(results: Results, metric: str, load: float, on: Axes | None = None) -> Figure:
    """Return a figure with each policy's metric for each service class, at one load."""
    names, places = results.classes, np.arange(len(results.classes), dtype=float)
    points = {
        policy: np.array([results.mean(policy, load, f"{metric}.{name}") for name in names]).T
        for policy in results.policies
    }
    figure = draw_curves(places, points, metric, joined=False, on=on)
    axes, ticks = on or figure.axes[0], [textwrap.fill(name, 12) for name in names]
    crowded = len(names) * min(max(map(len, names)), 12) > LETTERS_ON_AXIS
    axes.set_xticks(places, ticks, rotation=90 if crowded else 0)
    axes.set(xlim=(-0.5, len(names) - 0.5), xlabel=f"Service class, at {erlang(load)}")
    axes.xaxis.grid(False)
    if not on:
        lower_legend(axes)
    return figure
