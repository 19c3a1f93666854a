"""Every example runs, on a tiny budget."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.model.scenario import Scenario
from tests.runs import looped, run, stepped

ROOT = Path(__file__).parents[1]
RUNS = {
    "own_policy": ({"requests": 100}, ["wmsm-b", "mine"]),
    "own_rule": ({"requests": 100}, ["wmsm-b", "mine"]),
    "own_rollout": ({"requests": 20}, ["cheapest", "rollout"]),
    "sb3_without_masks": ({"steps": 128, "requests": 10}, ["PPO", "DQN"]),
    "maskable_ppo": ({"steps": 128, "requests": 10}, ["nsfnet", "usnet"]),
    "deeprmsa_observation": ({"requests": 10}, ["first path"]),
    "cleanrl_style": ({"steps": 320}, ["while training"] * 5),
}
WITH_OTHER_LIBRARIES = {"torchrl_ppo", "tianshou_dqn", "rllib_ppo", "graph_network"}
"""`make test-libraries` runs these."""
EXAMPLES = [
    each for each in sorted(ROOT.glob("examples/*.py")) if each.stem not in WITH_OTHER_LIBRARIES
]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_it_runs_and_reports_blocking(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not path.stem.startswith(("own_", "deeprmsa_")):
        pytest.importorskip("sb3_contrib")
    budget, names = RUNS[path.stem]
    runpy.run_path(str(path))["main"](**budget)
    assert re.findall(r"(.+): blocking \d+\.\d\d%", capsys.readouterr().out) == names


def test_the_own_policy_loads_by_name_and_does_what_it_says(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    policy = make_policy("examples.own_policy:fewest_slot_links")
    nearly_idle = Scenario(load=0.01, requests=50, warmup=0)
    least = [each.cost for each in looped(nearly_idle, make_policy("min-cost"))]
    assert [each.cost for each in stepped(nearly_idle, policy)] == least


def test_deeprmsa_s_observation_is_enough_to_decide_as_ksp_ff_does(capsys):
    example = runpy.run_path(str(ROOT / "examples/deeprmsa_observation.py"))
    example["main"](requests=2000)
    metrics = run("ksp-ff", "deeprmsa-nsfnet", k_paths=5, path_order="km", requests=2000).metrics()
    assert metrics.blocked > 20
    assert f"{metrics.blocking:.2%}" in capsys.readouterr().out
    free = np.array([1, 0, 1, 1, 1, 0, 1, 1, 0, 0], bool)
    assert example["describe_path"](free, 2) == [0.2, 0.3, 0.2, 0.6, 0.2]
    assert example["describe_path"](free, 4)[:2] == [-1, -1]
