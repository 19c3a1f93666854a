"""An evaluation's results as tables of text, for the terminal, the report and LaTeX alike."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sdm_gym.experiments.analysis.metric_kinds import BY_CAUSE, kind_of, split_class
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.statistics import Estimate
from sdm_gym.features.catalogue import DECLARED_METRICS

TARGETS = (0.01, 0.001)
"""The blocking ratios at which each policy's load is reported."""
MISSING = "–"
MOST_EXTRA_DECIMALS = 2


class Metric(NamedTuple):
    """How a metric is titled in tables, and whether it is shown in percent."""

    title: str
    percent: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title} (%)" if self.percent else self.title


METRICS = {
    "blocking": Metric("Blocking", percent=True),
    "bandwidth_blocking": Metric("Gbps blocked", percent=True),
    "utilization": Metric("Utilization", percent=True),
    "cost": Metric("Cost per slice"),
    "compute_utilization": Metric("Compute in use", percent=True),
    "fragmentation": Metric("Fragmentation", percent=True),
    "fairness": Metric("Jain fairness"),
    "transceivers": Metric("Transceivers per slice"),
    "latency_ms": Metric("Latency (ms)"),
    **{name: Metric(each.title, each.kind == "share") for name, each in DECLARED_METRICS.items()},
    "blocking_failure": Metric("Blocked by failures", percent=True),
}
MAIN_METRICS = ("blocking", "bandwidth_blocking", "utilization", "cost")
FAILURE_METRICS = ("dropped", "restored", "backup_utilization", "blocking_failure")
"""The metrics that runs have only where links can fail."""


class TextTable(NamedTuple):
    """A table whose cells are text that is ready to be shown."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    """Each row starts with a name."""
    note: str = ""


def format_estimate(estimate: Estimate, percent: bool = False, sign: str = "-") -> str:
    """Return an estimate as "mean (low to high)", to the digits that the interval supports."""
    mean, low, high = (value * (100 if percent else 1) for value in estimate)
    if math.isnan(mean):
        return MISSING
    half = max(high - mean, mean - low)
    if not half > 1e-9 * abs(mean):
        return _minus(f"{mean:{sign}.{_decimals(mean, 4)}f}") if mean else "0"
    if not mean and not low:
        return f"< {high:.{_decimals(high, 2)}f}"
    decimals = min(_decimals(half, 2), _decimals(mean or half, 4))
    if round(half, decimals) == 0:
        decimals = _decimals(half, 1)
    if min(high - mean, mean - low) < 0.95 * half:
        decimals = max(decimals, _decimals(mean, 2) if low >= 0 else 0)
    return _minus(f"{mean:{sign}.{_off_zero(mean, decimals)}f} {_ends(low, high, decimals)}")


def format_ratio(estimate: Estimate) -> str:
    """Return a ratio and its interval as text, with enough decimals to keep the ends apart.

    An end that is not 0 gets a few more decimals if it would read as 0.
    """
    mean, low, high = estimate
    if math.isnan(mean):
        return f"> {low:.{_decimals(low, 2)}f}" if low > 0 else MISSING
    usual = _decimals(mean, 3) if mean >= 10 else max(2, _decimals(mean, 2) if mean else 0)
    decimals = max(usual, _apart(low, high))
    if math.isnan(low):
        return f"{mean:.{decimals}f}"
    if not mean:
        return f"< {high:.{_decimals(high, 2)}f}"
    return f"{mean:.{decimals}f} {_ends(low, math.inf if high > 1e4 * mean else high, decimals)}"


def erlang(load: float) -> str:
    return f"{load:g} Erlang"


def has_link_failures(results: Results) -> bool:
    """Return whether links could fail in these runs."""
    return "dropped" in results.metrics


def measured(results: Results) -> list[str]:
    """Return the names of `METRICS` without those of features that are off, and the user's own."""
    optional = {*DECLARED_METRICS, *FAILURE_METRICS}
    usual = [name for name in METRICS if name not in optional or name in results.metrics]
    return usual + [name for name in results.metrics if kind_of(name) == "unknown"]


def asked_for(results: Results) -> list[str]:
    """Return the metrics that a study is about, besides the main ones: its own, and those drawn."""
    special = [
        x
        for x in measured(results)
        if x in ("revenue", "crosstalk_db", "gsnr_db", "spare_db") or x not in METRICS
    ]
    named = dict.fromkeys((*special, *results.config.plot))
    return [name for name in named if name in results.metrics and name not in MAIN_METRICS]


