"""The figures that the paper claims, each beside what its experiment measured here."""

import math
from collections.abc import Callable, Sequence

from sdm_gym.baselines import PAPER_POLICIES
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.tables.evaluation import (
    MISSING,
    TextTable,
    erlang,
    format_estimate,
    middle_load,
)


def claims_table(all_results: Sequence[Results]) -> TextTable | None:
    """Return the paper's claims, with a column of measured figures for each capacity.

    It is None unless all of the paper's policies ran at every load.
    """
    for results in all_results:
        points = [(name, load) for name in PAPER_POLICIES for load in results.loads]
        if {*PAPER_POLICIES} - {*results.policies} or not all(
            results.runs_at(*at) for at in points
        ):
            return None
    middle = erlang(middle_load(all_results[0]))
    claims: dict[str, Callable[[Results], str]] = {
        "WMSM-B blocks least at every load: the policies that block least": _leaders,
        "Up to 27% more acceptance: WMSM-B's largest gain over Sorted": _gain("sorted"),
        "… and over DPSM": _gain("dpsm"),
        "… and over DPSM-B": _gain("dpsm-b"),
        "Up to 47% less cost: WMSM-B's largest saving for a slice, over Sorted": _saving("sorted"),
        "… and over Greedy": _saving("greedy"),
        "Blocking as low as 0.001%: WMSM-B at the lowest load (%)": _lowest,
        f"One-on-one blocks alike: WMSM and WMSM-1to1 at {middle} (%)": _pair(
            "wmsm", "wmsm-1to1", "blocking"
        ),
        f"WMSM fragments less: WMSM and DPSM at {middle} (%)": _pair(
            "wmsm", "dpsm", "fragmentation"
        ),
        f"WMSM-B uses the least spectrum: WMSM-B and DPSM at {middle} (%)": _pair(
            "wmsm-b", "dpsm", "utilization"
        ),
    }
    return TextTable(
        "The paper's claims, and what was measured",
        ["Claim: measure", *map(capacity_of, all_results)],
        [[claim, *map(measure, all_results)] for claim, measure in claims.items()],
    )


def capacity_of(results: Results) -> str:
    """Return an experiment's compute capacity in words, such as "400 compute units"."""
    return f"{results.config.scenario['compute_capacity']} compute units"


def _leaders(results: Results) -> str:
    led: dict[str, list[str]] = {}
    for load in results.loads:
        means = {name: results.mean(name, load).mean for name in PAPER_POLICIES}
        least = [name for name, mean in means.items() if mean == min(means.values())]
        led.setdefault(least[0] if len(least) == 1 else "a tie", []).append(f"{load:g}")
    return "; ".join(f"{name} at {', '.join(loads)}" for name, loads in led.items())


def _gain(other: str) -> Callable[[Results], str]:
    def measure(results: Results) -> str:
        gain, load = max(
            (results.mean(other, load).mean - results.mean("wmsm-b", load).mean, load)
            for load in results.loads
        )
        return f"{100 * gain:.1f} points at {erlang(load)}"

    return measure


def _saving(other: str) -> Callable[[Results], str]:
    def measure(results: Results) -> str:
        def saved(load: float) -> float:
            ours, theirs = (results.mean(name, load, "cost").mean for name in ("wmsm-b", other))
            return 1 - ours / theirs if theirs > 0 and ours >= 0 else -math.inf

        load = max(results.loads, key=saved)
        return f"{saved(load):.1%} at {erlang(load)}" if math.isfinite(saved(load)) else MISSING

    return measure


def _lowest(results: Results) -> str:
    load = results.loads[0]
    return f"{format_estimate(results.mean('wmsm-b', load), True)} at {erlang(load)}"


def _pair(first: str, second: str, metric: str) -> Callable[[Results], str]:
    return lambda results: " and ".join(
        format_estimate(results.mean(name, middle_load(results), metric), True)
        for name in (first, second)
    )
