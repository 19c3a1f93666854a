"""What the tests of experiments, reports and the command share."""

import csv
import os
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from sdm_gym.experiments import Experiment
from sdm_gym.model.scenario import Scenario

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
EVALUATE = [sys.executable, str(ROOT / "evaluate.py")]

FIRST_FIT = """
def first(obs, env):
    fitting = env.unwrapped.action_masks()[1:]
    return 1 + int(fitting.argmax()) if fitting.any() else 0
"""


def small(policies=("dpsm", "wmsm-b"), *, loads=(100, 200), runs=2, options=None, **settings):
    scenario = Scenario(**{"requests": 200, "warmup": 200} | settings)
    return Experiment(policies, scenario, loads=loads, runs=runs, **options or {})


def save_agent(folder, seed=0):
    """A training run's folder, with weights that are drawn at random."""
    from sdm_gym.agents.models.model_files import Card, Weights, save_model

    card, draw = Card(core_rule="best-fit", placements=(), shortlist=8), np.random.default_rng(seed)
    shapes = (len(card.features), 32), (32,), (32, 32), (32,), (32,)
    folder.mkdir(exist_ok=True)
    save_model(folder, card, Weights(*(draw.normal(size=each).astype("f4") for each in shapes)))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def files_of(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a small experiment, so most tests go without."""
    monkeypatch.setattr("sdm_gym.experiments.report.write_figures", lambda results: None)
    monkeypatch.setattr("sdm_gym.experiments.report.write_page", lambda results: None)


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Work in an empty folder, and write a user's modules into it."""
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "path", [str(home), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    written = []

    def write(name, *sources):
        (home / f"{name}.py").write_text("".join(map(textwrap.dedent, sources)))
        sys.path_importer_cache.pop(str(home), None)
        sys.modules.pop(name, None)
        written.append(name)

    yield write
    for name in written:
        sys.modules.pop(name, None)
