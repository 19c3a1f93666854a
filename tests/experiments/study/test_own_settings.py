"""Policies with their own settings, labels and callables, and sweeps over parameters."""

import json

import pytest

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import (
    Experiment,
    Sweep,
    load_experiment,
    load_results,
    load_sweep,
    run_experiment,
    run_sweep,
)
from sdm_gym.model.scenario import Scenario
from sdm_gym.own_code import split_parameters, with_parameters
from tests.experiments.helpers import FIRST_FIT, files_of, rows_of, small

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = Scenario(requests=200, warmup=200)
SIZE = ["--loads", "200", "--runs", "2", "--requests", "200", "--warmup", "200", "--jobs", "1"]
MINE = """
def rule(free, width, spare=0, step=1):
    for core in range(free.shape[0]):
        for slot in range(spare, free.shape[1] - width + 1, step):
            if free[core, slot : slot + width].all():
                return core, slot

def admits(lightpath, limit=9000):
    return lightpath.length_km * lightpath.slots < limit

def hops(decision):
    return sum([len(each.fibres) for each in decision.lightpaths])
"""


def measured(results, policy):
    return [run.metrics for run in results.runs if run.policy == policy]


def alone(folder, policy, **settings):
    out = folder / f"alone-{len(list(folder.iterdir()))}"
    return measured(run_experiment(small([policy], loads=[200], **settings), out, jobs=1), policy)


@pytest.mark.parametrize(
    ("name", "policy", "settings"),
    [
        ("wmsm-b:core_rule=first-fit", "wmsm-b", {"core_rule": "first-fit"}),
        ("dpsm:k-paths=1,window=4", "dpsm", {"k_paths": 1, "window": 4}),
        ("wmsm-b:balance=0,core_rule=highest", "wmsm-b:balance=0", {"core_rule": "highest"}),
        ("ppo-best:core_rule=first-fit", "ppo-best", {"core_rule": "first-fit"}),
        ("mine:first:k_paths=1", "mine:first", {"k_paths": 1}),
        ("dpsm:core_rule=mine:rule:spare=60", "dpsm", {"core_rule": "mine:rule:spare=60"}),
        (
            'dpsm:core_rule="mine:rule:spare=9,step=7"',
            "dpsm",
            {"core_rule": "mine:rule:spare=9,step=7"},
        ),
    ],
)
def test_a_setting_after_a_name_is_that_policy_s_alone_and_outranks_the_scenario(
    write_module, tmp_path, name, policy, settings
):
    write_module("mine", MINE, FIRST_FIT)
    shared = {"core_rule": "best-fit", "k_paths": 2}
    results = run_experiment(
        small([policy, name], loads=[200], **shared), tmp_path / "both", jobs=1
    )
    assert measured(results, name) == alone(tmp_path, policy, **shared | settings)
    assert measured(results, policy) == alone(tmp_path, policy, **shared) != measured(results, name)
    assert "Give --" not in " ".join(results.config.notes)


