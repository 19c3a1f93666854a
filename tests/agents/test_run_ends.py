"""What a training leaves behind: the state of the process, and the closing comparison."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from sdm_gym.agents.training import tensorboard_log
from sdm_gym.baselines.rules import least_loss
from sdm_gym.cli import train as command
from sdm_gym.experiments import load_results
from tests.agents.test_asked_settings import TINY, flagged, spec_of
from tests.agents.test_training import arrays_of, curve, interrupted, train
from tests.experiments.helpers import no_figures  # noqa: F401

SAMPLE_V3 = Path(__file__).parent / "sample-v3"
RMSA = (
    "--scenario deeprmsa-nsfnet --k-paths 2 --warmup 20 --requests 20 --envs 4 --steps 64 --jobs 1"
)


def global_state():
    numpy_state = np.random.get_state()  # noqa: NPY002
    generators = random.getstate(), numpy_state[1].tolist(), numpy_state[2:]
    return torch.get_num_threads(), torch.get_rng_state().tolist(), generators


@pytest.mark.parametrize("agent", ["ppo", "ppo --advantage critic"])
def test_training_leaves_the_threads_and_the_generators_as_they_were(tmp_path, monkeypatch, agent):
    threads = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        before = global_state()
        with interrupted(monkeypatch):
            assert train(f"{TINY} --agent {agent}", tmp_path) == 130
        assert global_state() == before
        assert train("--resume", tmp_path) == 0
        assert global_state() == before
    finally:
        torch.set_num_threads(threads)
    assert not (tmp_path / "evaluation").exists()


def test_a_stored_run_remembers_that_it_has_no_comparison(tmp_path, monkeypatch, capsys):
    compared = []
    monkeypatch.setattr(command, "_compare", lambda *arguments: compared.append(arguments))
    out = shutil.copytree(SAMPLE_V3, tmp_path / "run")
    assert arrays_of(out)["steps"] == 512
    assert train("--resume", out) == 0
    assert (arrays_of(out)["steps"], len(compared)) == (768, 0)
    assert train("--resume --comparison", out) == 0
    assert len(compared) == 1
    assert train("--resume --comparison --no-comparison", out) == 2
    assert "not both" in capsys.readouterr().err
    assert flagged("", SAMPLE_V3.with_name("sample-v2")).comparison


def test_mscl_is_left_out_where_it_cannot_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(least_loss, "MOST_BYTES", 0)
    training = flagged(f"{RMSA} --agent dqn --slots 77")
    assert command._rivals(spec_of(training), training.scenario, tmp_path) == ["ksp-ff", "ff-ksp"]
    assert "mscl is left out" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_plain_rmsa_is_compared_with_its_own_baselines(tmp_path, capsys):
    assert train(RMSA, tmp_path) == 0
    policies = load_results(tmp_path / "evaluation").config.policy_names
    assert [*policies] == [
        "ksp-ff",
        "ff-ksp",
        "mscl",
        "shadow-priced",
        "ppo-general",
        str(tmp_path),
    ]
    printed = capsys.readouterr()
    assert "Against ksp-ff" in printed.out and "wmsm" not in printed.out + printed.err
    assert curve(tmp_path, tensorboard_log.RMSA_REFERENCE, "validation/blocking")


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_comparison_that_began_with_other_policies_goes_on_with_them(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(command, "_rivals", lambda *_: ["dpsm", "wmsm-b"])
        assert train(RMSA, tmp_path) == 0
    assert train("--resume --jobs 1", tmp_path) == 0
    config = json.loads((tmp_path / "evaluation/config.json").read_text())
    assert [each["name"] for each in config["policies"]] == ["dpsm", "wmsm-b", str(tmp_path)]