def metric_of(name: str) -> Metric:
    """Return how any metric is shown in tables. One that is not in `METRICS` goes by its name."""
    whole, service_class = split_class(name)
    metric = METRICS.get(whole) or Metric(whole, kind_of(whole) in ("blocking", "share"))
    return metric._replace(title=f"{metric.title}, {service_class}") if service_class else metric


def over_loads(results: Results, metric: str) -> TextTable:
    """Return a table of one metric, with a row for each policy and a column for each load."""
    names = results.policies + (results.references if metric == "blocking" else ())
    return _by_load(
        results,
        metric_of(metric).heading,
        names,
        lambda name, load: cell(results, name, load, metric),
    )


def at_load(results: Results, load: float, metrics: Sequence[str] = MAIN_METRICS) -> TextTable:
    """Return a table at one load, with a row for each policy and a column for each metric."""
    names = results.policies + (results.references if "blocking" in metrics else ())
    rows = [[name, *(cell(results, name, load, metric) for metric in metrics)] for name in names]
    columns = ["Policy", *(metric_of(metric).heading for metric in metrics)]
    return TextTable(f"At {erlang(load)}", columns, rows)


def link_failures(results: Results, load: float) -> TextTable:
    """Return the table of the metrics of link failures at one load."""
    recovery = results.config.scenario["recovery"]
    return at_load(results, load, FAILURE_METRICS)._replace(
        title=f"Link failures at {erlang(load)}, with recovery = {recovery}",
        note="Dropped is a share of the accepted slices, and restored a share of the times that "
        "a failure interrupted a slice.",
    )


def paired(results: Results, metric: str = "blocking") -> TextTable:
    """Return a table of each policy's metric minus the baseline's, at each load."""
    baseline, (title, percent) = results.config.baseline, metric_of(metric)
    return _by_load(
        results,
        f"{title} minus that of {baseline}{' (percentage points)' if percent else ''}",
        [name for name in results.policies if name != baseline],
        lambda name, load: format_estimate(results.difference(name, load, metric), percent, "+"),
    )._replace(note="Paired by seed. Where an interval includes 0, the difference may be chance.")


def against_baseline(results: Results, load: float) -> TextTable:
    """Return a table of each policy's blocking and cost against the baseline's at one load."""

    def row(name: str) -> list[str]:
        ratio = format_ratio(results.ratio(name, load))
        blocking, cost = (results.difference(name, load, metric) for metric in ("blocking", "cost"))
        return [name, ratio, format_estimate(blocking, True, "+"), format_estimate(cost, sign="+")]

    baseline = results.config.baseline
    return TextTable(
        f"Against {baseline} at {erlang(load)}, paired by seed",
        ["Policy", "Blocking ratio", "Blocking (points)", "Cost per slice"],
        [row(name) for name in results.policies if name != baseline],
    )


def loads_at_targets(results: Results) -> TextTable:
    """Return a table of the loads at which each policy's blocking reaches the `TARGETS`."""

    def crossing(name: str, target: float) -> str:
        mean, low, high = results.load_at(name, target)
        if math.isnan(mean):
            return MISSING
        if math.isinf(mean):
            return f"{load(mean)} ?" if low < high else load(mean)
        if math.isnan(low):
            return load(mean)
        decimals = _apart(low, high)
        return f"{load(mean, decimals)} ({load(low, decimals)} to {load(high, decimals)})"

    def load(value: float, decimals: int = 0) -> str:
        if math.isinf(value):
            return f"> {results.loads[-1]:g}" if value > 0 else f"< {results.loads[0]:g}"
        return f"{value:.{max(_decimals(value, 3), decimals)}f}"

    rows = [[name, *(crossing(name, target) for target in TARGETS)] for name in results.policies]
    note = "Interpolated between the loads that ran, in the logarithm of blocking."
    if any(text.endswith("?") for row in rows for text in row[1:]):
        note += " ? marks a result that too few requests or runs leave in doubt."
    columns = ["Policy", *(f"at {100 * target:g}%" for target in TARGETS)]
    return TextTable("Offered load at a given blocking (Erlang)", columns, rows, note)


def by_cause(results: Results, load: float) -> TextTable:
    """Return a table of each policy's blocking at one load, split by its cause."""
    causes = [
        metric
        for metric in results.metrics
        if metric in BY_CAUSE and any(run.metrics.get(metric) for run in results.runs)
    ]
    rows = [
        [name, *(format_estimate(results.mean(name, load, cause), True) for cause in causes)]
        for name in results.policies
    ]
    columns = ["Policy", *(cause.removeprefix("blocking_") for cause in causes)]
    return TextTable("Blocking by cause (% of requests)", columns, rows if causes else [])


