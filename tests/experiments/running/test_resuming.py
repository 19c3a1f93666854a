import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments import load_experiment, load_results, run_experiment
from sdm_gym.experiments.running.runner import Runner
from tests.experiments.helpers import ENVIRONMENT, EVALUATE, FIRST_FIT, files_of, rows_of, small

pytestmark = pytest.mark.usefixtures("no_figures")
SAMPLE = Path(__file__).parents[1] / "sample-v1"

STALLING = """
import os, sys, time

def stalling(obs, env):
    if os.environ.get("STALL") and env.unwrapped.scenario.placement_seed == 1:
        os.write(1, b"stalled\\n")
        time.sleep(600)
    return first(obs, env)
"""


@pytest.fixture
def performed(monkeypatch):
    """The runs that this process has done."""
    keys, perform = [], Runner.perform

    def noting(runner, task, parts):
        keys.extend(task.keys)
        return perform(runner, task, parts)

    monkeypatch.setattr(Runner, "perform", noting)
    return keys


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "sample"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("ending", [pytest.param("Ctrl-C", marks=pytest.mark.slow), "kill -9"])
def test_a_broken_evaluation_resumes_to_the_same_files(ending, write_module, tmp_path, performed):
    write_module("mine", FIRST_FIT, STALLING)
    experiment = small(["dpsm", "mine:stalling"], options={"decisions": True})
    options = "--loads 100 200 --runs 2 --requests 200 --warmup 200 --decisions --jobs 2 --out out"
    process = subprocess.Popen(
        [*EVALUATE, "--policies", *experiment.policies, *options.split()],
        env=ENVIRONMENT | {"STALL": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert [process.stdout.readline() for _ in range(2)] == ["stalled\n"] * 2
    if ending == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    _, errors = process.communicate(timeout=120)  # The pipes close once the workers have ended.
    assert "Traceback" not in errors
    if ending == "Ctrl-C":
        assert process.returncode == 130
        assert "--resume out --policies dpsm mine:stalling" in errors

    kept = {run.key for run in load_results("out").runs}
    results = run_experiment(experiment, "out", jobs=1, resume=True)
    assert len(kept) >= 5 and set(performed) == {run.key for run in results.runs} - kept
    run_experiment(experiment, tmp_path / "unbroken", jobs=1)
    assert files_of(Path("out")) == files_of(tmp_path / "unbroken")


def test_resuming_what_is_complete_runs_and_changes_nothing(tmp_path, performed):
    experiment = small(options={"decisions": True})
    run_experiment(experiment, tmp_path, jobs=1)
    before, _ = files_of(tmp_path), performed.clear()
    run_experiment(experiment, tmp_path, jobs=1, resume=True)
    assert not performed and files_of(tmp_path) == before


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (small(slots=60), "slots was 120, and is now 60"),
        (small(runs=3), "runs was 2, and is now 3"),
        (small(["wmsm-b"]), "policies was"),
        (small(loads=[100]), "loads was"),
    ],
)
def test_resuming_another_experiment_is_refused_by_name(other, message, tmp_path):
    run_experiment(small(), tmp_path, jobs=1)
    before = files_of(tmp_path)
    with pytest.raises(InputError, match=message):
        run_experiment(other, tmp_path, resume=True)
    assert files_of(tmp_path) == before


def assert_as_in_sample(folder):
    for found, stored in zip(*(rows_of(at / "runs.csv") for at in (folder, SAMPLE)), strict=True):
        assert list(found.values())[:4] == list(stored.values())[:4]
        for metric in ("blocking", "bandwidth_blocking", "utilization", "cost"):
            assert float(found[metric]) == pytest.approx(float(stored[metric]), rel=1e-9)


def test_the_sample_of_version_1_opens():
    results = load_results(SAMPLE)
    for row in rows_of(SAMPLE / "summary.csv"):
        stored = [float(row[f"blocking{end}"]) for end in ("", "_low", "_high")]
        assert results.mean(row["policy"], float(row["load_erlang"])) == pytest.approx(stored)


def test_the_sample_of_version_1_repeats(tmp_path):
    run_experiment(load_experiment(SAMPLE / "config.json"), tmp_path, jobs=1)
    assert_as_in_sample(tmp_path)


@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_the_sample_of_version_1_resumes_past_a_cut_off_and_a_damaged_line(sample, performed):
    lines = (sample / "runs.jsonl").read_bytes().splitlines(keepends=True)
    lines[2] = b"\0\0\0" + lines[2]
    (sample / "runs.jsonl").write_bytes(b"".join(lines)[:-40])
    with pytest.warns(InputWarning, match="line 3: this run is damaged"):
        run_experiment(load_experiment(sample), sample, jobs=1, resume=True)
    assert len(performed) == 2
    assert_as_in_sample(sample)


@pytest.mark.parametrize("name", ["config.json", "runs.jsonl"])
def test_a_newer_format_is_refused(sample, name):
    text = (sample / name).read_text()
    (sample / name).write_text(text.replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match=f"{name}: it has format_version 99.*upgrade"):
        load_results(sample)


def test_runs_do_not_pass_for_those_of_an_edited_config(sample):
    config = json.loads((sample / "config.json").read_text())
    config["scenario"]["slots"] = 60
    (sample / "config.json").write_text(json.dumps(config))
    with pytest.raises(InputError, match="other settings"):
        run_experiment(load_experiment(sample), sample, resume=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_that_an_editor_saved_is_read_alike(sample, encoding):
    path = sample / "config.json"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert load_experiment(path) == load_experiment(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"runs": 2', '"runs": "two"', "runs: input should be a valid integer"),
        ('"runs": 2,', '"runs": 2', r"line \d+: not valid JSON"),
        ('"runs": 2', '"runs": 2, "runs": 3', "runs is given twice"),
        ('"slots"', '"slot"', "did you mean 'slots'"),
        ('"format_version"', '"version"', "not the config.json of an evaluation"),
    ],
)
def test_a_wrong_config_is_refused_with_its_cause(sample, old, new, message):
    path = sample / "config.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_experiment(path)
