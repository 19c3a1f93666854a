"""What is too large is refused before any time is spent on it."""

import subprocess
import sys

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model import memory
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.experiments.helpers import ENVIRONMENT

GB = 10**9


@pytest.mark.parametrize(
    ("settings", "available", "advice"),
    [
        ({"topology": "gabriel/500/0", "k_paths": 50}, 1000 * GB, "lower k_paths to 40"),
        ({"topology": "gabriel/300/0", "k_paths": 50}, GB, "lower k_paths from 50"),
        ({"topology": "gabriel/300/0", "k_segment_paths": 50}, GB, "lower k_segment_paths"),
        ({"topology": "gabriel/200/0", "max_candidates": 400}, GB, "max_candidates below 400"),
        ({"topology": "gabriel/200/0", "max_candidates": "all"}, GB, "set max_candidates to 500"),
        ({"cores": 61, "slots": 8192, "crosstalk": "strong"}, GB // 20, "lower cores or slots"),
    ],
)
def test_tables_too_large_name_the_setting(settings, available, advice, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: available)
    monkeypatch.setattr("sdm_gym.routing.candidates.build_routing", None)  # Never reached.
    with pytest.raises(InputError, match=advice):
        Simulator(Scenario(**settings))


def test_an_endless_warm_up_has_to_be_asked_for():
    with pytest.raises(InputError, match="10,000,000,000 requests in each run; lower load"):
        Scenario(load=1e9)
    with pytest.raises(InputError, match="lower arrivals_per_min"):
        Scenario(arrivals_per_min=1e9)
    with pytest.warns(InputWarning, match="50,000,000 requests"):
        Scenario(load=5e6)
    assert Scenario(load=1e9, warmup=10).warmup_requests == 10


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_cgroup_above_the_process_limits_it(line, folder, names, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / names[0]).write_text("max\n")
    (tmp_path / folder / names[0]).write_text("5000\n")
    (tmp_path / folder / names[1]).write_text("3000\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 7\n{names[2]} 400\n")
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    assert memory.available_bytes() == 2400


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_ulimit_limits_it():
    program = (
        "import psutil, resource; from sdm_gym.model.memory import available_bytes\n"
        "limit = psutil.Process().memory_info().vms + 10**8\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit))\n"
        "print(available_bytes())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], env=ENVIRONMENT)
    assert int(printed) == pytest.approx(10**8, rel=0.1)
