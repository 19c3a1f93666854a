"""`--suite`, as a user types it."""

import json
import math
import shlex
import shutil
from pathlib import Path
from statistics import geometric_mean

import pytest

from sdm_gym.cli.evaluate import main
from sdm_gym.experiments import load_leaderboard, load_results
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.model.named_scenarios import SUITES, scenario_names
from tests.experiments.helpers import FIRST_FIT, files_of, rows_of

CASES = ["deeprmsa-nsfnet", "ptrnet-rsa-80-nsfnet"]
SMALL = f"--suite rmsa --cases {' '.join(CASES)} --runs 2 --requests 600 --warmup 600 --k-paths 3"
SAMPLE = Path(__file__).parents[1] / "experiments" / "sample-suite-v1"
PICKY = """
def forty(obs, env):
    return first(obs, env)

forty.env_kwargs = {"slots": 80}

def brittle(obs, env):
    if env.unwrapped.simulator.scenario.slots == 80:
        raise RuntimeError("too few slots")
    return first(obs, env)

def learned(obs, env):
    return first(obs, env)

learned.trained_on = ["nsfnet", "usnet"]

def interrupts(obs, env):
    import os
    if os.path.exists("stop") and env.unwrapped.simulator.scenario.slots == 80:
        raise KeyboardInterrupt
    return first(obs, env)

def rule(free, width):
    for slot in range(free.shape[1] - width + 1):
        if free[0, slot : slot + width].all():
            return 0, slot
"""


@pytest.fixture(autouse=True)
def _quickly(write_module, no_figures, request, monkeypatch):
    write_module("mine", FIRST_FIT, PICKY)
    if "report" not in request.node.name:
        monkeypatch.setattr("sdm_gym.experiments.report.suite_report._write_page", lambda _: None)


def evaluate(line):
    return main(shlex.split(f"{line} --jobs 1"))


def entries(folder="out"):
    return {
        (row["scenario"], row["policy"]): row for row in rows_of(Path(folder, "leaderboard.csv"))
    }


def means(folder="out"):
    return {row["policy"]: row for row in rows_of(Path(folder, "geometric_means.csv"))}


def test_a_suite_writes_its_leaderboard_and_report(capsys):
    assert evaluate(f"{SMALL} --policies ff-ksp ksp-ff --out out") == 0
    rows = entries()
    assert list(rows[CASES[0], "ksp-ff"])[:6] == [
        *("scenario", "load_erlang", "policy", "blocking", "blocking_low", "blocking_high")
    ]
    for (case, policy), row in rows.items():
        estimate = load_results(f"out/{case}").mean(policy, float(row["load_erlang"]))
        assert [float(row[f"blocking{end}"]) for end in ("", "_low", "_high")] == list(estimate)
    assert float(rows[CASES[0], "ksp-ff"]["real_load_erlang"]) == pytest.approx(171.74, abs=0.01)
    mean = means()["ff-ksp"]
    expected = geometric_mean(
        float(rows[case, "ff-ksp"]["blocking"]) / float(rows[case, "ksp-ff"]["blocking"])
        for case in CASES
    )
    assert mean["baseline"] == "ksp-ff"
    assert float(mean["relative_blocking"]) == pytest.approx(expected)
    assert float(mean["relative_blocking_low"]) < expected < float(mean["relative_blocking_high"])
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 1 + len(CASES)
    assert "Read from a published figure" in page and "other values of k_paths, warmup" in page
    assert f"{expected:.2f}" in Path("out/table.tex").read_text(encoding="utf-8")
    assert "geometric mean relative to ksp-ff" in capsys.readouterr().out


def test_every_case_of_a_suite_runs_at_its_load():
    assert evaluate("--suite slices --policies wmsm-b --runs 1 --requests 20 --out out") == 0
    loads = [(case, row["load_erlang"]) for (case, _), row in entries().items()]
    expected = ["100", "200", "100", "100", "110", "200", "30", "450"]
    assert loads == list(zip(SUITES["slices"], expected, strict=True))


def test_a_case_that_cannot_run_or_fails_is_left_out_aloud(capsys):
    assert evaluate(f"{SMALL} --policies ksp-ff mine:forty mine:brittle --out out") == 1
    rows, printed = entries(), capsys.readouterr()
    assert rows[CASES[0], "mine:forty"]["note"].startswith("cannot run: mine:forty asks for slots")
    assert rows[CASES[1], "mine:brittle"]["note"] == "finished 0 of 2 runs"
    assert rows[CASES[0], "mine:forty"]["blocking"] == ""
    assert [(row["cases"], row["relative_blocking"]) for row in means().values()] == [
        *[("2", "1"), ("1", "1"), ("1", "1")]
    ]
    assert f"The mean of mine:forty leaves out {CASES[0]}, where it cannot run." in printed.out
    assert f"{CASES[1]}: policy mine:brittle failed" in printed.err
    assert "--resume out --policies ksp-ff mine:forty mine:brittle" in printed.err


def test_a_case_where_nothing_is_blocked_is_left_out_aloud(capsys):
    assert evaluate(f"{SMALL} --policies ksp-ff random --loads 1 300 --out out") == 0
    board = load_leaderboard("out")
    assert [point.load for point in board.counted("random")] == [300, 300]
    assert 1 < board.geometric_mean("random").mean < math.inf
    assert f"Every mean leaves out {CASES[0]} at 1 Erlang" in capsys.readouterr().out


