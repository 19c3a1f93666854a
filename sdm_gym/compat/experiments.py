"""Released functions of `sdm_gym.experiments` that the package no longer calls in this form."""

import os
from pathlib import Path

from sdm_gym.compat.keywords import with_former_keywords
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.running.study_run import run_study
from sdm_gym.experiments.store import json_records
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.paper import PaperStudy
from sdm_gym.experiments.study.suite import SuiteConfig
from sdm_gym.experiments.study.sweep import SweepConfig

SHARES = (
    "blocking",
    "utilization",
    "fragmentation",
    "fairness",
    "unservable",
    "dropped",
    "restored",
)
require_readable = with_former_keywords(json_records.require_readable, place="location")


def read_sweep_config(path: str | os.PathLike[str]) -> SweepConfig:
    """Return the record in a sweep.json or its folder."""
    return SweepConfig.read(path)


def read_suite_config(path: str | os.PathLike[str]) -> SuiteConfig:
    """Return the record in a suite.json or its folder."""
    return SuiteConfig.read(path)


def run_paper(
    experiment: Experiment,
    capacities: list[int],
    out: Path,
    *,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
) -> list[Results]:
    """Run the experiment into a folder for each capacity, and write one report on them all."""
    study = PaperStudy(experiment, capacities)
    ran = run_study(study, out, jobs=jobs, scheduler=scheduler, resume=resume)
    return list(ran.results.values())
