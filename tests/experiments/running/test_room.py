"""Each worker process builds its own tables, and all of them have to fit."""

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments import Sweep, run_experiment, run_sweep
from sdm_gym.experiments.running.room import fitted
from sdm_gym.experiments.running.workers import Machines, machines
from sdm_gym.model import memory
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.candidates import table_bytes
from tests.experiments.helpers import small

SCENARIOS = [Scenario(k_paths=1), Scenario()]


@pytest.fixture(autouse=True)
def _room_for_two_processes(monkeypatch):
    monkeypatch.setattr(memory, "NEVER_REFUSED_BYTES", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**12)
    monkeypatch.setattr(memory, "shared_bytes", lambda: 2.5 * table_bytes(Scenario()))


def test_too_many_jobs_are_refused_before_anything_is_written(tmp_path):
    message = r"4 processes would need .* room for 2; lower jobs \(--jobs\) to 2"
    with pytest.raises(InputError, match=message):
        run_experiment(small(["ksp-ff"], loads=(50, 100)), tmp_path / "out", jobs=4)
    sweep = Sweep.of({"slots": [80, 120]}, ["ksp-ff"], Scenario(requests=100), runs=4)
    with pytest.raises(InputError, match=message):
        run_sweep(sweep, tmp_path / "out", jobs=4)
    assert not (tmp_path / "out").exists()


def test_the_default_number_of_jobs_is_lowered(monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.running.pool.processor_cores", lambda: 8)
    with machines(None, None) as workers, pytest.warns(InputWarning, match="so jobs is 2"):
        assert fitted(workers, SCENARIOS, tasks=100).jobs == 2


@pytest.mark.parametrize(("jobs", "tasks"), [(2, 100), (8, 2), (0, 100)])
def test_only_local_processes_that_get_a_task_count(jobs, tasks):
    workers = Machines(jobs, is_chosen=True)
    assert fitted(workers, SCENARIOS, tasks) == workers
