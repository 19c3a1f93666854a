"""A suite's order never contradicts its cases, and says when there is too little to go by."""

from pathlib import Path

import numpy as np

from sdm_gym.experiments import Leaderboard, Results, Suite
from sdm_gym.experiments.analysis.findings import finding, suite_finding
from sdm_gym.experiments.report.tables.suite import summary
from sdm_gym.experiments.store.config import config_of
from sdm_gym.experiments.store.records import Run
from sdm_gym.experiments.study.suite import SuiteConfig
from sdm_gym.model.named_scenarios import SUITES

NAMES = ["ksp-ff", "ff-ksp", "mscl"]
SUITE = Suite.of("rmsa", NAMES, cases=SUITES["rmsa"][:2], runs=3, settings={"requests": 1000})


def board_of(*cases):
    """A leaderboard in which each policy blocked these counts, by case, policy and seed."""
    configs, results = {}, {}
    for (case, experiment), counts in zip(SUITE.experiments.items(), cases, strict=False):
        config = configs[case] = config_of(experiment)
        runs = [
            Run(name, *config.loads, seed, {"requests": 1000, "blocked": count} | shares)
            for name, own in zip(NAMES, counts, strict=True)
            for seed, count in enumerate(own)
            for shares in [dict.fromkeys(["blocking", "bandwidth_blocking"], count / 1000)]
        ]
        results[case] = Results(Path(), config, runs)
    config = SuiteConfig(
        format_version=2, suite="rmsa", cannot_run={}, trained_on={}, cases=configs
    )
    return Leaderboard(Path(), config, results)


def test_a_policy_that_blocks_nothing_comes_first():
    board = board_of([[3, 0, 2], [60, 55, 70], [0, 0, 0]])
    assert board.ranking() == ["mscl", "ksp-ff", "ff-ksp"]
    assert "mscl blocked nothing on deeprmsa-nsfnet, which counts as half" in summary(board).note


def test_a_policy_that_is_no_worse_in_any_case_is_not_ranked_lower():
    draw = np.random.default_rng(0)
    for _ in range(60):
        counts = draw.poisson(draw.choice([0, 0.3, 2, 30], (2, 3, 1)), (2, 3, 3))
        totals, order = counts.sum(axis=2), board_of(*counts.tolist()).ranking()
        for ours, theirs in np.ndindex(3, 3):
            margins = totals[:, theirs] - totals[:, ours]
            if margins.min() >= 0 and margins.max() > 0:
                assert order.index(NAMES[ours]) < order.index(NAMES[theirs])


def test_the_mean_over_one_case_is_that_case_s_ratio():
    board = board_of([[25, 14, 8], [17, 7, 0], [1, 2, 3]])
    for name in NAMES[1:]:
        assert np.allclose(board.geometric_mean(name), board.ratio(name, board.points[0]))


def test_a_case_in_which_nothing_was_blocked_is_left_out_of_every_mean():
    board = board_of([[0] * 3] * 3, [[25, 14, 8], [17, 7, 0], [1, 2, 3]])
    assert [board.counted(name) for name in NAMES] == [board.points[1:]] * 3
    assert summary(board).note == (
        "Every mean leaves out deeprmsa-nsfnet, where no policy blocked anything."
    )


def test_too_few_blocked_requests_rank_nothing():
    board = board_of([[1, 0, 2], [3, 3, 3], [0, 0, 0]], [[0, 0, 1], [2, 0, 0], [0, 0, 0]])
    assert "Too few requests" in summary(board).note
    for text in (suite_finding(board), finding(board.results["deeprmsa-nsfnet"].conditions())):
        assert "nothing can be ranked" in text and "least" not in text
