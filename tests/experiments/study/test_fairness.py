"""Whose settings win, and what the user is told where policies or runs are not alike."""

import copy
import json
import pickle
import shlex
import warnings
from pathlib import Path

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.baselines.catalogue import SUMMARIES
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputWarning
from sdm_gym.experiments import load_experiment, load_results, load_sweep, run_experiment
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.experiments.helpers import FIRST_FIT, small
from tests.runs import looped

BRIEF = "--loads 100 --runs 1 --requests 50 --warmup 0 --jobs 1 --out out"


@pytest.fixture(autouse=True)
def _quickly(write_module, no_figures, monkeypatch):
    write_module("mine", FIRST_FIT)
    write_module("short", FIRST_FIT, "first.env_kwargs = {'k_paths': 1}\n")
    monkeypatch.setattr("sdm_gym.experiments.report.sweep_report._write_page", lambda *_: None)


def evaluate(line):
    return main(shlex.split(line))


def test_a_scenario_knows_which_defaults_were_given():
    Path("mine.toml").write_text("k_paths = 3")
    given = Scenario(k_paths=3)
    for each in (given, Scenario.of("mine.toml"), Scenario.of("paper", k_paths=3)):
        for same in (each, each.replace(load=5), copy.deepcopy(each)):
            assert pickle.loads(pickle.dumps(same)).is_given("k_paths")
            assert not same.is_given("path_order")
    assert given == Scenario() and not Scenario().replace(load=5).is_given("k_paths")
    assert not Scenario(core_rule=None).is_given("core_rule")
    record = Scenario(**Scenario(k_segment_paths=4).to_json())
    assert record.is_given("k_segment_paths") and not record.is_given("k_paths")
    assert record.replace(k_paths=3).is_given("k_paths")


@pytest.mark.parametrize(("flag", "own"), [("", {"k_paths": 1}), ("--k-paths 3", {})])
def test_a_given_default_wins_and_is_resumed_and_repeated(flag, own):
    assert evaluate(f"--policies short:first {BRIEF} {flag}") == 0
    first = load_results("out")
    assert first.config.policies[0].settings == own
    Path("out/runs.jsonl").unlink()
    assert evaluate("--resume out --policies short:first --jobs 1") == 0
    assert load_results("out").runs == first.runs
    again = run_experiment(load_experiment("out", policies=["short:first"]), "again", jobs=1)
    assert again.runs == first.runs


def test_a_sweep_runs_each_of_its_values():
    assert evaluate(f"--policies short:first mine:first --sweep k_paths=2,3,4 {BRIEF}") == 0
    assert evaluate("--resume out --policies short:first mine:first --jobs 1") == 0
    for results in load_sweep("out").results.values():
        assert results.runs[0].metrics == results.runs[1].metrics
    assert load_sweep("out").notes() == []


def test_a_folder_of_version_1_goes_on_with_the_policy_s_own_value():
    assert evaluate(f"--policies short:first {BRIEF}") == 0
    record = json.loads(Path("out/config.json").read_text()) | {"format_version": 1}
    del record["given_defaults"]
    Path("out/config.json").write_text(json.dumps(record))
    assert evaluate(f"--policies short:first {BRIEF} --k-paths 3 --resume") == 0
    assert load_results("out").config.policies[0].settings == {"k_paths": 1}


def test_unequal_core_rules_get_a_warning_and_a_note(capsys):
    assert evaluate(f"--policies ksp-ff mine:first {BRIEF}") == 0
    printed = capsys.readouterr()
    assert "mine:first runs under the core rule group, but ksp-ff brings first-fit" in printed.err
    assert "differ in core_rule: first-fit for ksp-ff; group for mine:first." in printed.out


def test_under_one_rule_the_same_logic_blocks_the_same():
    experiment = small(["ksp-ff", "mine:first"], compute_units=0, core_rule="first-fit", slots=40)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(core rule|is defined with)")
        results = run_experiment(experiment, "out", jobs=1)
    assert results.config.notes == []
    assert results.mean("ksp-ff", 200) == results.mean("mine:first", 200)


@pytest.mark.parametrize("scenario", [None, "chains"])
def test_run_warns_of_a_missing_rule_but_not_of_a_chosen_one(scenario):
    def run(**settings):
        simulator = Simulator(Scenario.of(scenario, **settings))
        simulator.reset(0)
        make_policy("ksp-ff").run(simulator, 1)

    with pytest.warns(InputWarning, match="defined with {'core_rule': 'first-fit'}"):
        run()
    with warnings.catch_warnings(action="error", category=InputWarning):
        run(core_rule="group")


@pytest.mark.parametrize(
    ("requests", "warning"),
    [(100, "lasts 0.21 days"), (720, "lasts 1.5 days"), (480, ""), (2500, "")],
)
def test_a_run_of_part_of_a_load_curve_gets_a_warning(requests, warning, capsys):
    line = f"--policies dpsm --load-curve 1 3 --loads 10 --requests {requests} --runs 1 --jobs 1"
    assert evaluate(line) == 0
    errors = capsys.readouterr().err
    assert warning in errors and ("a multiple of 480" in errors) == bool(warning)


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ("--scenario deeprmsa-nsfnet --k-paths 3", "ksp-ff"),
        ("--compute-units 0 --sweep cores=1,2", "ksp-ff"),
        ("--compute-units 0 --baseline wmsm-b", "greedy"),
        ("--sweep compute_units=0,5", "greedy"),
    ],
)
def test_requests_without_compute_get_the_field_s_baselines(options, first):
    assert evaluate(f"{options} {BRIEF}") == 0
    assert (load_sweep if "sweep" in options else load_results)("out").policies[0] == first


@pytest.mark.parametrize("name", ["dpsm-1to1", "wmsm-1to1"])
def test_the_one_on_one_policies_do_what_their_summaries_say(name):
    assert "never computes at the source or the destination" in SUMMARIES[name]
    for decision in looped(Scenario(requests=100, warmup=0), make_policy(name)):
        assert not {decision.request.source, decision.request.destination} & set(decision.hosts)


def test_a_policy_is_not_overruled_by_a_named_scenario_in_silence(capsys):
    assert evaluate(f"--policies short:first --scenario deeprmsa-nsfnet {BRIEF}") == 0
    assert "short:first asks for k_paths = 1, but runs with 50" in capsys.readouterr().err


def test_on_one_core_the_usual_rule_is_first_fit_and_needs_no_warning(capsys):
    assert evaluate(f"--policies ksp-ff mine:first --cores 1 {BRIEF}") == 0
    printed = capsys.readouterr()
    assert "core rule" not in printed.err and "core_rule" not in printed.out


def test_rules_that_every_name_shows_get_no_note():
    policies = ["wmsm-b:core_rule=first-fit", "wmsm-b:core_rule=best-fit"]
    assert run_experiment(small(policies), "out", jobs=1).config.notes == []
