"""The studies in examples/studies run from a copy of their folder, on a tiny budget."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

STUDIES = Path(__file__).parents[1] / "examples" / "studies"
pytestmark = pytest.mark.slow


def perform(study, folder, *command):
    shutil.copytree(STUDIES / study, folder, dirs_exist_ok=True, ignore=lambda *_: ["results"])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    budget = {"REQUESTS": "300", "RUNS": "2", "STEPS": "256", "MPLBACKEND": "agg", "PATH": path}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | budget, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return folder / "results"


def test_a_core_rule_is_tuned_and_compared(tmp_path):
    results = perform("core_rule", tmp_path, "sh", "study.sh")
    runs = pd.read_csv(results / "rules" / "runs.csv")
    assert set(runs.groupby(["policy", "load_erlang"]).size()) == {4}
    assert runs["policy"].nunique() == 6
    assert (results / "tuning" / "report.html").is_file()


def test_service_classes_pay_for_a_strict_constraint(tmp_path):
    results = perform("service_classes", tmp_path, "sh", "study.sh")
    strict, loose = (pd.read_csv(results / name / "runs.csv") for name in ("strict", "loose"))
    assert strict["blocking_constraint"].sum() > loose["blocking_constraint"].sum()
    assert (strict["gbps_per_slot_link"] > 0).all()
    assert (results / "strict" / "by_class.png").is_file()


def test_an_agent_with_an_own_reward_is_compared_in_a_notebook(tmp_path):
    pytest.importorskip("sb3_contrib")
    cells = json.loads((STUDIES / "own_reward" / "study.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    results = perform("own_reward", tmp_path, sys.executable, "-c", code)
    assert set(pd.read_csv(results / "agent" / "runs.csv")["policy"]) == {
        "agent",
        "wmsm-b",
        "priced",
    }
    assert (results / "trade-off.png").is_file()
