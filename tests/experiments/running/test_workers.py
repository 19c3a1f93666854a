"""The workers that evaluation and training share. Every scheduler here is ours, on 127.0.0.1."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import deque
from contextlib import contextmanager

import pytest

from sdm_gym.cli import train
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.work import Work, WorkerDeath
from sdm_gym.experiments.running.workers import machines
from tests.experiments.helpers import ENVIRONMENT, ROOT

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
LOCAL = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
TRAIN = "--agent ppo --envs 2 --no-comparison --out run"


def square(number):
    if number == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


@contextmanager
def started(program, options, folder, **variables):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options.split()]
    environment = ENVIRONMENT | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"} | variables
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(path):
    deadline = time.monotonic() + 600
    while not (path.exists() and path.stat().st_size):
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.2)


@pytest.fixture
def scheduler(tmp_path):
    with started("scheduler", f"{LOCAL} --port 0 --scheduler-file address", tmp_path) as process:
        wait_for(tmp_path / "address")
        process.address = json.loads((tmp_path / "address").read_text())["address"]
        yield process


def worker(scheduler, folder, **variables):
    return started("worker", f"{scheduler.address} {LOCAL} --nthreads 1", folder, **variables)


def check_deaths_and_errors(workers):
    waiting, found = deque([2, "die", 3]), {}
    with workers.results(Work(square), waiting) as results:
        for task, result in results:
            found[task] = result
            waiting += [result] * (task == 3)
    assert isinstance(found.pop("die"), WorkerDeath) and found == {2: 4, 3: 9, 9: 81}
    failure = pytest.raises(InputError, match=r"a worker failed with TypeError.*test_workers\.py")
    with failure, workers.results(Work(square), deque([None])) as results:
        list(results)


def test_local_workers_outlive_a_death_and_take_further_tasks():
    with machines(2, None) as workers:
        check_deaths_and_errors(workers)


@pytest.mark.slow
def test_so_do_those_of_a_cluster(scheduler, tmp_path):
    with worker(scheduler, tmp_path), machines(None, scheduler.address) as workers:
        check_deaths_and_errors(workers)


@pytest.mark.slow
def test_a_worker_of_another_version_is_named_before_its_code_is_used(
    scheduler, tmp_path, monkeypatch
):
    monkeypatch.setattr("sdm_gym.experiments.running.cluster.ASK_EVERY_S", 0.1)
    (tmp_path / "sdm_gym.py").write_text("__version__ = '0.0.1'")
    with (
        machines(None, scheduler.address) as workers,
        worker(scheduler, tmp_path, PYTHONPATH=str(tmp_path)),
        pytest.warns(InputWarning, match="has no workers; waiting"),
        pytest.raises(InputError, match=r"a worker has sdm-gym 0\.0\.1, and this machine has"),
        workers.results(Work(square), deque([1])) as results,
    ):
        list(results)


@pytest.mark.slow
def test_training_says_in_one_line_that_its_scheduler_died(scheduler, tmp_path):
    pytest.importorskip("sb3_contrib")
    options = f"{TRAIN} --steps 100000000 --scheduler {scheduler.address}"
    command = [sys.executable, str(ROOT / "train.py"), *options.split()]
    with subprocess.Popen(
        command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True
    ) as training:
        try:
            assert any("has no workers; waiting" in line for line in training.stderr)
            scheduler.kill()
            errors = training.communicate(timeout=120)[1]
        finally:
            training.kill()
    assert training.returncode == 2 and "Traceback" not in errors, errors
    assert f"scheduler at {scheduler.address} no longer answers" in errors and "--resume" in errors


@pytest.mark.slow
def test_a_users_network_trains_on_a_worker_that_lacks_its_file(scheduler, tmp_path, write_module):
    pytest.importorskip("sb3_contrib")
    write_module("mine", (ROOT / "tests" / "agents" / "own.py").read_text())
    options = f"{TRAIN} --agent mine:Rows --steps 64 --scheduler {scheduler.address}"
    with worker(scheduler, tmp_path):
        assert train.main(options.split()) == 0
    assert (tmp_path / "home" / "run" / "checkpoint.npz").exists()
