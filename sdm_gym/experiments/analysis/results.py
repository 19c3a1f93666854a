"""What an evaluation measured, and the statistics over its runs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdm_gym.errors import unknown
from sdm_gym.experiments.analysis import statistics
from sdm_gym.experiments.analysis.metric_kinds import kind_of, range_of, split_class
from sdm_gym.experiments.analysis.statistics import Estimate
from sdm_gym.experiments.store.config import Config
from sdm_gym.experiments.store.records import Run, TaskFailure
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from sdm_gym.jit.struct import Array
from sdm_gym.model.settings import TrafficSettings
from sdm_gym.model.truncation import real_over_nominal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

LOAD = "load_erlang"


class Condition(NamedTuple):
    """Where policies are compared: one experiment at one load."""

    values: dict[str, str]
    """What sets it apart, as text: the swept settings, and the load under `LOAD`."""
    results: "Results"
    load: float


class Results:
    """The runs of an experiment. A metric is any numeric column of runs.csv."""

    def __init__(
        self,
        folder: Path,
        config: Config,
        runs: Iterable[Run],
        failures: Iterable[TaskFailure] = (),
    ) -> None:
        self.folder, self.config = folder, config
        self.policies, self.loads = tuple(config.policy_names), tuple(config.loads)
        self.seeds = range(config.seed, config.seed + config.runs)
        self._points: dict[tuple[str, float], dict[int, Run]] = defaultdict(dict)
        for run in runs:
            self._points[run.policy, run.load][run.seed] = run
        self.runs = self._runs_of(self.policies)
        """The policies' finished runs, by policy, load and seed."""
        self.reference_runs = self._runs_of([UNFRAGMENTED, FLUID_BOUND])
        self.references = tuple(dict.fromkeys(run.policy for run in self.reference_runs))
        """The curves that `bounds` added. The methods take them as they do a policy."""
        self.metrics = tuple(dict.fromkeys(name for run in self.runs for name in run.metrics))
        self.classes = tuple(
            name for x, name in map(split_class, self.metrics) if x == "requests" and name
        )
        """The names of the service classes. A metric of one is named like `blocking.urllc`."""
        self.failures = sorted(failures)
        """The runs that raised, as this call of `run_experiment` saw them."""

    def __repr__(self) -> str:
        return f"<Results {self.folder}: {len(self.runs)} runs>"

    def to_frame(self, table: str = "runs") -> "DataFrame":
        """Return a pandas table with a row for each run, and the columns of runs.csv.

        `table` may name another of the folder's CSV files, such as `summary` or `by_class`.
        """
        from sdm_gym.experiments.report.frames import frame_of
        from sdm_gym.experiments.report.sheets import sheets_of

        if table not in (sheets := sheets_of(self)):
            raise unknown("table", table, sheets)
        return frame_of(sheets[table])

    def plot(
        self,
        metric: str = "blocking",
        *,
        ax: "Axes | None" = None,
        by_class: bool = False,
        load: float | None = None,
    ) -> "Axes":
        """Draw the report's figure of any metric, and return the axes.

        Args:
            ax: matplotlib axes to draw on. Default: those of a new figure.
            by_class: put the service classes on the x axis, in place of the loads.
            load: draw only this load. By class, the default is the middle one.
        """
        from sdm_gym.experiments.report.on_axes import plot_results

        return plot_results(self, metric, ax, by_class=by_class, load=load)

    def conditions(self) -> list[Condition]:
        """Return a `Condition` for each load."""
        return [Condition({LOAD: f"{load:.10g}"}, self, load) for load in self.loads]

    def runs_at(self, policy: str, load: float) -> list[Run]:
        """Return a policy's finished runs at a load, in the order of their seeds."""
        point = self._point(policy, load)
        return [point[seed] for seed in self.seeds if seed in point]

    def values(self, policy: str, load: float, metric: str = "blocking") -> Array:
        """Return the metric for each of `seeds`, with NaN where a run or its value is missing."""
        if self.metrics and metric not in self.metrics:
            raise unknown("metric", metric, self.metrics)
        point = self._point(policy, load)
        found = [point[seed].metrics.get(metric) if seed in point else None for seed in self.seeds]
        return np.array(found, float)

    def mean(self, policy: str, load: float, metric: str = "blocking") -> Estimate:
        """Return the mean of a metric over the runs, with its 95% interval.

        Where nothing was blocked, `high` is an upper bound.
        """
        values = self.values(policy, load, metric)
        if (trials := self._trials(policy, load, metric)) is not None:
            return self._blocking(values * trials, trials)
        return statistics.within(statistics.mean_of(values), *range_of(metric))

    def difference(
        self, policy: str, load: float, metric: str = "blocking", *, baseline: str | None = None
    ) -> Estimate:
        """Return the policy's metric minus the baseline's, paired by seed.

        `baseline` names another policy to subtract than the experiment's baseline.
        """
        values, bases, trials = self._pair(policy, load, metric, baseline)
        if trials is None:
            return statistics.mean_of(values - bases)
        counts = statistics.count_difference_of(
            values * trials, bases * trials, repeats=self._repeats(values + bases)
        )
        return statistics.within(Estimate(*(each / trials for each in counts)), -1, 1)

    def ratio(self, policy: str, load: float, metric: str = "blocking") -> Estimate:
        """Return the policy's mean over the baseline's, paired by seed.

        For blocking, `high` may be inf; and if the baseline blocked nothing, the mean is NaN.
        """
        values, bases, trials = self._pair(policy, load, metric)
        if trials is None:
            return statistics.ratio_of(values, bases)
        return statistics.count_ratio_of(
            values * trials, bases * trials, repeats=self._repeats(values + bases)
        )

    def blocked_counts(self, policy: str, load: float, metric: str = "blocking") -> Array:
        """Return what each run blocked, as the number of requests that its intervals rest on."""
        values, _, trials = self._pair(policy, load, metric, policy)
        counts: Array = values * (
            self.values(policy, load, "requests") if trials is None else trials
        )
        return counts

    def can_rank(self, load: float) -> bool:
        """Return whether some policy blocked enough requests at a load to tell policies apart."""
        for policy in self.policies:
            blocked = self.values(policy, load, "blocked") if self.runs else np.zeros(0)
            if np.nansum(blocked) / self._repeats(blocked) >= statistics.FEW_BLOCKED:
                return True
        return False

    def load_at(self, policy: str, blocking: float) -> Estimate:
        """Return the offered load at which blocking reaches a value.

        It is -inf below the loads that ran, and inf above them.
        """
        curve = [self.mean(policy, load) for load in self.loads]
        return statistics.load_at(blocking, self.loads, curve)

    def real_load(self, load: float) -> float:
        """Return the load really offered at a nominal one.

        It is less where holding times are truncated.
        """
        scenario = self.config.scenario
        if scenario.get("trace") or not scenario.get("holding_truncation"):
            return load
        holding = {key: value for key, value in scenario.items() if key.startswith("holding_")}
        return load * real_over_nominal(TrafficSettings(**holding))

    def by_size(self, policy: str, load: float) -> dict[tuple[float, float], Estimate]:
        """Return the blocking in each band of bandwidth, whose key is (above, up to) in Gbps."""
        bands = zip(*(run.by_size for run in self.runs_at(policy, load)), strict=True)
        return {
            (band[0].above_gbps, band[0].up_to_gbps): self._blocking(
                np.array([each.blocked for each in band], float),
                np.array([each.requests or math.nan for each in band], float),
            )
            for band in bands
        }

    def failure_lines(self) -> list[str]:
        """Return a line for each failed policy: its first failure, and how many runs failed."""
        lines = []
        for policy in dict.fromkeys(failure.task.policy for failure in self.failures):
            own = [failure for failure in self.failures if failure.task.policy == policy]
            count = sum(len(failure.task.seeds) for failure in own)
            lines.append(f"{own[0]} ({count} of {len(self.loads) * len(self.seeds)} runs failed)")
        return lines

    def _trials(self, policy: str, load: float, metric: str) -> Array | None:
        """Return out of how many requests each run's blocking is, or None for another metric."""
        if kind_of(metric) != "blocking" or policy == FLUID_BOUND:
            return None
        service_class = split_class(metric)[1]
        requests = self.values(
            policy, load, f"requests.{service_class}" if service_class else "requests"
        )
        runs = self.runs_at(policy, load)
        if metric == "bandwidth_blocking" and runs and len(bands := runs[0].by_size) > 1:
            # At worst the largest requests are blocked, and each then weighs as several.
            middles = [(band.above_gbps + band.up_to_gbps) / 2 for band in bands]
            usual = np.average(middles, weights=[band.requests + 1 for band in bands])
            requests *= usual / bands[-1].up_to_gbps
        return np.where(requests > 0, requests, math.nan)

    def _pair(
        self, policy: str, load: float, metric: str, baseline: str | None = None
    ) -> tuple[Array, Array, float | None]:
        names = policy, baseline or self.config.baseline
        values, bases = (self.values(name, load, metric) for name in names)
        trials = self._trials(policy, load, metric)
        known = trials is not None and not np.isnan(trials).all()
        return values, bases, float(np.nanmean(trials)) if trials is not None and known else None

    def _blocking(self, blocked: Array, requests: Array) -> Estimate:
        ratios = blocked / requests
        counted, repeats = np.isfinite(ratios), self._repeats(ratios)
        totals = (float(counts[counted].sum() / repeats) for counts in (blocked, requests))
        return statistics.blocking_of(ratios, *totals, burst=statistics.BURST)

    def _repeats(self, values: Array) -> int:
        """Return how many of the runs replay the same requests.

        The runs of a trace all do, so together they are no more evidence than one.
        """
        return max(int(np.isfinite(values).sum()), 1) if self.config.scenario.get("trace") else 1

    def _point(self, policy: str, load: float) -> dict[int, Run]:
        if policy not in (*self.policies, UNFRAGMENTED, FLUID_BOUND):
            raise unknown("policy", policy, self.policies)
        if load not in self.loads:
            raise unknown("load", load, map(str, self.loads))
        return self._points[policy, load]

    def _runs_of(self, names: Iterable[str]) -> list[Run]:
        return [run for name in names for load in self.loads for run in self.runs_at(name, load)]
