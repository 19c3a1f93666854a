"""The simulator against results from elsewhere."""

import math
import re
from pathlib import Path

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.cli.evaluate import main
from sdm_gym.experiments import load_results
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.experiments.helpers import ROOT, no_figures  # noqa: F401
from tests.oracle.auditor import fragmentation
from tests.validation import xlron as validation


def test_the_formulas_on_cases_with_a_closed_form():
    terms = [7**servers / math.factorial(servers) for servers in range(11)]
    assert validation.erlang_b(10, 7) == pytest.approx(terms[-1] / sum(terms))
    # With loads of 1, the states (none, a small one, two small ones, a large one) weigh 2:2:1:2.
    assert validation.kaufman_roberts(2, {1: 1, 2: 1}) == pytest.approx({1: 3 / 7, 2: 5 / 7})


@pytest.mark.parametrize(
    "compare",
    [validation.against_erlang_b, validation.against_kaufman_roberts, validation.against_little],
)
def test_it_agrees_with_queueing_theory(compare):
    for row in compare():
        assert row.standard_error < 0.02 * row.expected, row.case
        assert row.measured == pytest.approx(row.expected, abs=4 * row.standard_error), row.case


def test_ksp_ff_agrees_with_xlron():
    for row in validation.against_xlron():
        assert row.measured == pytest.approx(row.expected, rel=0.04), row.case


@pytest.mark.usefixtures("no_figures")
def test_the_commands_in_the_docs_give_the_figures_of_the_table(tmp_path, monkeypatch):
    page = (ROOT / "docs/explanation/validation.md").read_text("utf-8").replace("\\\n", "")
    monkeypatch.chdir(tmp_path)
    Path("results").mkdir()
    content, path = re.search(r'echo "(.*)" > (.*)', page).groups()
    Path(path).write_text(content)
    found = []
    for number, line in enumerate(re.findall(r"sdm-evaluate (--.*)", page)[:3]):
        assert main([*line.split(), "--jobs", "1", "--out", f"{number}"]) == 0
        results = load_results(f"{number}")
        found += [results.mean("ksp-ff", load).mean for load in results.loads]
    assert found == pytest.approx([0.07874, 0.00491, 0.13466, 0.08493], rel=0.06)


def test_sampled_fragmentation_is_near_the_mean_over_all_cores():
    simulator, policy = Simulator(Scenario(load=150, requests=40_000)), make_policy("wmsm-b")
    simulator.reset(0)
    policy.run(simulator, simulator.scenario.warmup_requests)
    shares = []
    while simulator.running:
        shares += fragmentation(simulator.slot_grid())
        policy.run(simulator, 200)
    assert simulator.metrics().fragmentation == pytest.approx(sum(shares) / len(shares), rel=0.03)
