"""A suite's results: each policy on each case, and one figure for each policy over them all."""

import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sdm_gym.errors import unknown
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.statistics import UNKNOWN, Estimate, geometric_mean_ratio
from sdm_gym.experiments.analysis.study_results import StudyResults
from sdm_gym.experiments.study.suite import SuiteConfig
from sdm_gym.jit.struct import Array
from sdm_gym.model.settings import TrafficSettings
from sdm_gym.model.topology import built_in_topologies
from sdm_gym.model.truncation import real_over_nominal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

NOTHING_BLOCKED = "no policy blocked anything"


class Point(NamedTuple):
    """A case at a load. Unless other loads are asked for, each case is one point."""

    case: str
    load: float


class Leaderboard(StudyResults[SuiteConfig]):
    """The runs of a suite, with each policy's blocking relative to the baseline's.

    A policy's geometric mean leaves out the points where it or the baseline lacks runs, and those
    where no policy blocked anything. `results` is by case, and lacks a case that has not begun or
    in which no policy can run.
    """

    def __init__(self, folder: Path, config: SuiteConfig, results: Mapping[str, Results]) -> None:
        super().__init__(folder, config, results)
        self.baseline = config.shared.baseline
        self.points = [
            Point(case, load) for case, each in config.cases.items() for load in each.loads
        ]

    def __repr__(self) -> str:
        return (
            f"<Leaderboard {self.folder}: {len(self.policies)} policies, {len(self.points)} points>"
        )

    def to_frame(self) -> "DataFrame":
        """Return a pandas table with a row for each run, whose column `scenario` has the case."""
        from sdm_gym.experiments.report.frames import frame_of_cases

        return frame_of_cases(self.results)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each policy's blocking relative to the baseline's, and return the axes.

        `ax` are matplotlib axes to draw on. By default, a new figure is made.
        """
        from sdm_gym.experiments.report.on_axes import plot_leaderboard

        return plot_leaderboard(self, ax)

    def runs(self, policy: str, point: Point) -> int:
        """Return how many of a policy's runs at a point have finished."""
        if policy not in self.policies:
            raise unknown("policy", policy, self.policies)
        results = self.results.get(point.case)
        return (
            len(results.runs_at(policy, point.load))
            if results and policy in results.policies
            else 0
        )

    def mean(self, policy: str, point: Point, metric: str = "blocking") -> Estimate:
        """Return a policy's mean of a metric at a point. It is NaN if no run has finished."""
        if not self.runs(policy, point):
            return UNKNOWN
        return self.results[point.case].mean(policy, point.load, metric)

    def ratio(self, policy: str, point: Point) -> Estimate:
        """Return the policy's blocking over the baseline's at a point, paired by seed."""
        if not self.runs(policy, point) or not self.runs(self.baseline, point):
            return UNKNOWN
        if policy == self.baseline:
            return UNKNOWN._replace(mean=1.0)
        return self.results[point.case].ratio(policy, point.load)

    def left_out(self, policy: str, point: Point) -> str:
        """Return why the policy's geometric mean lacks this point, or "" if it has it."""
        if own := self._problem(policy, point):
            return own
        return f"the baseline {other}" if (other := self._problem(self.baseline, point)) else ""

    def blocked_nothing(self, policy: str, point: Point) -> bool:
        """Return whether none of a policy's runs at a point blocked a request."""
        return (
            not self.runs(policy, point) or not (self._counts(policy, point, "blocking") > 0).any()
        )

    def can_rank(self) -> bool:
        """Return whether some case has enough blocked requests to tell policies apart."""
        return any(each.can_rank(load) for each in self.results.values() for load in each.loads)

    def counted(self, policy: str) -> list[Point]:
        """Return the points in the policy's geometric mean."""
        return [point for point in self.points if not self.left_out(policy, point)]

    def common_points(self) -> list[Point]:
        """Return the points that are in the geometric mean of every policy that has one."""
        counted = [each for each in map(self.counted, self.policies) if each]
        return [point for point in self.counted(self.baseline) if all(point in c for c in counted)]

    def geometric_mean(
        self, policy: str, metric: str = "blocking", among: Collection[Point] | None = None
    ) -> Estimate:
        """Return the geometric mean of a policy's ratios to the baseline, paired by seed.

        `metric` is `blocking` or `bandwidth_blocking`. With `among`, only those points count.
        Where one of the two blocked nothing, that counts as half a request.
        """
        points = [point for point in self.counted(policy) if among is None or point in among]
        if points and policy == self.baseline:
            return UNKNOWN._replace(mean=1.0)
        return geometric_mean_ratio(
            (self._counts(policy, point, metric), self._counts(self.baseline, point, metric))
            for point in points
        )

    def ranking(self) -> list[str]:
        """Return the policies, the best first, as judged on the points that all have.

        A policy that lacks runs comes after those that lack none.
        """
        common, wanted = self.common_points() or None, self.config.shared.runs

        def key(policy: str) -> tuple[int, float]:
            lacking = sum(self.runs(policy, point) < wanted for point in self.points)
            mean = self.geometric_mean(policy, among=common).mean
            return lacking, math.inf if math.isnan(mean) else mean

        return sorted(self.policies, key=key)

    def real_load(self, point: Point) -> float:
        """Return the load really offered at a point: less, where holding times are truncated."""
        stored = self.config.cases[point.case].scenario
        keys = ("holding_distribution", "holding_cv", "holding_truncation")
        return point.load * real_over_nominal(TrafficSettings(**{key: stored[key] for key in keys}))

    def unseen(self, policy: str, case: str) -> bool | None:
        """Return whether a trained policy never met the case's network, or None if unknown."""
        if policy not in self.config.trained_on:
            return None
        topology = self.config.cases[case].scenario["topology"]
        name = topology if isinstance(topology, str) else topology["name"]
        return _network(name) not in map(_network, self.config.trained_on[policy])

    def _problem(self, policy: str, point: Point) -> str:
        """Return why a policy has no usable blocking at a point, or ""."""
        wanted, done = self.config.shared.runs, self.runs(policy, point)
        if policy in self.config.cannot_run.get(point.case, ()):
            return "cannot run"
        if done < wanted:
            return f"finished {done} of {wanted} runs"
        return NOTHING_BLOCKED if all(self.blocked_nothing(x, point) for x in self.policies) else ""

    def _counts(self, policy: str, point: Point, metric: str) -> Array:
        return self.results[point.case].blocked_counts(policy, point.load, metric)


def load_leaderboard(folder: str | os.PathLike[str]) -> Leaderboard:
    """Return the runs that a suite's folder holds so far. It runs no code."""
    return Leaderboard.load(folder, SuiteConfig)


def _network(topology: str) -> str:
    """Return the name of a topology's family.

    Built-in variants such as usnet and usnet-ptrnet are nearly one graph, so they count as one.
    """
    return topology.partition("-")[0] if topology in built_in_topologies() else topology
