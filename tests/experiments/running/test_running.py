import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from sdm_gym.baselines import PAPER_POLICIES, make_policy
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments import Experiment, load_results, run_experiment
from sdm_gym.experiments.store.folder import claimed
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import MAX_SEED
from tests.experiments.helpers import ENVIRONMENT, ROOT, files_of, rows_of, small

pytestmark = pytest.mark.usefixtures("no_figures")
CASES = ROOT / "tests" / "data" / "cases"


def test_a_run_is_what_the_env_gives_for_its_seed(tmp_path):
    run_experiment(small(["sorted", "wmsm-b"], options={"seed": 5}), tmp_path, jobs=1)
    rows = rows_of(tmp_path / "runs.csv")
    assert list(rows[0])[:8] == [
        *("policy", "load_erlang", "seed", "requests"),
        *("blocking", "bandwidth_blocking", "utilization", "cost"),
    ]
    assert [row["seed"] for row in rows] == ["5", "6"] * 4
    for row in rows[1::3]:
        policy, seed = make_policy(row["policy"]), int(row["seed"])
        settings = {"load": float(row["load_erlang"]), "placement_seed": seed, **policy.env_kwargs}
        env = gym.make("sdm_gym:SliceEmbedding-v0", requests=200, warmup=200, **settings)
        (obs, info), truncated = env.reset(seed=seed), False
        while not truncated:
            obs, _, _, truncated, info = env.step(policy(obs, env))
        assert {name: float(row[name]) for name in info["metrics"]} == info["metrics"]


def test_summaries_and_paired_differences_follow_from_the_runs(tmp_path):
    run_experiment(small(loads=[300], runs=4), tmp_path, jobs=1)
    blocking = np.array([float(row["blocking"]) for row in rows_of(tmp_path / "runs.csv")])
    dpsm, wmsm = blocking.reshape(2, 4)
    summary, paired = (rows_of(tmp_path / name)[0] for name in ("summary.csv", "paired.csv"))
    found = [float(summary[f"blocking{end}"]) for end in ("", "_low", "_high")]
    student = stats.ttest_1samp(dpsm, 0).confidence_interval()
    binomial = stats.binomtest(int(summary["blocked"]), int(summary["requests"])).proportion_ci()
    widest = min(student.low, binomial.low), max(student.high, binomial.high)
    assert found == pytest.approx([dpsm.mean(), *widest])
    assert (paired["policy"], paired["baseline"]) == ("dpsm", "wmsm-b")
    found = [float(paired[f"difference_{end}"]) for end in ("low", "high")]
    assert found == pytest.approx(stats.ttest_rel(dpsm, wmsm).confidence_interval())
    sizes = load_results(tmp_path).by_size("wmsm-b", 300)
    assert sizes[0, 4].mean < sizes[16, 20].mean


def test_results_do_not_depend_on_jobs(tmp_path):
    experiment = small(["sorted", "dpsm-b", "wmsm-b"], options={"decisions": True})
    for jobs in (1, 3):
        run_experiment(experiment, tmp_path / str(jobs), jobs=jobs)
    assert files_of(tmp_path / "1") == files_of(tmp_path / "3")


def test_decisions_match_the_reference_cases(tmp_path):
    nodes = [1, 2, 4, 5, 6, 7, 9, 10, 11, 13, 14]
    scenario = Scenario(trace=CASES / "trace.csv", compute_nodes=nodes, compute_capacity=60)
    run_experiment(Experiment(PAPER_POLICIES, scenario, decisions=True), tmp_path, jobs=1)
    expected, found = rows_of(CASES / "decisions-60.csv"), rows_of(tmp_path / "decisions.csv")
    by_request = {(row["policy"], row["request"]): row for row in expected}
    assert len(found) == len(expected)
    for row in found:
        assert by_request[row["policy"], row["request"]].items() <= row.items()
    numbers = [int(row["request"]) for row in found if row["policy"] == "sorted"]
    assert numbers == list(range(len(numbers)))


def test_a_fixed_placement_holds_for_every_run():
    drawn, fixed = small(), small(placement_seed=3)
    assert [drawn.scenario_at(100, seed).placement_seed for seed in (0, 1)] == [0, 1]
    assert [fixed.scenario_at(100, seed).placement_seed for seed in (0, 1)] == [3, 3]


def test_loads_and_runs_default_to_what_the_scenario_calls_for():
    assert len(Experiment().loads) > 1
    assert Experiment(scenario=Scenario(arrivals_per_min=2)).loads == (60,)
    assert Experiment(scenario=Scenario(trace=CASES / "trace.csv")).runs == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "wmsm"}, "policies needs a list"),
        ({"policies": []}, "policies needs names"),
        ({"policies": [len]}, "as text"),
        ({"policies": ["wmsm", "wmsm"]}, "'wmsm' twice"),
        ({"loads": [50, 50.0]}, "50.0 twice"),
        ({"loads": [0]}, "greater than 0"),
        ({"loads": [float("nan")]}, "finite"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 2.5}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": MAX_SEED, "runs": 2}, "seed must be"),
        ({"baseline": "wmsmb"}, "did you mean 'wmsm-b'"),
        ({"scenario": Scenario(trace=CASES / "trace.csv"), "loads": [5]}, "its own load"),
    ],
)
def test_a_wrong_experiment_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Experiment(**options)


def test_nothing_is_overwritten_or_begun_in_vain(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for resume in (False, True):
        with pytest.raises(InputError, match="already holds files"):
            run_experiment(small(), tmp_path, resume=resume)
    with pytest.raises(InputError, match="unknown policy"):
        run_experiment(small(["wmsm-c"]), tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_two_evaluations_cannot_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.store.folder.LOCK_WAIT_S", 0)
    with claimed(tmp_path), pytest.raises(InputError, match="is writing to"):
        run_experiment(small(), tmp_path)


def test_unservable_pairs_are_warned_of_and_are_what_an_idle_network_blocks(tmp_path):
    experiment = small(["min-cost"], loads=[1e-6], runs=1, compute_nodes=[1], requests=20_000)
    with pytest.warns(InputWarning, match="unservable.*within reach"):
        (run,) = run_experiment(experiment, tmp_path).runs
    assert 0.5 < run.metrics["unservable_pairs"] < 1
    assert run.metrics["blocking"] == pytest.approx(run.metrics["unservable_pairs"], abs=0.01)


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "mine.py").write_text("def reject(obs, env):\n    return 0\n")
    (tmp_path / "script.py").write_text(
        "from sdm_gym.experiments import Experiment, run_experiment\n"
        "run_experiment(Experiment(['mine:reject']), 'out', jobs=2)\n"
    )
    command = [sys.executable, "script.py"]
    ended = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert '__name__ == "__main__"' in ended.stderr.splitlines()[-1]
