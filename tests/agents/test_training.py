"""train.py, from end to end at small budgets."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.cli import evaluate
from sdm_gym.cli.train import main
from sdm_gym.experiments.running import training
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import MAX_SEED, tuning_seed
from tests.agents.test_trained import SAMPLE, SAMPLE_V2, metrics_of
from tests.experiments.helpers import ENVIRONMENT, ROOT, no_figures, rows_of  # noqa: F401

SMALL = "--envs 8 --steps 1536 --checkpoint-steps 512 --batch-size 128 --no-comparison"


def train(words, out=None):
    return main(shlex.split(words) + (["--out", str(out)] if out else []))


@contextmanager
def interrupted(monkeypatch):
    """As by Ctrl-C, during the third stage."""
    run_stage = training.run_stage

    def stage(spec, checkpoint, *more, **keywords):
        if checkpoint.get("stage") == 2:
            raise KeyboardInterrupt
        return run_stage(spec, checkpoint, *more, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(training, "run_stage", stage)
        yield


def arrays_of(folder):
    return {key: array.tolist() for key, array in np.load(folder / "checkpoint.npz").items()}


def curve(folder, run, tag):
    events = EventAccumulator(str(folder / "tensorboard" / run))
    return [(entry.step, entry.value) for entry in events.Reload().Scalars(tag)]


@pytest.mark.usefixtures("no_figures")
def test_a_run_ends_with_the_comparison_and_a_command_that_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert train("--agent ppo --envs 8 --steps 1000 --cores 3 --load 40 --jobs 1") == 0
    [out], printed = (tmp_path / "runs").iterdir(), capsys.readouterr().out
    policies = {row["policy"] for row in rows_of(out / "evaluation" / "runs.csv")}
    assert {"greedy", "wmsm-b", "priced", "risk-priced", f"runs/{out.name}"} <= policies
    assert "Against wmsm-b at 40 Erlang" in printed
    for tag in ("blocking", "cost", "utilization"):
        (first, level), (last, same) = curve(out, "wmsm-b", f"validation/{tag}")
        assert (first, last, same) == (0, 1000, level)
        assert curve(out, "ppo", f"validation/{tag}")
        assert curve(out, "ppo", f"rollout/{tag}")

    words = shlex.split(printed.splitlines()[-1])
    more = "--runs 1 --requests 100 --jobs 1 --out next"
    assert evaluate.main([*words[words.index("--policies") :], *more.split()]) == 0
    assert json.loads((tmp_path / "next" / "config.json").read_text())["scenario"]["cores"] == 3


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["ppo --core-rule group", "ppo --advantage critic", "dqn"])
def test_an_agent_learns_to_beat_a_random_choice(tmp_path, agent):
    words = f"--agent {agent} --steps 200000 --envs 32 --batch-size 256 --no-comparison"
    assert train(words, tmp_path) == 0
    assert metrics_of(tmp_path).blocking < 0.6 * metrics_of("random").blocking


@pytest.mark.slow
def test_a_warm_start_copies_its_teacher(tmp_path):
    words = "--init-from min-cost --advantage critic --steps 1 --envs 32 --no-comparison"
    assert train(words, tmp_path) == 0
    assert curve(tmp_path, "ppo", "imitation/agreement")[0][1] > 0.7
    assert metrics_of(tmp_path).blocking < metrics_of("wmsm-b").blocking


@pytest.mark.parametrize("agent", ["ppo", "ppo --price-search 1", "ppo --advantage critic", "dqn"])
def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path, monkeypatch, capsys, agent):
    words = f"{SMALL} --agent {agent} --requests 30 --warmup 20"
    assert train(words, tmp_path / "whole") == 0
    with interrupted(monkeypatch):
        assert train(words, tmp_path / "broken") == 130
    assert "--resume" in capsys.readouterr().err
    assert arrays_of(tmp_path / "broken")["steps"] == 1024
    assert train(f"--resume {tmp_path / 'broken'} --no-comparison") == 0
    assert arrays_of(tmp_path / "broken") == arrays_of(tmp_path / "whole")

    losses = curve(tmp_path / "broken", agent[:3], "validation/loss")
    assert [step for step, _ in losses] == [512, 1024, 1536]
    card = json.loads((tmp_path / "broken" / "policy.json").read_text())
    assert card["provenance"]["validation_loss"] == pytest.approx(min(loss for _, loss in losses))


@pytest.mark.slow
def test_seeds_in_processes_survive_a_kill_and_equal_a_run_on_its_own(tmp_path):
    words = "--envs 8 --steps 4096 --checkpoint-steps 512 --no-comparison"
    command = [sys.executable, ROOT / "train.py", *words.split(), "--seeds", "4", "5"]
    out = tmp_path / "both"
    with subprocess.Popen([*command, "--jobs", "2", "--out", out], env=ENVIRONMENT) as process:
        while process.poll() is None and not (out / "seed-5" / "policy.json").exists():
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert arrays_of(out / "seed-5")["steps"] < 4096
    assert train(f"--resume {out} --jobs 1 --no-comparison") == 0
    assert train(f"{words} --seed 5", tmp_path / "alone") == 0
    assert arrays_of(out / "seed-5") == arrays_of(tmp_path / "alone") != arrays_of(out / "seed-4")


@pytest.mark.slow
def test_seeds_train_on_dask_as_they_do_here(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 2, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(**local, **options) as cluster:
        there = f"{SMALL} --seeds 0 1 --scheduler {cluster.scheduler_address}"
        assert train(there, tmp_path / "there") == 0
    assert train(f"{SMALL} --seed 1", tmp_path / "here") == 0
    assert arrays_of(tmp_path / "there" / "seed-1") == arrays_of(tmp_path / "here")


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_V2], ids=["format 1", "format 2"])
def test_a_stored_run_resumes(tmp_path, sample):
    out = shutil.copytree(sample, tmp_path / "run")
    planned = json.loads((out / "training.json").read_text())["options"]["steps"]
    assert arrays_of(out)["steps"] < planned
    assert train(f"--resume {out} --no-comparison") == 0
    assert arrays_of(out)["steps"] >= planned
    assert arrays_of(out)["best/loss"] <= arrays_of(sample)["best/loss"]


@pytest.mark.parametrize(
    "words",
    [
        f"--trace {ROOT / 'tests/data/cases/trace.csv'}",
        "--reward cost --load-range 50 150 --capacities 4000 60 --directed --crosstalk avoid",
        "--agent dqn --reward bandwidth --placements lowest highest --compute-units 0",
    ],
)
def test_other_scenarios_train(tmp_path, words):
    assert train(f"--envs 4 --steps 300 --no-comparison {words}", tmp_path) == 0
    assert metrics_of(tmp_path, requests=100).requests == 100


def test_envs_vary_on_streams_that_no_other_seed_reaches():
    spec = TrainingSpec(
        TrainingOptions(loads=(50, 90), capacities=(4000, 60)), Scenario(), seed=MAX_SEED
    )
    first, second = spec.per_env(stage=0), spec.per_env(stage=1)
    assert len(set(zip(first["load"], first["compute_capacity"], strict=True))) == 4
    assert len(set(first["placement_seed"])) > 1
    assert set(first["placement_seed"]).isdisjoint(second["placement_seed"])
    assert MAX_SEED < tuning_seed(0) < tuning_seed(MAX_SEED) < spec._replace(seed=0).first_stream(0)
    assert spec.main_scenario.load == 70
    assert "placement_seed" not in spec._replace(scenario=Scenario(placement_seed=1)).per_env(0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agent pop", "did you mean 'ppo'"),
        ("--steps 0", "steps = 0"),
        ("--load -5", "load = -5"),
        ("--loads 10 20 --load-range 1 2", "not both"),
        ("--seed -1", "seed must be"),
        ("--seeds 1 1", "different seeds"),
        ("--hidden 20 16", "multiple of 16"),
        ("--init-from wmsmb", "did you mean 'wmsm-b'"),
        ("--init-from os:getcwd", "os:getcwd is not a policy"),
        ("--scenarios paper papre", "papre"),
        ("--scenarios paper paper:core_rule=lowest --placements highest", "differ in their core"),
        ("--scenarios slices --agent dqn", "scenarios needs ppo"),
        ("--scenarios slices --scenario paper", "not both"),
        ("--agent dqn --functions '[{name=\"a\", compute_units=2}]'", "functions needs ppo"),
        ("--agent dqn --discount 1", "less than 1"),
        ("--num-compute-nodes 15", "only 14 nodes"),
        ("--step 5", "did you mean '--steps'"),
        ("--resume", "nothing to resume"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, capsys, words, message):
    assert train(words, tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_earlier_run_is_neither_overwritten_nor_resumed_with_other_settings(tmp_path, capsys):
    out = shutil.copytree(SAMPLE, tmp_path / "run")
    assert train(SMALL, out) == 2
    assert "already holds files" in capsys.readouterr().err
    assert train("--resume --slots 64 --discount 0.5", out) == 2
    assert "other values of discount, slots" in capsys.readouterr().err
    assert arrays_of(out) == arrays_of(SAMPLE)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert train("--agent ppo") == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "setting"),
    [
        ("--envs 4096 --rollout-steps 4096 --shortlist 4096", "rollout_steps"),
        ("--envs 4096 --rollout-steps 4096 --shortlist 4096 --advantage critic", "rollout_steps"),
        ("--agent dqn --batch-size 1000000 --hidden 1024 1024 --shortlist 400", "batch_size"),
    ],
)
def test_a_training_too_large_for_any_machine_is_refused(tmp_path, capsys, words, setting):
    assert train(f"{words} --steps 100000000 --checkpoint-steps 100000000", tmp_path / "out") == 2
    assert re.search(f"would need about .* GB.*lower .*{setting}", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"steps": np.array([1, 2])},
        {"stage": np.array(-1)},
        {"best/loss": np.array(np.nan)},
        {"best/last": np.zeros(3, np.float32)},
        {"best/first_bias": np.array(["a"])},
        {"networks/first.bias": np.full(32, np.inf, np.float32)},
        {"networks/first.bias": None},
        {"optimizer/first.bias/step": None},
        {"optimizer/first.bias/exp_avg_sq": np.full(32, -1, np.float32)},
        {"format_version": None},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_damaged_checkpoint_is_named_and_the_model_is_kept(tmp_path, capsys, change):
    out = shutil.copytree(SAMPLE, tmp_path / "run")
    arrays = dict(np.load(out / "checkpoint.npz")) | change
    np.savez(out / "checkpoint.npz", **{k: v for k, v in arrays.items() if v is not None})
    assert train("--resume", out) == 2
    assert str(out / "checkpoint.npz") in capsys.readouterr().err
    assert (out / "weights.npz").read_bytes() == (SAMPLE / "weights.npz").read_bytes()


@pytest.mark.parametrize(("start", "told"), [("", True), ("--init-from shadow-priced", False)])
def test_the_user_is_told_of_an_agent_that_has_hardly_learned(tmp_path, capsys, start, told):
    assert train(f"--topology cost239 --steps 3000 --no-comparison {start}", tmp_path / "out") == 0
    assert ("hardly learned" in capsys.readouterr().err) == told
