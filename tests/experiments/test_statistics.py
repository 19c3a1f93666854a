import math

import numpy as np
import pytest
from scipy import stats

from sdm_gym.experiments.statistics import Estimate, blocking_of, load_at, mean_of, ratio_of
from sdm_gym.experiments.tables import spelled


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
        (Estimate(0.036712, 0.0342, 0.039224), "3.67 ± 0.25"),
        (Estimate(1e-4, 0, 4e-4), "0.010 (0–0.040)"),
        (Estimate(0, 0, 2e-6), "< 0.00020"),
        (Estimate(0.35, math.nan, math.nan), "35.00"),
        (Estimate(-0.02, -0.031, -0.009), "−2.0 ± 1.1"),
        (Estimate(0.5, 0.49998, 0.50002), "50.000 ± 0.002"),
        (Estimate(math.nan, math.nan, math.nan), "–"),
    ],
)
def test_numbers_have_the_digits_that_their_interval_supports(estimate, text):
    assert spelled(estimate, percent=True) == text