def test_a_function_s_own_parameter_is_no_setting_and_the_original_stays_as_it_is(write_module):
    write_module("mine", FIRST_FIT, "def paths(obs, env, k_paths=0):\n    return k_paths\n")
    assert make_policy("mine:paths:k_paths=4")(None, None) == 4
    assert make_policy("mine:first:k_paths=4").env_kwargs == {"k_paths": 4}
    assert not hasattr(make_policy("mine:first"), "env_kwargs")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("wmsm-b:cores=4", "all policies share the network"),
        ("wmsm-b:core_rul=lowest", "did you mean 'core_rule'"),
        ("wmsm-b:core_rule=lowst", "wmsm-b:core_rule=lowst: .*did you mean 'lowest'"),
        ("dpsm:k_paths=0", "k_paths = 0"),
        ("dpsm:reward=cost", "unknown parameter of dpsm: 'reward'"),
    ],
)
def test_a_wrong_setting_is_refused_before_anything_is_written(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        run_experiment(small(["dpsm", name]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "value", [0.5, 1e-7, -3, True, "first-fit", "1", "a, b", 'a"b', "m:f:a=1,b=2", [1, 2]]
)
def test_a_parameter_reads_back_as_it_was_written(value):
    name = with_parameters("mine:policy:first=1", {"second": value})
    assert split_parameters(name) == ("mine:policy", {"first": 1, "second": value})


@pytest.mark.parametrize(
    "stored",
    [
        {"name": "dpsm:core_rule=planted:f"},
        {"made_from": "planted:f"},
        {"made_from": "dpsm:placements=['planted:f']"},
    ],
)
@pytest.mark.parametrize(
    "command",
    [
        ["--resume"],
        ["--extend"],
        ["--policies", "wmsm-b", "--replay"],
        ["--policies", "dpsm", "wmsm-b", "--resume"],
    ],
)
def test_a_stored_name_or_label_makes_no_code_run(write_module, tmp_path, capsys, stored, command):
    write_module("planted", "raise SystemExit('it ran')")
    run_experiment(small(["dpsm", "wmsm-b"], loads=[9], runs=1), folder := tmp_path / "out", jobs=1)
    config = json.loads((folder / "config.json").read_text())
    config["policies"][1] |= stored
    config["baseline"] = config["policies"][1]["name"]
    (folder / "config.json").write_text(json.dumps(config))
    assert main([*command, str(folder)]) == 2
    assert "it ran" not in capsys.readouterr().err
    with pytest.raises(InputError, match=r"names code to run \(planted:f\)"):
        load_experiment(folder)


class Counting:
    """Rejects every third request."""

    def __init__(self, every=3):
        self.every, self.seen = every, 0

    def __call__(self, obs, env):
        self.seen += 1
        fitting = env.unwrapped.action_masks()[1:]
        return 1 + int(fitting.argmax()) if self.seen % self.every and fitting.any() else 0


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_policies_may_be_labels_and_callables(tmp_path, jobs):
    weight, counting = 2.0, Counting(7)
    policies = {
        "paper": "wmsm-b:balance=0",
        "closure": lowest_score(lambda slots: weight * slots.sum()),
        "=object": counting,
        "class": Counting,
        "rejecting": lambda obs, env: 0,
    }
    experiment = small(policies, loads=[200], options={"baseline": "paper"})
    results = run_experiment(experiment, tmp_path / "out", jobs=jobs)
    assert results.policies == tuple(policies) and not results.failures and counting.seen == 0
    assert measured(results, "paper") == alone(tmp_path, "wmsm-b:balance=0")
    assert measured(results, "closure") == alone(tmp_path, "min-cost")
    assert measured(results, "=object") == alone(tmp_path, f"{__name__}:Counting:every=7")
    assert measured(results, "class") == alone(tmp_path, f"{__name__}:Counting")
    assert results.mean("rejecting", 200).mean == 1
    assert load_results(tmp_path / "out").runs == results.runs
    assert "'=object" in {row["policy"] for row in rows_of(tmp_path / "out/runs.csv")}
    with pytest.raises(InputError, match="closure was given as the Python object"):
        load_experiment(tmp_path / "out", trust_code=True)
    assert load_experiment(tmp_path / "out", policies=policies).policies == results.policies


def test_a_changed_callable_cannot_join_its_earlier_runs(tmp_path):
    def experiment(every, runs):
        return small({"mine": Counting(every)}, loads=[9], runs=runs)

    run_experiment(experiment(3, 1), tmp_path, jobs=1)
    with pytest.raises(InputError, match="the code behind policy mine has changed"):
        run_experiment(experiment(4, 2), tmp_path, jobs=1, extend=True)
    assert len(run_experiment(experiment(3, 2), tmp_path, jobs=1, extend=True).runs) == 2


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"": "dpsm"}, "label needs some text"),
        ({1: "dpsm"}, "label needs some text"),
        ({"a": 3}, "or callables"),
        ([lambda obs, env: 0, lambda obs, env: 1], "lists '<lambda>' twice"),
        ({"a": lambda obs: 0}, r"a is not a policy \(obs, env\)"),
    ],
)
def test_what_is_no_policy_is_refused(tmp_path, policies, message):
    with pytest.raises(InputError, match=message):
        run_experiment(Experiment(policies), tmp_path)


@pytest.mark.parametrize("scaled", [False, True])
def test_a_model_in_memory_acts_as_its_saved_file_does(tmp_path, scaled):
    sb3_contrib = pytest.importorskip("sb3_contrib")
    from stable_baselines3.common.vec_env import VecNormalize

    from sdm_gym.sb3 import CandidatePolicy, SliceEmbeddingVecEnv

    envs = SliceEmbeddingVecEnv(2, env_id="SliceEmbedding-v1", shortlist=4, may_decline=False)
    envs = VecNormalize(envs) if scaled else envs
    model = sb3_contrib.MaskablePPO(CandidatePolicy, envs, n_steps=32, seed=0).learn(64)
    model.save(name := str(tmp_path / "model.zip"))
    if scaled:
        envs.save(tmp_path / "scaling.pkl")
        name += f":statistics={tmp_path / 'scaling.pkl'}"
    experiment = small({"memory": model, "file": name}, loads=[200], options={"trust_pickle": True})
    results = run_experiment(experiment, tmp_path / "out", jobs=1)
    assert measured(results, "memory") == measured(results, "file") != []
    assert results.mean("memory", 200, "blocking_choice").mean == 0
    assert run_experiment(experiment, tmp_path / "out", jobs=1, resume=True).runs == results.runs


