"""Signal quality in evaluations, and against a separate prototype."""

import numpy as np
import pandas as pd
import pytest

from sdm_gym.baselines import make_policy, policy_names
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, load_results, run_experiment
from sdm_gym.experiments.analysis.servability import unservable_share
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.experiments.helpers import no_figures  # noqa: F401
from tests.features.signal.helpers import audit, small
from tests.oracle.signal import PlainSignal
from tests.runs import run


@pytest.mark.usefixtures("no_figures")
def test_an_evaluation_stores_signal_quality_and_resumes(tmp_path):
    words = (
        "--scenario gsnr-nsfnet --bands C L --policies ksp-ff --requests 200 --warmup 0 --runs 2"
    )
    words = [*words.split(), "--jobs", "1", "--decisions", "--out", str(tmp_path)]
    assert main(words) == 0
    assert main([*words, "--resume"]) == 0
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert {"blocking_gsnr", "blocking_interference", "band_share.L"} < set(runs)
    assert runs.filter(like="format_share.").sum(axis=1).tolist() == pytest.approx([1, 1])
    decisions = pd.read_csv(tmp_path / "decisions.csv")
    assert decisions["gsnr_db"].mean() == pytest.approx(runs["gsnr_db"].mean(), abs=1e-3)
    assert load_results(tmp_path).config.scenario["slots"] == 641


def test_describe_prints_each_format_s_reach_in_each_band(capsys):
    assert main(["--scenario", "gsnr-nsfnet", "--bands", "C", "L", "--describe"]) == 0
    printed = capsys.readouterr().out
    assert "slots 321–640, 186.9 to 190.9 THz" in printed
    assert "reach in C" in printed and "reach in L" in printed


def test_pairs_that_are_always_too_noisy_are_unservable():
    assert unservable_share(small()) == 0 < unservable_share(small(gsnr_margin_db=12)) < 1


def test_bounds_are_refused(tmp_path):
    with pytest.raises(InputError, match="bounds cannot go with signal_quality"):
        run_experiment(Experiment(["ksp-ff"], small(), bounds=True), tmp_path, jobs=1)


def test_shadow_priced_keeps_margins_where_no_headroom_does():
    scenario = Scenario.of("gsnr-nsfnet", gsnr_headroom_db=0, requests=3000)
    priced, first_fit = (run(name, scenario).metrics() for name in ("shadow-priced", "ksp-ff"))
    assert priced.blocking < 0.2 * first_fit.blocking


def test_shadow_priced_chooses_among_the_headrooms():
    state = run("shadow-priced", small(gsnr_headroom_db=[0, 2], requests=100)).state
    running = state.spectrum.lightpaths[state.spectrum.first_running :]
    assert set(running["rule_index"][running["width"] > 0]) == {0, 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", policy_names())
def test_every_policy_leaves_all_lightpaths_above_their_limits(name):
    simulator = run(name, small(compute_units=[1, 3], num_compute_nodes=7, cores=3, load=80))
    assert audit(simulator, PlainSignal(simulator.scenario)) > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "changes", "percent", "within"),
    [
        ("gsnr-nsfnet", {"signal_quality": "full-load"}, 1.46, 0.06),
        ("gsnr-nsfnet", {"gsnr_headroom_db": 0}, 7.22, 0.30),
        ("gsnr-nsfnet", {"gsnr_headroom_db": 0.1}, 2.36, 0.12),
        ("gsnr-nsfnet", {"gsnr_headroom_db": 0.25}, 1.26, 0.06),
        ("gsnr-nsfnet", {}, 1.26, 0.07),
        ("gsnr-nsfnet", {"gsnr_headroom_db": 1}, 1.63, 0.07),
        ("gsnr-nsfnet", {"gsnr_headroom_db": 2}, 3.15, 0.13),
        ("gsnr-multiband", {"signal_quality": "full-load"}, 1.91, 0.15),
        ("gsnr-multiband", {}, 1.65, 0.20),
        ("gsnr-multiband", {"gsnr_headroom_db": 1}, 1.84, 0.19),
    ],
)
def test_first_fit_blocks_as_a_separate_prototype_did(case, changes, percent, within):
    """The prototype's figures have 95% intervals, and ours are about as wide."""
    simulator, found = Simulator(Scenario.of(case, core_rule="first-fit", **changes)), []
    for seed in range(10 if case == "gsnr-nsfnet" else 4):
        simulator.reset(seed)
        make_policy("ksp-ff").run(simulator)
        found.append(100 * simulator.metrics().blocking)
    assert np.mean(found) == pytest.approx(percent, abs=1.5 * within)
