"""The named benchmarks beside others' figures: `python -m tests.validation.separate_simulator`."""

import json
from statistics import fmean, stdev
from typing import NamedTuple

from sdm_gym.baselines import make_policy
from sdm_gym.model.published import published_results
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.folders import DATA

SEPARATE = json.loads((DATA / "separate-simulator.json").read_text())["cases"]


class Point(NamedTuple):
    """Blocking in percent: theirs, with its standard deviation between runs, and our runs."""

    load: float
    expected: float
    sd: float
    runs: list

    @property
    def measured(self):
        return fmean(self.runs)

    @property
    def in_sd(self):
        return (self.measured - self.expected) / self.sd

    @property
    def relative(self):
        return self.measured / self.expected - 1


def percent_blocked(case, name, runs, **settings):
    policy, found = make_policy(name), []
    simulator = Simulator(Scenario.of(case, **policy.env_kwargs | settings))
    for seed in range(runs):
        simulator.reset(seed)
        policy.run(simulator)
        found.append(100 * simulator.metrics().blocking)
    return found


def against_reruns(case, runs=20):
    """ksp-ff with 5 paths by km, at each load of XLRON's rerun."""
    return [
        Point(
            load,
            *theirs,
            percent_blocked(case, "ksp-ff", runs, k_paths=5, path_order="km", load=load),
        )
        for series in published_results()[case]
        if (series.obtained, series.path_order) == ("rerun", "km")
        for load, *theirs in zip(series.loads, series.percent, series.sd, strict=True)
    ]


def against_separate_simulator(case, policy, runs):
    (theirs,) = (entry for entry in SEPARATE[case] if entry["policy"] == policy)
    ours = percent_blocked(case, policy, runs, load=theirs["load"])
    return Point(theirs["load"], theirs["percent"], theirs["sd"], ours)


def print_reruns():
    print("| case | loads | highest load | XLRON ± sd | measured | worst difference, in sd |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in published_results():
        if points := against_reruns(case):
            last, worst = points[-1], max((point.in_sd for point in points), key=abs)
            print(
                f"| `{case}` | {len(points)} | {last.load:g} | {last.expected:.2f} ± {last.sd:.2f} "
                f"| {last.measured:.2f} | {worst:+.2f} |"
            )


def print_separate_simulator(policies=("ksp-ff", "ff-ksp", "mscl")):
    print("| case | policy | expected ± s.e. | measured ± s.e. | difference |")
    print("|---|---|--:|--:|--:|")
    for case, entries in SEPARATE.items():
        for entry in (entry for entry in entries if entry["policy"] in policies):
            if entry["percent"] < 0.5:  # Too few blocks for a comparison to 8%.
                continue
            runs = 100 if entry["policy"] != "mscl" else 5 if case == "maskrsa-jpn48" else 20
            point = against_separate_simulator(case, entry["policy"], runs)
            print(
                f"| `{case}` | `{entry['policy']}` "
                f"| {point.expected:.3f} ± {point.sd / entry['runs'] ** 0.5:.3f} "
                f"| {point.measured:.3f} ± {stdev(point.runs) / runs**0.5:.3f} "
                f"| {point.relative:+.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    print_reruns()
    print()
    print_separate_simulator()
