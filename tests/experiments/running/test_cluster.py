"""A real scheduler and worker processes on 127.0.0.1. The workers' folder has other files."""

import shutil
import subprocess
import sys

import pytest

from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, run_experiment
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import ENVIRONMENT, FIRST_FIT, ROOT, files_of, save_agent, small

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("no_figures")

DEADLY = """
import os, signal
from helper import first

def deadly(obs, env):
    if "ON_WORKER" in os.environ and env.unwrapped.request.number == 50:
        try:
            open("one-has-died", "x").close()
        except FileExistsError:
            pass
        else:
            os.kill(os.getpid(), signal.SIGKILL)
    return first(obs, env)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, local = tmp_path_factory.mktemp("workers"), "127.0.0.1"
    (folder / "mine.py").write_text(
        "def rule(free, width):\n    return None\n"
    )  # Not the one sent.
    with distributed.LocalCluster(
        n_workers=0,
        host=local,
        dashboard_address=f"{local}:0",
        scheduler_kwargs={"dashboard": False},
    ) as scheduler:
        options = f"--host {local} --nthreads 1 --no-nanny --no-dashboard"
        # As with the command `dask worker`, their folder is not on the import path (-P).
        command = [
            sys.executable,
            "-P",
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
        ]
        command += [*options.split(), "--dashboard-address", f"{local}:0"]
        environment = ENVIRONMENT | {"ON_WORKER": "1"}
        workers = [subprocess.Popen(command, cwd=folder, env=environment) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_the_module_that_is_sent_goes_before_a_worker_s_own(cluster, write_module, tmp_path):
    write_module("mine", "def rule(free, width):\n    return (0, 0) if free[0].all() else None\n")
    experiment = small(["wmsm-b"], loads=[1], runs=1, core_rule="mine:rule")
    results = run_experiment(experiment, tmp_path / "there", scheduler=cluster[0])
    assert results.mean("wmsm-b", 1).mean < 0.9


def test_own_functions_callables_and_an_extension_work_on_a_cluster(
    cluster, write_module, tmp_path
):
    write_module("physics", "def admits(lightpath):\n    return lightpath.first_slot != 3\n")
    write_module("measures", "def segments(decision):\n    return len(decision.lightpaths)\n")
    write_module("mine", "def rule(free, width):\n    return (0, 4) if free[0].all() else None\n")
    policies = {"closure": lambda obs, env: 1, "ruled": "dpsm:core_rule=mine:rule"}
    own = {"constraint": "physics:admits", "metric": "measures:segments", "loads": [50]}
    run_experiment(small(policies, runs=2, **own), tmp_path / "here", jobs=1)
    for runs in (1, 2):
        experiment = small(policies, runs=runs, **own)
        results = run_experiment(experiment, tmp_path / "there", scheduler=cluster[0], extend=True)
    assert len(results.runs) == 4 and "segments" in results.metrics
    assert files_of(tmp_path / "there") == files_of(tmp_path / "here")


def test_a_cluster_gives_the_same_files_even_if_a_worker_dies(cluster, write_module, tmp_path):
    address, workers = cluster
    write_module("helper", FIRST_FIT)
    write_module("mine", DEADLY)
    shutil.copy(ROOT / "tests" / "data" / "cases" / "trace.csv", "trace.csv")
    scenario = Scenario(trace="trace.csv", requests=300)
    save_agent(tmp_path / "home" / "agent")
    experiment = Experiment(["sorted", "agent", "mine:deadly"], scenario, runs=4, decisions=True)
    run_experiment(experiment, tmp_path / "here", jobs=1)
    (tmp_path / "home" / "trace.csv").unlink()
    results = run_experiment(experiment, tmp_path / "there", scheduler=address)
    assert len(results.runs) == 12
    assert files_of(tmp_path / "there") == files_of(tmp_path / "here")
    assert [worker.poll() for worker in workers].count(None) == 1


@pytest.mark.slow
def test_workers_take_up_a_changed_module(cluster, write_module, tmp_path):
    blocking = []
    for number, source in enumerate([FIRST_FIT, "def first(obs, env):\n    return 0\n"]):
        write_module("mine", source)
        experiment = small(["mine:first"], loads=[50], runs=1)
        results = run_experiment(experiment, tmp_path / str(number), scheduler=cluster[0])
        blocking.append(results.mean("mine:first", 50).mean)
    assert blocking[0] < blocking[1] == 1


@pytest.mark.slow
def test_workers_of_another_version_are_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.running.cluster.__version__", "0.0.0")
    with pytest.raises(InputError, match=r"this machine has 0\.0\.0"):
        run_experiment(small(), tmp_path, scheduler=cluster[0])


def test_a_wrong_address_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run_experiment(small(), tmp_path / "out", scheduler="tcp://127.0.0.1:port")
    assert not (tmp_path / "out").exists()
