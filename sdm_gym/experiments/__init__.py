"""Comparing policies on identical traffic: what `sdm-evaluate` does, from Python.

experiment = Experiment(["wmsm-b", "priced"], Scenario(cores=4), loads=[40, 80], runs=10)
results = run_experiment(experiment, "results/four-cores")
print_table(results)
"""

from sdm_gym.experiments.analysis.leaderboard import Leaderboard, load_leaderboard
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.analysis.statistics import Estimate
from sdm_gym.experiments.analysis.sweep_results import SweepResults, load_sweep
from sdm_gym.experiments.replay import Explanation, why_blocked
from sdm_gym.experiments.report.terminal import print_table
from sdm_gym.experiments.running.run import run_experiment
from sdm_gym.experiments.running.study_run import run_suite, run_sweep
from sdm_gym.experiments.store.config import load_experiment
from sdm_gym.experiments.store.runs import load_results
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.suite import Suite
from sdm_gym.experiments.study.sweep import Sweep

__all__ = [
    "Estimate",
    "Experiment",
    "Explanation",
    "Leaderboard",
    "Results",
    "Suite",
    "Sweep",
    "SweepResults",
    "load_experiment",
    "load_leaderboard",
    "load_results",
    "load_sweep",
    "print_table",
    "run_experiment",
    "run_suite",
    "run_sweep",
    "why_blocked",
]
