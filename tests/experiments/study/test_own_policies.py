import random

import pytest

from sdm_gym.errors import InputError
from sdm_gym.experiments import load_experiment, run_experiment
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import FIRST_FIT, files_of, rows_of, save_agent, small

pytestmark = pytest.mark.usefixtures("no_figures")

HEURISTIC = """
from sdm_gym.baselines import lowest_score

@lowest_score
def cheap(slots, sign=1.0):
    return sign * slots.sum()
"""
FRAGILE = """
def fragile(obs, env):
    if env.unwrapped.scenario.load == 200 and env.unwrapped.request.number == 17:
        raise KeyError("lost")
    return first(obs, env)
"""


def test_a_function_and_its_batched_form_equal_the_compiled_loop(write_module, tmp_path):
    write_module(
        "mine",
        """
        from sdm_gym.baselines import make_policy

        class Single:
            env_kwargs = make_policy("sorted").env_kwargs
            def reset(self):
                self.inner = make_policy("sorted")
            def __call__(self, obs, env):
                return self.inner(obs, env)

        class Batched(Single):
            def __call__(self, obs, env):
                raise AssertionError
            def batch(self, obs, envs):
                assert len(obs["request"]) == 3
                return self.inner.batch(obs, envs)
        """,
    )
    names = ["sorted", "mine:Single", "mine:Batched"]
    experiment = small(names, loads=[200], runs=3, options={"decisions": True})
    assert not run_experiment(experiment, tmp_path / "out", jobs=1).failures
    for sheet in ("runs.csv", "decisions.csv"):
        rows = rows_of(tmp_path / "out" / sheet)
        own = [[row | {"policy": ""} for row in rows if row["policy"] == name] for name in names]
        assert own[0] and own[0] == own[1] == own[2]


def test_a_random_policy_with_state_does_not_depend_on_jobs(write_module, tmp_path):
    write_module(
        "mine",
        """
        import random
        import numpy as np

        class Moody:
            calls = 0
            def __call__(self, obs, env):
                self.calls += 1
                if random.random() < 0.1 or np.random.random() < 0.1 or self.calls % 7 == 0:
                    return 0
                return env.action_space.sample(env.unwrapped.action_masks().astype("int8"))
        """,
    )
    before = random.getstate()
    for jobs in (1, 2):
        results = run_experiment(small(["mine:Moody"]), tmp_path / str(jobs), jobs=jobs)
    assert len(results.runs) == 4
    assert files_of(tmp_path / "1") == files_of(tmp_path / "2")
    assert random.getstate() == before


def test_a_policy_that_raises_is_reported_and_the_rest_is_kept(write_module, tmp_path):
    write_module("mine", FIRST_FIT, FRAGILE)
    experiment = small(["mine:fragile", "dpsm"], options={"decisions": True})
    results = run_experiment(experiment, tmp_path / "out", jobs=1)
    (line,) = results.failure_lines()
    assert line.startswith("policy mine:fragile failed at 200 Erlang, seed 0, on request 17 (")
    assert "KeyError: 'lost' (2 of 4 runs failed)" in line
    assert 'raise KeyError("lost")' in (tmp_path / "out" / "failures.txt").read_text()
    assert len(rows_of(tmp_path / "out" / "runs.csv")) == 6
    assert len(rows_of(tmp_path / "out" / "decisions.csv")) == 6 * 400


def test_a_policy_that_ends_its_process_costs_only_its_own_runs(write_module, tmp_path):
    write_module("mine", "import os\ndef fatal(obs, env):\n    os._exit(7)\n")
    results = run_experiment(
        small(["mine:fatal", "dpsm"], loads=[50], runs=1), tmp_path / "o", jobs=2
    )
    assert [run.policy for run in results.runs] == ["dpsm"]
    assert "ended with status 7" in results.failure_lines()[0]


def test_a_policy_may_be_fixed_but_not_changed_once_it_has_finished(write_module, tmp_path):
    experiment, out = small(["mine:first", "dpsm"]), tmp_path / "out"
    write_module("mine", "def first(obs, env):\n    return 10**6\n")
    assert "outside the space" in run_experiment(experiment, out, jobs=1).failure_lines()[0]
    write_module("mine", FIRST_FIT)
    run_experiment(experiment, out, jobs=1, resume=True)
    run_experiment(experiment, tmp_path / "unbroken", jobs=1)
    assert files_of(out) == files_of(tmp_path / "unbroken")
    write_module("mine", FIRST_FIT, "changed = True")
    with pytest.raises(InputError, match=r"mine:first has changed \(mine.py\)"):
        run_experiment(experiment, out, jobs=1, resume=True)


def test_a_stored_file_alone_imports_nothing(write_module, tmp_path):
    write_module("mine", FIRST_FIT)
    experiment, out = small(["mine:first"], loads=[50], runs=1), tmp_path / "out"
    run_experiment(experiment, out)
    assert load_experiment(out, policies=["mine:first"]) == experiment
    write_module("mine", "open('imported', 'w').close()", FIRST_FIT)
    with pytest.raises(InputError, match="--policies mine:first"):
        load_experiment(out)
    assert not (tmp_path / "home" / "imported").exists()


def test_a_trained_policy_is_repeated_only_with_the_weights_that_ran(tmp_path):
    save_agent(agent := tmp_path / "agent")
    experiment = small([agent, f"{agent}:may_decline=false"], loads=[50], runs=1)
    results = run_experiment(experiment, tmp_path / "out", jobs=1)
    assert results.config.policies[0].settings == {"core_rule": "best-fit"}
    assert results.runs[1].metrics["blocking_choice"] == 0
    assert load_experiment(tmp_path / "out") == experiment
    save_agent(agent, seed=1)
    with pytest.raises(InputError, match=r"agent has changed \(weights.npz\)"):
        load_experiment(tmp_path / "out")


def test_a_compiled_heuristic_of_the_users_takes_parameters_in_any_process(write_module, tmp_path):
    write_module("mine", HEURISTIC)
    names = ["mine:cheap", "mine:cheap:sign=-1"]
    experiment = small(names, loads=[200], options={"decisions": True})
    for jobs in (1, 2):
        results = run_experiment(experiment, tmp_path / str(jobs), jobs=jobs)
    assert results.mean(names[0], 200).mean < results.mean(names[1], 200).mean
    assert list(results.config.policies[0].sha256) == ["mine.py"]
    assert files_of(tmp_path / "1") == files_of(tmp_path / "2")


def test_the_modules_that_a_policy_imports_belong_to_it(write_module):
    write_module("unused", "")
    write_module("helper", FIRST_FIT)
    write_module("mine", "import json\nfrom helper import first")
    assert list(PolicySource.find("mine:first").files) == ["helper.py", "mine.py"]


def test_what_the_user_sets_wins_over_a_policys_settings():
    asked = {"core_rule": "best-fit", "placements": ["lowest"], "window": 10}
    source = PolicySource("mine", asked)
    assert source.settings_on(Scenario()) == asked | {"placements": ("lowest",)}
    assert source.settings_on(Scenario(core_rule="group")) == {"window": 10}
    assert "window" not in source.settings_on(Scenario(window=1))


@pytest.mark.parametrize("asked", [{"slots": 320}, {"load": 1}, {"enforce_reach": False}])
def test_a_policy_cannot_change_the_network_or_the_traffic(asked):
    with pytest.raises(InputError, match=f"mine asks for {next(iter(asked))}"):
        PolicySource("mine", asked).settings_on(Scenario())
