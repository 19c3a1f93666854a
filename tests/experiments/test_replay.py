"""Asking why a request of a stored run was blocked."""

import numpy as np
import pytest
from PIL import Image

from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, run_experiment, why_blocked
from sdm_gym.rendering.scene import read_scene
from tests.experiments.helpers import rows_of, small
from tests.runs import hand_made, run

pytestmark = pytest.mark.usefixtures("no_figures")
DRAWING = """
import numpy as np

class Drawing:
    env_id = "SliceEmbedding-v1"

    def __call__(self, obs, env):
        return np.random.choice(obs["action_mask"].nonzero()[0])

class Batched(Drawing):
    def batch(self, obs, envs):
        return [np.random.choice(mask.nonzero()[0]) for mask in obs["action_mask"]]
"""
FAILING = {"link_uptime_h": 3, "link_repair_h": 0.5, "recovery": "restore"}
CHAINS = {"functions": [{"name": "f", "compute_units": 1}]}


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        ("wmsm-b", {}),
        ("sorted", {}),
        ("random", {"core_rule": "random-fit"}),
        ("priced", FAILING),
        ("shadow-priced", CHAINS),
        ("mine:Drawing", {"action": "slot"}),
        ("mine:Batched", {}),
    ],
)
def test_a_replay_gives_the_decisions_of_the_stored_run(write_module, tmp_path, policy, settings):
    write_module("mine", DRAWING)
    experiment = small(
        [policy],
        loads=[60],
        options={"decisions": True},
        slots=24,
        warmup=20,
        requests=100,
        **settings,
    )
    run_experiment(experiment, tmp_path / "out", jobs=1)
    rows = rows_of(tmp_path / "out/decisions.csv")
    rows = [row for row in rows if row["seed"] == "1" and row.get("restoration") != "1"]
    for number in (0, 77, 119):
        found = why_blocked(tmp_path / "out", number, policy=policy, seed=1)
        decision, row = found.decision, rows[number]
        assert (decision.request.number, decision.blocked_by) == (number, row["blocked_by"])
        assert "|".join(str(each.first_slot) for each in decision.lightpaths) == row["first_slots"]
        if decision.accepted and "action" not in settings:
            assert decision.lightpaths in [each.candidate.lightpaths for each in found.verdicts]
    first = why_blocked(experiment, seed=1).decision
    blocked = [row for row in rows if row["counted"] == "1" and row["blocked_by"]]
    assert str(first.request.number) in [
        row["request"] for row in blocked[: 1 if policy != "sorted" else None]
    ]


def refusing(lightpath):
    return lightpath.hops < 2


@pytest.mark.parametrize(
    ("settings", "earlier", "cause", "detail"),
    [
        ({"latency_budget_ms": 2}, [], "latency", "it takes 3.00 ms, and the budget is 2 ms"),
        ({"compute_capacity": 5}, [("ab", 1, 3)], "compute", "it needs 4 units; free: 2"),
        ({"transceivers": 1}, [("bc", 1, 0)], "transceivers", "too few are free at c"),
        ({"cores": 1, "slots": 6}, [("bc", 5, 0)], "spectrum", "slots in a row, and has at most"),
        ({"constraint": refusing}, [], "constraint", "your constraint refuses it"),
    ],
)
def test_each_candidate_has_its_cause_in_figures(settings, earlier, cause, detail):
    scenario = hand_made(
        {"ab": 300, "bc": 300}, [*earlier, ("ac", 10, 4)], compute_nodes=["a"], **settings
    )
    found = why_blocked(Experiment(["dpsm"], scenario))
    assert found.decision.blocked_by == cause and {x.cause for x in found.verdicts} == {cause}
    assert detail in found.verdicts[0].detail and found.verdicts[0].route == "a–b–c, on a"
    assert detail in str(found)


def test_what_a_policy_never_uses_is_set_apart():
    scenario = hand_made({"ab": 300, "ac": 300}, [("ab", 10, 4)], compute_nodes=["c"])
    found = why_blocked(Experiment(["dpsm"], scenario))
    assert found.decision.blocked_by == "reach" and {x.label for x in found.verdicts} == {"(fits)"}
    assert "none; in brackets, 1 that the policy never uses" in str(found)


def test_the_picture_shows_the_network_as_the_request_found_it():
    requests = [("ab", 5, 0, 0, 1.5), ("ab", 500, 0, 1, 1), ("ab", 5, 0, 9, 1)]
    simulator = run("dpsm", hand_made({"ab": 300}, requests, cores=1), 1)
    lit = simulator.slot_grid()
    simulator.stop_clock()
    simulator.step(0)
    scene = read_scene(simulator)
    assert lit.any() and (scene.occupied == lit).all() and scene.request.number == 1


def test_the_command_prints_the_causes_and_writes_the_picture(tmp_path, capsys):
    run_experiment(small(loads=[50, 300]), tmp_path, jobs=1)
    assert (
        main(["--replay", str(tmp_path), "--policies", "dpsm", "--why", "333", "--seed", "1"]) == 0
    )
    found = why_blocked(tmp_path, 333, policy="dpsm", load=300, seed=1)
    assert str(found) in capsys.readouterr().out and "dpsm at 300 Erlang, seed 1" in str(found)
    with Image.open(tmp_path / "why-333-dpsm-300-1.png") as picture:
        np.testing.assert_array_equal(np.asarray(picture), found.picture)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--why 400", "has the requests 0 to 399, and no request 400"),
        ("--policies priced", "unknown policy 'priced'"),
        ("--policies dpsm wmsm-b", "give one of --policies"),
        ("--loads 7", "the loads are 1, not 7"),
        ("--seed 2", "the seeds are 0 to 1, not 2"),
        ("--cores 3", "--cores does not go with --replay"),
        ("--policies dpsm --placement-seed 0", "--placement-seed does not go with --replay"),
        ("", "wmsm-b blocks nothing at 1 Erlang"),
    ],
)
def test_a_run_that_is_not_there_is_refused(tmp_path, capsys, words, message):
    run_experiment(small(loads=[1]), tmp_path, jobs=1)
    assert main(["--replay", str(tmp_path), *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_policy_that_has_changed_is_not_replayed(write_module, tmp_path):
    write_module("mine", DRAWING)
    run_experiment(small(["mine:Drawing"], loads=[1], runs=1), tmp_path / "out", jobs=1)
    write_module("mine", DRAWING, "# Changed.")
    with pytest.raises(InputError, match=r"has changed \(mine.py\)"):
        why_blocked(tmp_path / "out", trust_code=True)