def test_blocking_nothing_in_a_case_costs_no_rank():
    assert (
        evaluate(f"{SMALL} --policies random ksp-ff --baseline random --loads 130 300 --out out")
        == 0
    )
    rows = list(means().values())
    assert [row["policy"] for row in rows] == ["ksp-ff", "random"]
    assert rows[0]["cases"] == rows[1]["cases"] and float(rows[0]["relative_blocking"]) < 1


def test_networks_that_an_agent_never_saw_are_marked(capsys):
    line = "--suite rmsa --cases deeprmsa-nsfnet deeprmsa-cost239 --runs 1 --requests 9 --warmup 0"
    assert evaluate(f"{line} --policies ksp-ff mine:learned --out out") == 0
    assert [row["unseen_network"] for row in entries().values()] == ["", "0", "", "1"]
    assert "never saw this network" in capsys.readouterr().out


def test_an_interrupted_suite_resumes_as_its_hint_says(capsys):
    line = f"{SMALL} --policies ksp-ff mine:interrupts --core-rule mine:rule"
    assert evaluate(f"{line} --out whole") == 0
    Path("stop").touch()
    assert evaluate(f"{line} --out out") == 130
    hint = capsys.readouterr().err.rpartition("--resume")[2].strip()
    assert hint == "out --policies ksp-ff mine:interrupts --core-rule mine:rule"
    Path("stop").unlink()
    assert evaluate("--resume out") == 2  # A stored name alone makes no code run.
    assert evaluate(f"--resume {hint}") == 0
    assert files_of(Path("out")) == files_of(Path("whole"))


@pytest.mark.slow
def test_a_cluster_gives_the_same_files():
    distributed, local = pytest.importorskip("distributed"), "127.0.0.1"
    line = f"{SMALL} --policies ksp-ff mine:first"
    assert evaluate(f"{line} --out here") == 0
    options = {"host": local, "dashboard_address": f"{local}:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        assert (
            main([*line.split(), "--out", "there", "--scheduler", cluster.scheduler_address]) == 0
        )
    assert files_of(Path("there")) == files_of(Path("here"))


def test_a_further_policy_reruns_no_other(monkeypatch):
    assert evaluate(f"{SMALL} --policies ksp-ff ff-ksp --out whole") == 0
    assert evaluate("--repeat whole/suite.json --out again") == 0
    assert evaluate(f"{SMALL} --policies ksp-ff --out out") == 0
    performed, perform = [], Runner.perform

    def noting(self, task, parts):
        performed.append(task.policy)
        return perform(self, task, parts)

    monkeypatch.setattr(Runner, "perform", noting)
    assert evaluate("--resume out --policies ksp-ff ff-ksp") == 0
    assert performed == ["ff-ksp"] * 4
    assert files_of(Path("out")) == files_of(Path("whole")) == files_of(Path("again"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--suite rsma", "did you mean 'rmsa'"),
        ("--suite rmsa --cases paper", "unknown case of suite rmsa: 'paper'"),
        ("--cases paper", "needs --suite"),
        ("--suite rmsa --scenario paper", "--scenario does not go with a suite"),
        ("--suite rmsa --policies ksp-fff", "unknown policy"),
        ("--suite rmsa --guard-slots 50", "ptrnet-rsa-40-nsfnet: guard_slots"),
        (f"{SMALL} --policies ksp-ff --core-rule mine:missing", "missing"),
        ("--resume old --policies ksp-ff", "also holds ff-ksp"),
        ("--resume old --requests 7", "requests was 600"),
        ("--resume old --suite slices", "holds suite rmsa"),
        ("--repeat old --policies ksp-ff ff-ksp random", "holds another experiment"),
        ("--suite rmsa --out old", "already holds files"),
    ],
)
def test_wrong_input_is_refused_and_changes_nothing(line, message, capsys):
    shutil.copytree(SAMPLE, "old")
    assert evaluate(line) == 2
    assert message in capsys.readouterr().err
    assert files_of(Path("old")) == files_of(SAMPLE)
    assert not Path("results").exists()


def test_the_stored_sample_opens_and_resumes():
    shutil.copytree(SAMPLE, "old")
    stored = load_leaderboard("old").geometric_mean("ff-ksp")
    shutil.rmtree(f"old/{CASES[1]}")
    assert evaluate("--resume old") == 0
    assert load_leaderboard("old").geometric_mean("ff-ksp") == stored
    assert stored.low < stored.mean < stored.high


def test_a_stored_case_cannot_name_another_folder(capsys):
    shutil.copytree(SAMPLE, "old")
    data = json.loads((SAMPLE / "suite.json").read_text())
    data["cases"]["../elsewhere"] = data["cases"].pop(CASES[0])
    Path("old/suite.json").write_text(json.dumps(data))
    assert evaluate("--resume old") == 2
    assert "suite.json" in capsys.readouterr().err
    assert not Path("elsewhere").exists()


def test_the_list_has_every_named_scenario(capsys):
    assert evaluate("--list-scenarios") == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if " Erlang  " in line] == list(scenario_names())


def test_one_benchmark_is_drawn_beside_the_published_figures():
    line = "--scenario ptrnet-rsa-80-nsfnet --policies ksp-ff --runs 2 --requests 100"
    assert evaluate(f"{line} --out out") == 0
    assert evaluate(f"{line} --request-slots '{{1=3, 2=1}}' --out other") == 0
    assert Path("out/published.png").exists() and not Path("other/published.png").exists()
    assert load_results("other").config.scenario["request_slots"] == {"1": 3, "2": 1}
