"""A user's network, heuristic and core rule in train.py."""

import json
import shlex
import sys

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.cli import evaluate
from sdm_gym.envs.single import SliceEmbeddingEnv, SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.agents.test_trained import metrics_of
from tests.agents.test_training import SMALL, arrays_of, curve, interrupted, train
from tests.experiments.helpers import no_figures, rows_of  # noqa: F401

OWN = "tests.agents.own"


def actions_and_blocking(folder, **settings):
    policy = make_policy(folder, trust_pickle=True)
    env, actions, truncated = SliceEmbeddingEnvV1(**policy.env_kwargs, **settings), [], False
    observation, _ = env.reset(seed=0)
    while not truncated:
        actions.append(policy(observation, env))
        observation, _, _, truncated, _ = env.step(actions[-1])
    return actions, env.metrics().blocking


@pytest.mark.slow
def test_a_network_learns_and_acts_on_another_topology(tmp_path):
    assert train(f"--agent {OWN}:Rows --steps 80000 --no-comparison", tmp_path) == 0
    there = {"topology": "cost239", "load": 500, "requests": 3000, "warmup": 1500}
    assert actions_and_blocking(tmp_path, **there)[1] < 0.6 * metrics_of("random", **there).blocking


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("flag", "name"), [("--agent", f"{OWN}:Rows"), ("--core-rule", f"{OWN}:last_core_first")]
)
def test_own_code_resumes_and_is_compared_but_no_file_imports_it(
    tmp_path, monkeypatch, capsys, flag, name
):
    words = f"{SMALL} {flag} {name} --requests 30 --warmup 20"
    assert train(words, tmp_path / "whole") == 0
    with interrupted(monkeypatch):
        assert train(words, tmp_path / "run") == 130
    assert ("--trust-pickle" if flag == "--agent" else name) in capsys.readouterr().err

    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, OWN)
        assert train("--resume", tmp_path / "run") == 2
        assert f"{flag} {name}" in capsys.readouterr().err
        with pytest.raises(InputError, match="code to run"):
            Simulator(Scenario(**make_policy(tmp_path / "run").env_kwargs))
        assert OWN not in sys.modules

    assert train(f"--resume {flag} {name} --jobs 1 --comparison", tmp_path / "run") == 0
    assert arrays_of(tmp_path / "run") == arrays_of(tmp_path / "whole")
    compared = rows_of(tmp_path / "run" / "evaluation" / "runs.csv")
    assert sum(row["policy"] == str(tmp_path / "run") for row in compared) == 10
    following = shlex.split(capsys.readouterr().out.splitlines()[-1])
    more = ["--runs", "1", "--jobs", "1", "--out", str(tmp_path / "next")]
    assert evaluate.main([*following[following.index("--policies") :], *more]) == 0
    assert train("--resume --trust-pickle --no-comparison", tmp_path / "run") == 0


def test_a_network_for_one_topology_names_what_does_not_fit_another(tmp_path):
    assert train(f"{SMALL} --agent {OWN}:Flat", tmp_path) == 0
    with pytest.raises(InputError, match=r"layer\.weight of shape \(7, 50\).*trained on nsfnet"):
        actions_and_blocking(tmp_path, topology="usnet")
    env = SliceEmbeddingEnv()
    with pytest.raises(InputError, match="acts in SliceEmbedding-v1"):
        make_policy(tmp_path, trust_pickle=True)(env.reset(seed=0)[0], env)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["ppo", f"{OWN}:Rows"])
def test_a_heuristic_is_imitated(tmp_path, agent):
    words = f"--agent {agent} --init-from {OWN}:fewest_slot_links --core-rule group"
    assert train(f"{words} --steps 1 --no-comparison", tmp_path) == 0
    [run] = {path.name for path in (tmp_path / "tensorboard").iterdir()} - {"wmsm-b"}
    assert curve(tmp_path, run, "imitation/agreement")[0][1] > 0.7


@pytest.mark.slow
def test_a_heuristic_for_v1_is_imitated_and_never_imported_from_the_stored_run(tmp_path, capsys):
    words = f"--agent {OWN}:Flat --init-from {OWN}:second_if_any --steps 1 --no-comparison"
    assert train(words, tmp_path) == 0
    actions, _ = actions_and_blocking(tmp_path, load=20, requests=100)
    assert actions.count(2) > 0.9 * len(actions)
    assert json.loads((tmp_path / "policy.json").read_text())["provenance"]["init_from"]
    (tmp_path / "checkpoint.npz").unlink()
    assert train(f"--resume --agent {OWN}:Flat", tmp_path) == 2
    assert f"--init-from {OWN}:second_if_any" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--agent nowhere:Net", "cannot import nowhere"),
        (f"--agent {OWN}:Row", "did you mean 'Rows'"),
        ("--agent pathlib:Path", "no subclass of torch.nn.Module"),
        ("--agent torch.nn:Identity", "must return a score for each action"),
        (f"--agent {OWN}:OneScore", "shape (2, 7), not shape (2,)"),
        (f"--agent {OWN}:NeedsGraph", "KeyError: 'edge_index'\nIt was given"),
        (f"--agent {OWN}:Flat --scenarios paper paper:topology=usnet", "Flat raised RuntimeError"),
        (f"--agent {OWN}:Rows --advantage critic", "needs ppo with paired advantages"),
        (f"--agent {OWN}:Rows --action slot", "action cannot be slot"),
        ("--no-may-decline", "leave out may_decline"),
        (f"--init-from {OWN}:out_of_range", "must return an action from 0"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, capsys, words, message):
    assert train(words, tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
