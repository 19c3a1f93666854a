"""The CSV files of a results folder, and failures.txt."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.tables.evaluation import TARGETS, measured
from sdm_gym.experiments.store.csv_writer import Sheet
from sdm_gym.files import replacing, write_text

LEADING = ("requests", "blocking", "bandwidth_blocking", "utilization", "cost")
BY_CLASS = ("blocking", "bandwidth_blocking", "latency_ms")
POINT = ("policy", "load_erlang")
Rows = Iterator[Sequence[object]]


def write_sheets(results: Results) -> None:
    """Write an evaluation's CSV files, and write or remove its failures.txt."""
    for name, rows in sheets_of(results).items():
        write_sheet(results.folder / f"{name}.csv", rows)
    if results.failures:
        reports = (f"{failure}\n{failure.traceback}" for failure in results.failures)
        write_text(results.folder / "failures.txt", "\n".join(reports))
    else:
        (results.folder / "failures.txt").unlink(missing_ok=True)


def sheets_of(results: Results) -> dict[str, Rows]:
    """Return the rows of each CSV file, by its name. The first row has the columns' names."""
    sheets = {
        "runs": _runs(results),
        "summary": _summary(results),
        "paired": _paired(results),
        "load_at_blocking": _loads_at_targets(results),
        "by_size": _by_size(results),
    }
    sheets |= {"by_class": _by_class(results)} if results.classes else {}
    return sheets | ({"bounds": _bounds(results)} if results.references else {})


def write_sheet(path: Path, rows: Rows) -> None:
    """Write a CSV file, whole or not at all. The first row has the columns' names."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        sheet = Sheet(file)
        sheet.head(map(str, next(rows)))
        for row in rows:
            sheet.add(row)


def _runs(results: Results) -> Rows:
    metrics = _metrics(results)
    yield *POINT, "seed", *metrics, *_conditions(results)
    for run in results.runs:
        yield (
            *run.key,
            *map(run.metrics.get, metrics),
            *_conditions(results, run.policy, run.load).values(),
        )


def _summary(results: Results) -> Rows:
    metrics = [x for x in _metrics(results) if x not in ("requests", "blocked") and "." not in x]
    yield *POINT, "runs", "requests", "blocked", *with_intervals(metrics), *_conditions(results)
    for policy, load in _points(results, results.policies):
        runs = results.runs_at(policy, load)
        totals = [sum(run.metrics[key] or 0 for run in runs) for key in ("requests", "blocked")]
        means = [part for metric in metrics for part in results.mean(policy, load, metric)]
        yield policy, load, len(runs), *totals, *means, *_conditions(results, policy, load).values()


def _paired(results: Results) -> Rows:
    baseline = results.config.baseline
    yield *POINT, "baseline", "metric", *with_intervals(["difference", "ratio"])
    for policy, load in _points(results, [name for name in results.policies if name != baseline]):
        for metric in measured(results):
            point = policy, load, metric
            yield (
                policy,
                load,
                baseline,
                metric,
                *results.difference(*point),
                *results.ratio(*point),
            )


def _loads_at_targets(results: Results) -> Rows:
    yield "policy", "blocking", *with_intervals(["load_erlang"])
    for policy in results.policies:
        for target in TARGETS:
            yield policy, target, *results.load_at(policy, target)


def _by_size(results: Results) -> Rows:
    yield *POINT, "above_gbps", "up_to_gbps", *with_intervals(["blocking"])
    for policy, load in _points(results, results.policies):
        for band, estimate in results.by_size(policy, load).items():
            yield policy, load, *band, *estimate


def _by_class(results: Results) -> Rows:
    yield *POINT, "class", *with_intervals(BY_CLASS), "requests"
    for policy, load in _points(results, results.policies):
        runs = results.runs_at(policy, load)
        for name in results.classes:
            means = [
                x for metric in BY_CLASS for x in results.mean(policy, load, f"{metric}.{name}")
            ]
            requests = sum(run.metrics.get(f"requests.{name}") or 0 for run in runs)
            yield policy, load, name, *means, requests


def _bounds(results: Results) -> Rows:
    yield "curve", "load_erlang", *with_intervals(["blocking"])
    for name, load in _points(results, results.references):
        yield name, load, *results.mean(name, load)


def _conditions(results: Results, policy: str = "", load: float = 1) -> dict[str, object]:
    """Return the last columns of a row, which say what its figures may be compared with."""
    columns: dict[str, object] = {}
    if (real := results.real_load(load)) != load:
        columns["real_load_erlang"] = real
    if observers := results.config.holding_observers:
        columns["observed_holding"] = int(policy in observers)
    return columns


def _metrics(results: Results) -> list[str]:
    return list(dict.fromkeys((*LEADING, *results.metrics)))


def _points(results: Results, names: Iterable[str]) -> list[tuple[str, float]]:
    return [(name, load) for name in names for load in results.loads if results.runs_at(name, load)]


def with_intervals(names: Iterable[str]) -> list[str]:
    """Return each column name followed by those of its interval's ends."""
    return [name + end for name in names for end in ("", "_low", "_high")]
