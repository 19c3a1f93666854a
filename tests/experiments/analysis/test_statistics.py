import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sdm_gym.experiments import Results, run_experiment
from sdm_gym.experiments.analysis.metric_kinds import KINDS
from sdm_gym.experiments.analysis.statistics import (
    BURST,
    Estimate,
    blocking_of,
    count_difference_of,
    count_ratio_of,
    geometric_mean_ratio,
    load_at,
    mean_of,
    ratio_of,
)
from sdm_gym.experiments.report.tables import evaluation as tables
from sdm_gym.experiments.report.tables.evaluation import format_estimate, format_ratio
from sdm_gym.experiments.store.config import config_of
from sdm_gym.experiments.store.records import Run
from tests.experiments.helpers import rows_of, small


def test_the_interval_is_students():
    values = np.array([0.11, 0.14, 0.09, 0.2, math.nan])
    expected = stats.ttest_1samp(values[:4], 0).confidence_interval()
    assert mean_of(values) == pytest.approx((0.135, *expected))


def test_one_run_has_no_interval():
    mean, low, high = blocking_of(np.array([0.002]), 2, 1000)
    assert mean == 0.002 and math.isnan(low) and math.isnan(high)


def test_nothing_blocked_gives_the_rule_of_three():
    assert blocking_of(np.zeros(30), 0, 1_500_000) == pytest.approx((0, 0, 2e-6), rel=0.002)


def test_a_few_blocked_requests_widen_the_interval_to_the_binomial_one():
    exact = stats.binomtest(3, 3000).proportion_ci()
    assert blocking_of(np.full(3, 0.001), 3, 3000) == pytest.approx((0.001, *exact))


def test_the_ends_of_a_ratios_interval_are_where_a_paired_test_turns():
    generator = np.random.default_rng(0)
    bases = generator.uniform(1, 3, 8)
    values = 0.6 * bases + generator.normal(0, 0.1, 8)
    ratio, low, high = ratio_of(values, bases)
    assert low < ratio == pytest.approx(values.mean() / bases.mean())
    for end in (low, high):
        assert stats.ttest_rel(values, end * bases).pvalue == pytest.approx(0.05)


def test_a_ratio_to_a_mean_that_may_be_zero_has_no_interval():
    assert math.isnan(ratio_of(np.ones(3), np.array([0, 0, 3.0])).high)
    assert math.isnan(ratio_of(np.ones(3), np.zeros(3)).mean)


def test_the_load_at_a_blocking_is_interpolated_in_its_logarithm():
    curve = [Estimate(mean, mean / 10**0.2, mean * 10**0.2) for mean in (1e-3, 1e-1)]
    assert load_at(0.01, [100, 200], curve) == pytest.approx((150, 140, 160))
    assert load_at(1e-4, [100, 200], curve).mean == -math.inf
    assert load_at(0.5, [100, 200], curve).mean == math.inf


def test_a_point_with_nothing_blocked_counts_at_its_bound():
    curve = [Estimate(0, 0, 1e-5), Estimate(0.1, 0.1, 0.1)]
    assert load_at(0.001, [10, 20], curve).mean == pytest.approx(15)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(0.036712, 0.0342, 0.039224), "3.67 (3.42 to 3.92)"),
        (Estimate(1e-4, 0, 4e-4), "0.010 (0 to 0.040)"),
        (Estimate(0.0042, 0, 0.13), "0.42 (0 to 13.00)"),
        (Estimate(0, 0, 2e-6), "< 0.00020"),
        (Estimate(0.35, math.nan, math.nan), "35.00"),
        (Estimate(-0.02, -0.031, -0.009), "−2.0 (−3.1 to −0.9)"),
        (Estimate(-0.02, -0.05, 0.001), "−2.0 (−5.0 to 0.1)"),
        (Estimate(0.02, 0.0002, 0.0398), "2.0 (0.02 to 4.0)"),
        (Estimate(0.003, -0.127, 0.133), "0.3 (−13 to 13)"),
        (Estimate(0.5, 0.49998, 0.50002), "50.000 (49.998 to 50.002)"),
        (Estimate(math.nan, math.nan, math.nan), "–"),
    ],
)
def test_numbers_have_the_digits_that_their_interval_supports(estimate, text):
    assert format_estimate(estimate, percent=True) == text


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(0.5, 0.41, 0.62), "0.50 (0.41 to 0.62)"),
        (Estimate(0, 0, 0.0052), "< 0.0052"),
        (Estimate(0.0014, 0.0003, 0.0042), "0.0014 (0.0003 to 0.0042)"),
        (Estimate(1, 0.9991, 1.0012), "1.000 (0.999 to 1.001)"),
        (Estimate(3, 1.2, math.inf), "3.00 (1.20 to ∞)"),
        (Estimate(math.nan, 12.4, math.inf), "> 12"),
    ],
)
def test_a_ratios_ends_never_look_equal(estimate, text):
    assert format_ratio(estimate) == text