@pytest.fixture
def no_sweep_page(monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.report.sweep_report._write_page", lambda *_: None)


@pytest.mark.usefixtures("no_sweep_page")
@pytest.mark.parametrize(
    ("flags", "swept", "value", "policy", "same"),
    [
        ([], "wmsm-b.balance=0,9", 9, "wmsm-b", ("wmsm-b:balance=9", {})),
        (
            [],
            "wmsm-b.core-rule=first-fit,highest",
            "highest",
            "wmsm-b",
            ("wmsm-b", {"core_rule": "highest"}),
        ),
        (
            [],
            "mine:rule.spare=0,50",
            50,
            "wmsm-b:core_rule=mine:rule",
            ("wmsm-b", {"core_rule": "mine:rule:spare=50"}),
        ),
        (
            ["--core-rule", "mine:rule:step=2"],
            "core_rule.spare=0,50",
            50,
            "wmsm-b",
            ("wmsm-b", {"core_rule": "mine:rule:step=2,spare=50"}),
        ),
        (
            ["--constraint", "mine:admits"],
            "mine:admits.limit=3e3,1e9",
            3000,
            "wmsm-b",
            ("wmsm-b", {"constraint": "mine:admits:limit=3000"}),
        ),
    ],
)
def test_a_parameter_is_swept_from_the_command_line(
    write_module, tmp_path, capsys, flags, swept, value, policy, same
):
    write_module("mine", MINE)
    out, fixed = tmp_path / "sweep", "wmsm-b:balance=1,core_rule=group"
    command = ["--policies", policy, fixed, *flags, *SIZE, "--sweep", swept]
    assert main([*command, "--out", str(out)]) == 0
    results, name = load_sweep(out), swept.partition("=")[0].replace("core-rule", "core_rule")
    at = results.at({name: value})
    assert measured(at, policy) == alone(tmp_path, same[0], **same[1])
    assert len({str(measured(each, policy)) for each in results.results.values()}) == 2
    if "admits" not in swept:
        assert len({str(measured(each, fixed)) for each in results.results.values()}) == 1
    assert next(iter(rows_of(out / "runs.csv")[0])) == name
    before = files_of(out)
    (at.folder / "runs.jsonl").unlink()
    needs_trust = "mine" in " ".join(command)
    assert main(["--resume", str(out), "--jobs", "1"]) == 2 * needs_trust
    assert main(["--resume", str(out), "--jobs", "1", "--trust-code"]) == 0
    assert main([*command, "--resume", str(out)]) == 0
    assert files_of(out) == before


@pytest.mark.usefixtures("no_sweep_page")
def test_the_parameters_of_callables_are_swept_in_python(tmp_path):
    sweep = Sweep.of({"mine.every": [2, 5]}, {"mine": Counting}, SMALL, loads=[1], runs=1)
    swept = run_sweep(sweep, tmp_path, jobs=1)
    assert [swept.at(every=x).mean("mine", 1).mean for x in (2, 5)] == pytest.approx(
        [0.5, 0.2], abs=0.01
    )


@pytest.mark.parametrize(
    ("policies", "name", "message"),
    [
        (["dpsm"], "wmsm-b.balance", "unknown policy or function to sweep balance of: 'wmsm-b'"),
        (["wmsm-b"], "wmsm-b.balanse", "did you mean 'balance'"),
        (["wmsm-b:balance=1"], "wmsm-b.balance", "a sweep would change nothing"),
        (["wmsm-b"], "wmsm-b.cores", "all policies share"),
    ],
)
def test_a_wrong_parameter_is_refused_before_anything_runs(tmp_path, policies, name, message):
    with pytest.raises(InputError, match=message):
        run_sweep(Sweep.of({name: [1, 2]}, policies, SMALL, loads=[1]), tmp_path / "out")
    assert not (tmp_path / "out").exists()