def by_size(results: Results, load: float) -> TextTable:
    """Return a table of each policy's blocking at one load, by the requests' bandwidth."""
    sizes = {name: results.by_size(name, load) for name in results.policies}
    bands = max(map(list, sizes.values()), key=len)
    rows = [
        [name, *(format_estimate(own[band], True) if own else MISSING for band in bands)]
        for name, own in sizes.items()
    ]
    columns = ["Policy", *(f"{above:g} < Gbps ≤ {up_to:g}" for above, up_to in bands)]
    return TextTable("Blocking by request size (%)", columns, rows)


def by_class(results: Results, load: float) -> TextTable:
    """Return a table of each policy's blocking at one load, by service class."""
    table = at_load(results, load, [f"blocking.{name}" for name in results.classes])
    title = f"Blocking by service class at {erlang(load)} (%)"
    return table._replace(title=title, columns=["Policy", *results.classes])


def method(results: Results, *others: Results) -> str:
    """Return sentences on how to read the numbers. `others` are further points of a sweep."""
    parts, runs = (results, *others), len(results.seeds)
    counts = sorted({each.config.scenario.get("requests") or 0 for each in parts})
    size = " to ".join(dict.fromkeys(f"{count:,}" for count in (counts[0], counts[-1])))
    size += " request" if counts == [1] else " requests"
    points = [(each, name, x) for each in parts for name in each.policies for x in each.loads]
    text = describe_means(runs, size, (each.mean(name, load) for each, name, load in points))
    if any(0 < len(each.runs_at(name, load)) < runs for each, name, load in points):
        text += " * marks a mean that lacks some runs."
    return text


def describe_means(runs: int, size: str, blocking: Iterable[Estimate]) -> str:
    """Return the sentences that explain a table's means, intervals and upper bounds.

    Args:
        size: of a run, in words, such as "1,000 requests".
        blocking: the estimates that the table shows.
    """
    if runs == 1:
        text = f"One run of {size}, so there are no intervals."
    else:
        text = f"Means over {runs} runs of {size}, with 95% intervals in parentheses."
    if any(estimate.mean == 0 for estimate in blocking):
        text += " Where nothing was blocked, < gives a 95% upper bound."
    return text


def notes(results: Results) -> list[str]:
    """Return what a reader has to know besides the method, such as the real loads."""
    real = [results.real_load(load) for load in results.loads]
    if real == list(results.loads):
        return results.config.notes
    truncated = "Loads are nominal. Holding times are truncated, so the real load is"
    return [
        f"{truncated} {', '.join(f'{load:.4g}' for load in real)} Erlang.",
        *results.config.notes,
    ]


def middle_load(results: Results) -> float:
    """Return the middle one of the loads, or the higher of the two in the middle."""
    return results.loads[len(results.loads) // 2]


def cell(results: Results, name: str, load: float, metric: str) -> str:
    """Return a policy's mean and interval as text, with * if some of its runs are missing."""
    estimate = results.mean(name, load, metric)
    incomplete = 0 < len(results.runs_at(name, load)) < len(results.seeds)
    text = format_estimate(estimate, metric_of(metric).percent)
    return f"{text} *" if incomplete else text


def _by_load(
    results: Results, title: str, names: Sequence[str], text: Callable[[str, float], str]
) -> TextTable:
    rows = [[name, *(text(name, load) for load in results.loads)] for name in names]
    return TextTable(title, ["Policy", *map(erlang, results.loads)], rows)


def _ends(low: float, high: float, decimals: int) -> str:
    def end(value: float) -> str:
        if math.isinf(value):
            return "∞"
        shown = _off_zero(value, decimals)
        return f"{value:.{shown}f}" if round(value, shown) else "0"

    return f"({end(low)} to {end(high)})"


def _off_zero(value: float, decimals: int) -> int:
    """Return `decimals`, or a few more if they keep a value from reading as an unsigned 0."""
    if round(value, decimals) or not round(value, decimals + MOST_EXTRA_DECIMALS):
        return decimals
    return _decimals(value, 1)


def _decimals(value: float, digits: int) -> int:
    """Return how many decimals show this many significant digits of a value."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def _apart(low: float, high: float) -> int:
    """Return how many decimals show that two ends differ."""
    return _decimals(high - low, 1) if 0 < high - low < math.inf else 0


def _minus(text: str) -> str:
    return text.replace("-", "−")