def test_blocking_nothing_never_counts_as_passing_a_target():
    nothing = blocking_of(np.zeros(2), 0, 2000)
    assert load_at(0.001, [5, 10, 20], [nothing] * 3) == (math.inf, -math.inf, math.inf)
    assert load_at(0.01, [5, 10, 20], [nothing] * 3) == (math.inf,) * 3
    some = Estimate(0.002, 0.0012, 0.004)
    assert load_at(0.001, [5, 10, 20], [nothing, nothing, some]).mean == 15


def test_a_stray_block_at_a_low_load_does_not_decide_the_load():
    curve = [blocking_of(np.array([k, 0]) / 400, k, 800) for k in (1, 0, 0, 40)]
    assert 30 < load_at(0.001, [10, 20, 30, 40], curve).mean < 40


def test_runs_that_agree_give_no_certainty():
    same = np.full(2, 40.0)
    assert math.isnan(mean_of(same).low) and math.isnan(ratio_of(same, same / 3).low)
    exact = stats.binomtest(80, 2000).proportion_ci()
    assert blocking_of(same / 1000, 80, 2000) == pytest.approx((0.04, *exact))
    for mean, low, high in (
        count_difference_of(same, same),
        count_ratio_of(same, same),
        count_ratio_of(same, 2 * same),
        geometric_mean_ratio([(same, same), (same, 0 * same)]),
    ):
        assert low < mean < high


def test_a_ratio_with_nothing_blocked_on_one_side_is_a_bound():
    none, some = np.zeros(3), np.array([200.0, 240, 280])
    assert count_ratio_of(none, some) == pytest.approx((0, 0, 1.96**2 / 720), rel=1e-3)
    mean, low, high = count_ratio_of(some, none)
    assert math.isnan(mean) and low == pytest.approx(720 / 1.96**2, rel=1e-3) and high == math.inf
    assert np.isnan(count_ratio_of(none, none)).all()


def test_the_geometric_mean_takes_cases_with_missing_runs():
    bases = np.array([100.0, 200, 300])
    cases = [(bases / 2, bases), (np.array([12.5, math.nan, 37.5]), bases)]
    mean, low, high = geometric_mean_ratio(cases)
    assert low < mean == pytest.approx(0.25) and mean < high
    assert math.isnan(geometric_mean_ratio([*cases, (bases * math.nan, bases)]).mean)


@pytest.mark.parametrize("runs", [2, 3, 10])
@pytest.mark.parametrize(("rate", "spread"), [(1, 0), (4, 0.7), (40, 0), (200, 0.3)])
def test_intervals_cover_the_truth_95_times_in_100(runs, rate, spread):
    """Each seed has its own level of blocking, and two policies share some of their blocks."""
    draw, trials, requests = np.random.default_rng(runs * rate), 500, 1000

    def counts(scale=1.0):
        level = scale * rate * draw.lognormal(-(spread**2) / 2, spread, runs)
        both = draw.poisson(level / 2)
        return 1.0 * both + draw.poisson(level / 2), 1.0 * both + draw.poisson(1.5 * level)

    missed = np.zeros(5)
    for _ in range(trials):
        ours, theirs = counts()
        curve = [
            blocking_of(each / requests, each.sum(), runs * requests)
            for each in (counts(0.5)[0], ours, counts(2)[0])
        ]
        found = [
            (curve[1], rate / requests),
            (count_difference_of(ours, theirs), -rate),
            (count_ratio_of(ours, theirs), 0.5),
            (geometric_mean_ratio([(ours, theirs), counts(2), counts(4)]), 0.5),
            (load_at(rate / requests, [10, 20, 30], curve), 20),
        ]
        missed += [truth < each.low or truth > each.high for each, truth in found]
    assert (missed / trials).max() < 0.08
    if runs == 10:  # With fewer, the least width that the counts allow makes them safer.
        assert (missed / trials)[:4].min() > 0.005


