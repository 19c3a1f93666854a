import re
import sys
from pathlib import Path
from typing import get_args

import pytest

from sdm_gym.baselines import policy_names
from sdm_gym.baselines.catalogue import SUMMARIES
from sdm_gym.cli import evaluate, train
from sdm_gym.experiments import Results, Sweep, load_leaderboard, load_results, run_sweep
from sdm_gym.experiments.analysis.findings import finding, suite_finding
from sdm_gym.experiments.report.figures import DISC_ID, draw
from sdm_gym.experiments.report.tables.descriptions import policy_table
from sdm_gym.experiments.report.tables.evaluation import format_ratio
from sdm_gym.experiments.store.config import config_of
from sdm_gym.experiments.store.records import Run
from sdm_gym.model.core_rules import RULE_SUMMARIES, RuleName
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import FIRST_FIT, small, write_module  # noqa: F401
from tests.experiments.report.test_report import Page
from tests.folders import ROOT

FEW, MORE, NONE = [100, 110, 90, 100], [200, 215, 185, 200], [0, 0, 0, 0]
ABOUT_AS_FEW = [130, 80, 120, 90]


def made_up(**blocked):
    """Results in which each policy blocked these counts of 1,000 requests, by load and seed."""
    first = next(iter(blocked.values()))
    config = config_of(small(list(blocked), loads=list(first), runs=max(map(len, first.values()))))
    runs = [
        Run(name, load, seed, {"requests": 1000, "blocked": count, "blocking": count / 1000}, ())
        for name, by_load in blocked.items()
        for load, counts in by_load.items()
        for seed, count in enumerate(counts)
    ]
    return Results(Path(), config, runs)


def found(**blocked):
    return re.sub(r" \([^)]* to [^)]*\)", "", finding(made_up(**blocked).conditions()))


def test_a_clear_lead_is_over_the_next_best_and_not_the_baseline():
    assert found(dpsm={50: [500] * 4}, wmsm={50: MORE}, priced={50: FEW}) == (
        "priced blocks least at 50 Erlang: 10.0% against 20.0% for wmsm, the next best. "
        "The paired difference is 10.0 percentage points, and its 95% interval excludes 0."
    )


@pytest.mark.parametrize(
    ("blocked", "words"),
    [
        ({"dpsm": {50: FEW}, "wmsm": {50: ABOUT_AS_FEW}}, "includes 0, so this may be chance"),
        ({"dpsm": {50: [100]}, "wmsm": {50: [200]}}, "one run gives no interval"),
        ({"dpsm": {50: NONE}, "wmsm": {50: NONE}}, "nothing can be ranked"),
        ({"dpsm": {50: FEW}, "wmsm": {50: FEW}}, "dpsm and wmsm tie"),
        ({"dpsm": {50: FEW, 80: MORE}}, "dpsm blocks from 10.0% at 50 Erlang to 20.0% at 80"),
        ({"dpsm": {50: FEW}, "wmsm": {50: [0]}}, "No other policy finished"),
        (
            {"dpsm": {50: FEW}, "wmsm": {50: MORE}, "priced": {50: [0, 0, 0, 900]}},
            "the lead over priced may be chance",
        ),
        (
            {"dpsm": {50: FEW, 80: FEW}, "wmsm": {50: ABOUT_AS_FEW, 80: ABOUT_AS_FEW}},
            "dpsm blocks least at both loads; no lead is beyond its 95% interval",
        ),
        (
            {
                "dpsm": {50: FEW, 80: FEW},
                "wmsm": {50: MORE, 80: MORE},
                "priced": {50: [0, 0, 0, 900], 80: [0, 0, 0, 900]},
            },
            "There, the lead over priced may be chance",
        ),
    ],
)
def test_the_finding_claims_no_more_than_the_runs_show(blocked, words):
    assert words in found(**blocked)


def test_the_finding_says_who_leads_where():
    assert found(
        dpsm={20: NONE, 40: FEW, 60: FEW, 80: MORE},
        wmsm={20: NONE, 40: ABOUT_AS_FEW, 60: [400, 410, 390, 400], 80: FEW},
    ) == (
        "dpsm blocks least at 40 and 60 Erlang, wmsm at 80 Erlang, and the best ones tie at "
        "20 Erlang; the lead is beyond its 95% interval only at 60 and 80 Erlang. The largest of "
        "those is 30.0 percentage points, at 60 Erlang: dpsm blocks 10.0% against 40.0% for wmsm."
    )


def test_a_suites_finding_has_its_geometric_mean():
    board = load_leaderboard(ROOT / "tests/experiments/sample-suite-v1")
    (name, *_) = (each for each in board.ranking() if each != board.baseline)
    ratio = format_ratio(board.geometric_mean(name))
    assert f"blocks {ratio} times as much as {board.baseline}" in suite_finding(board)


def test_an_interval_that_reaches_zero_is_a_disc_and_no_line():
    results = made_up(dpsm={20: [1, 0, 0, 0], 40: FEW, 60: MORE})
    (axes,) = draw(results, "blocking").axes
    (disc,) = (line for line in axes.lines if line.get_gid() == DISC_ID)
    (band,) = axes.collections
    assert list(disc.get_xdata()) == [20] and band.get_paths()[0].vertices[:, 0].min() == 40


def test_a_sweeps_page_has_the_finding_captions_and_docstrings(write_module, monkeypatch):  # noqa: F811
    monkeypatch.setattr("sdm_gym.experiments.report.write_figures", lambda results: None)
    monkeypatch.setattr("sdm_gym.experiments.report.write_page", lambda results: None)
    line = "Takes <script>the first</script>."
    write_module("mine", FIRST_FIT.replace(":\n", f':\n    """{line}\n\n    More."""\n', 1))
    values, scenario = {"core_rule": ["group", "first-fit"]}, Scenario(requests=50, warmup=50)
    sweep = Sweep.of(values, ["wmsm-b:balance=2", "mine:first"], scenario, loads=[200], runs=2)
    swept = run_sweep(sweep, "swept", jobs=1)
    page = Page(swept.folder / "report.html")
    tags = [tag for tag, _ in page.tags]
    assert tags.count("img") == tags.count("figcaption") == 4 and "script" not in tags
    assert page.text.index(finding(swept.conditions())) < page.text.index("Means over 2 runs")
    assert line in page.text and "More." not in page.text and SUMMARIES["wmsm-b"] in page.text
    assert "±" not in page.text and (swept.folder / "blocking-vs-core_rule.pdf").exists()
    del sys.modules["mine"]
    assert policy_table(load_results("swept/core_rule-group").config).rows[1][1] == line
    assert "mine" not in sys.modules


@pytest.mark.parametrize("command", [evaluate, train])
def test_every_policy_and_rule_is_listed_with_a_line(command, capsys):
    assert command.main(["--list-policies", "--list-rules"]) == 0
    lines = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines() if line]
    assert all([name, SUMMARIES[name]] in lines for name in policy_names())
    assert all([name, RULE_SUMMARIES[name]] in lines for name in get_args(RuleName))


@pytest.mark.parametrize("command", [evaluate, train])
def test_help_opens_with_examples_that_parse(command):
    parser = command.make_parser()
    opening, rest = parser.format_help().split("Common options:")
    for words in command.EXAMPLES.values():
        assert words in opening and parser.parse(words.split())
    assert all(flag in rest.split("\n\n")[0] for flag in command.COMMON_OPTIONS)
