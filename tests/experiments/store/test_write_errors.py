"""A full disk is named as the cause, and what was done before it is kept."""

import errno
import re
import subprocess
import sys

import pytest

from sdm_gym.experiments import load_experiment, load_results, run_experiment
from sdm_gym.files import WriteError, write_text
from tests.experiments.helpers import ENVIRONMENT, EVALUATE, ROOT, small

resource = pytest.importorskip("resource")
SMALL = "--policies dpsm --loads 100 --requests 200 --warmup 200"


def with_files_up_to(size, command, folder):
    """Run a command that has to fail, and return its message."""
    done = subprocess.run(
        [*command, "--out", "out"],
        cwd=folder,
        env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=600,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert not list(folder.rglob("*.partial.*"))
    return done.stderr


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("size", "options", "file"),
    [
        (8000, "--runs 12 --jobs 1", "runs.jsonl"),
        (8000, "--runs 2 --jobs 2 --decisions", r"decisions.parts/\w+.csv"),
        (20000, "--runs 2 --jobs 1", "blocking.png"),
    ],
)
def test_an_evaluation_names_the_file_and_resumes(size, options, file, tmp_path):
    run_experiment(small(["dpsm"], runs=1), tmp_path / "compiles", jobs=1)
    message = with_files_up_to(size, [*EVALUATE, *f"{SMALL} {options}".split()], tmp_path)
    assert re.search(f"error: cannot write out/{file}: File too large\n.*--resume", message)
    out = tmp_path / "out"
    if file == "runs.jsonl":
        with pytest.warns(UserWarning, match="runs.jsonl, line"):
            assert len(load_results(out).runs) > 3
    experiment = load_experiment(out)
    results = run_experiment(experiment, out, jobs=1, resume=True)
    assert len(results.runs) == experiment.runs and not results.failures


@pytest.mark.slow
@pytest.mark.parametrize("size", [20000, 3000])
def test_a_training_names_the_file(size, tmp_path):
    pytest.importorskip("sb3_contrib")
    options = "--agent ppo --steps 200 --envs 2 --jobs 1 --no-comparison"
    command = [sys.executable, str(ROOT / "train.py"), *options.split()]
    message = with_files_up_to(size, command, tmp_path)
    assert re.search(r"error: cannot write out/\S+: File too large", message)


@pytest.mark.usefixtures("no_figures")
def test_a_policys_own_file_error_is_not_blamed_on_the_disk(write_module):
    write_module("mine", "def act(obs, env):\n    open('no-such-weights')\n")
    experiment = small(["mine:act"], loads=[100], runs=1, options={"decisions": True})
    (failure,) = run_experiment(experiment, "out", jobs=1).failures
    assert failure.cause.startswith("FileNotFoundError") and "no-such-weights" in failure.cause


def test_a_write_error_is_an_os_error_with_the_files_own_name(tmp_path):
    with pytest.raises(WriteError) as caught:
        write_text(tmp_path / "missing" / "table.tex", "")
    assert caught.value.errno == errno.ENOENT
    assert caught.value.filename == str(tmp_path / "missing" / "table.tex")