@pytest.mark.usefixtures("no_figures")
def test_no_file_of_a_small_evaluation_shows_false_certainty(tmp_path):
    options = {"baseline": "dpsm"}
    experiment = small(["wmsm-b", "priced", "dpsm"], loads=[5, 20], requests=2000, options=options)
    results = run_experiment(experiment, tmp_path, jobs=1)
    assert tables.loads_at_targets(results).rows[0] == ["wmsm-b", "> 20", "> 20 ?"]
    assert tables.against_baseline(results, 20).rows[0][1].startswith("< 0.00")
    for name in ("summary", "paired", "by_size"):
        for row in rows_of(tmp_path / f"{name}.csv"):
            for low in (column for column in row if column.endswith("_low") and row[column]):
                assert float(row[low]) < float(row[low.removesuffix("low") + "high"]), (low, row)


@pytest.mark.parametrize("runs", [2, 3, 5])
@pytest.mark.parametrize(("blocks", "burst"), [(1, 3), (3, 5), (10, 5)])
def test_the_interval_of_few_runs_allows_for_bursts(runs, blocks, burst):
    draw, requests, missed = np.random.default_rng(0), 10_000, 0
    for _ in range(1000):
        bursts = draw.poisson(blocks / burst, runs)
        counts = np.array([draw.geometric(1 / burst, each).sum() for each in bursts])
        _, low, high = blocking_of(counts / requests, counts.sum(), runs * requests, burst=BURST)
        missed += not low <= blocks / requests <= high
    assert missed / 1000 < 0.08


def test_a_ratio_and_a_difference_give_the_same_verdict():
    draw, verdicts = np.random.default_rng(0), set()
    pairs = [(np.array([17.0, 7, 0, 4]), np.array([25.0, 14, 8, 13]))]
    for _ in range(400):
        level = draw.choice([1, 5, 40]) * draw.lognormal(0, draw.random(), draw.choice([2, 3, 8]))
        shared = draw.poisson(level) * draw.integers(2)
        pairs.append(tuple(1.0 * shared + draw.poisson(level * draw.random()) for _ in range(2)))
    for counts, bases in pairs:
        difference, ratio = count_difference_of(counts, bases), count_ratio_of(counts, bases)
        verdicts.add(verdict := (difference.low > 0, difference.high < 0))
        assert (ratio.low > 1, ratio.high < 1) == verdict
        assert not (ratio.mean < ratio.low or ratio.mean > ratio.high)
        mean = geometric_mean_ratio([(counts, bases)])
        assert (mean.low > 1, mean.high < 1) == verdict
        twice = geometric_mean_ratio([(counts, bases)] * 2)
        assert not any(verdict) or (twice.low > 1, twice.high < 1) == verdict
    assert len(verdicts) == 3


@pytest.mark.parametrize("name", ["dropped_gbps", "blocking_time_h", "utilization_db"])
def test_a_metric_s_name_does_not_choose_its_statistics(name):
    values = np.array([-3.0, 40, 55])
    runs = [Run("dpsm", 100, n, {"requests": 200, name: x}) for n, x in enumerate(values)]
    results = Results(Path(), config_of(small(["dpsm"], loads=[100], runs=3)), runs)
    assert results.mean("dpsm", 100, name) == mean_of(values)


@pytest.mark.usefixtures("no_figures")
def test_each_metric_that_runs_have_is_of_a_known_kind(tmp_path):
    failing = {"link_uptime_h": 5, "link_repair_h": 1}
    others = {"crosstalk": "weak", "classes": [{"name": "a"}], "constraint": lambda lightpath: True}
    experiment = small(["dpsm"], loads=[50], runs=1, **failing, **others)
    results = run_experiment(experiment, tmp_path / "reach", jobs=1)
    live = small(["dpsm"], loads=[50], runs=1, signal_quality="live")
    metrics = {*results.metrics, *run_experiment(live, tmp_path / "live", jobs=1).metrics}
    assert {metric.partition(".")[0] for metric in metrics} == set(KINDS)
