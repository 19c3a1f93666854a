"""A user's core rule in an evaluation."""

import json
import random
import subprocess
import sys
import threading
from functools import partial

import pytest

from sdm_gym.errors import InputError
from sdm_gym.experiments import load_experiment, load_results, run_experiment
from sdm_gym.experiments.store.config import config_of, read_config
from tests.experiments.helpers import ENVIRONMENT, FIRST_FIT, files_of, rows_of, small

pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.filterwarnings("ignore:.*as Python"),
]

FITS = """
def fits(free, width):
    grid = free.tolist()
    return [
        (core, slot)
        for core, row in enumerate(grid)
        for slot in range(len(row) - width + 1)
        if all(row[slot : slot + width])
    ]
"""
LOWEST = """
from helper import fits

def rule(free, width):
    return min(fits(free, width), default=None)
"""
BREAKS_WHEN_FULL = LOWEST.replace("None", "(0, 0)")


def tiny(policies=("ksp-ff",), loads=(0.01, 500), **settings):
    """Nothing is blocked at the first load, and much at the second."""
    sizes = {"requests": 150, "warmup": 0, "slots": 40, "cores": 1, "bandwidth_gbps": (1, 4)}
    return small(policies, loads=loads, **sizes | settings)


def test_a_random_rule_does_not_depend_on_jobs(write_module, tmp_path):
    write_module("helper", FITS)
    write_module(
        "mine",
        """
        import random
        import numpy as np
        from helper import fits

        def rule(free, width):
            places = fits(free, width)
            return random.choice(places[np.random.randint(2) :] or places) if places else None
        """,
    )
    before, options = random.getstate(), {"decisions": True}
    for jobs in (1, 2):
        experiment = tiny(core_rule="mine:rule", options=options)
        results = run_experiment(experiment, tmp_path / str(jobs), jobs=jobs)
    assert len(results.runs) == 4
    assert files_of(tmp_path / "1") == files_of(tmp_path / "2")
    assert len({row["first_slots"] for row in rows_of(tmp_path / "2" / "decisions.csv")}) > 10
    assert list(results.config.policies[0].sha256) == ["helper.py", "mine.py"]
    assert random.getstate() == before


def test_a_compiled_rule_draws_the_same_in_every_process(write_module, tmp_path):
    source = """
    import numpy as np

    def rule(free, width):
        slot = np.random.randint(0, free.shape[1] - width + 1)
        if free[0, slot : slot + width].all():
            return 0, slot
        return None
    """
    write_module("mine", source)
    for out in ("first", "second"):
        run_experiment(tiny(core_rule="mine:rule", loads=[20]), tmp_path / out, jobs=1)
    assert files_of(tmp_path / "first") == files_of(tmp_path / "second")


@pytest.mark.slow
def test_a_scripts_lambda_works_in_other_processes(write_module, tmp_path):
    write_module("helper", FITS)
    write_module(
        "script",
        """
        from helper import fits
        from sdm_gym.experiments import report, run_experiment
        from tests.experiments.study.test_own_rules import tiny

        if __name__ == "__main__":
            report.write_figures = report.write_page = lambda results: None
            rule = lambda free, width: max(fits(free, width), default=None)
            for jobs in (1, 2):
                run_experiment(tiny(core_rule=rule), str(jobs), jobs=jobs)
        """,
    )
    subprocess.run([sys.executable, "script.py"], env=ENVIRONMENT, check=True)
    home = tmp_path / "home"
    assert files_of(home / "1") == files_of(home / "2")
    results = load_results(home / "2")
    assert len(results.runs) == 4
    assert set(results.config.policies[0].sha256) == {"helper.py", "__main__:<lambda>"}


def test_a_function_that_cannot_be_sent_says_so(tmp_path):
    lock = threading.Lock()
    experiment = tiny(core_rule=lambda free, width: None if lock else (0, 0))
    with pytest.raises(InputError, match=r"cannot be sent to other processes .*lock.* jobs=1"):
        run_experiment(experiment, tmp_path / "out", jobs=2)
    assert len(run_experiment(experiment, tmp_path / "out", jobs=1, resume=True).runs) == 4


def on_core(free, width, core):
    return (core, 0) if free[core, :width].all() else None


def test_functions_of_one_name_are_told_apart():
    def closure(core):
        return lambda free, width: on_core(free, width, core)

    def stored(rule):
        return config_of(tiny(core_rule=rule)).policies[0].sha256

    for make in (closure, lambda core: partial(on_core, core=core)):
        assert stored(make(0)) == stored(make(0)) != stored(make(1))


def test_a_failing_rule_is_fixed_and_its_finished_runs_are_kept(write_module, tmp_path):
    experiment, out = tiny(core_rule="mine:rule"), tmp_path / "out"
    write_module("helper", FITS)
    write_module("mine", BREAKS_WHEN_FULL)
    results = run_experiment(experiment, out, jobs=1)
    (line,) = results.failure_lines()
    assert "at 500 Erlang" in line and "mine:rule" in line and "request " in line
    assert [run.load for run in results.runs] == [0.01, 0.01]

    kept = files_of(out)
    write_module("mine", "def rule(free, width):\n    return None\n")
    with pytest.raises(InputError, match=r"so has its finished run at 0\.01 Erlang, seed 1"):
        run_experiment(experiment, out, jobs=1, resume=True)
    assert files_of(out) == kept

    write_module("mine", LOWEST)
    results = run_experiment(experiment, out, jobs=1, resume=True)
    assert results.runs == run_experiment(experiment, tmp_path / "unbroken", jobs=1).runs
    assert "ksp-ff was changed after a failure" in read_config(out).notes[0]

    write_module("mine", LOWEST, "changed = True")
    with pytest.raises(InputError, match=r"ksp-ff has changed \(mine.py\)"):
        run_experiment(experiment, out, jobs=1, resume=True)


def test_a_policys_rule_that_fails_at_once_stops_no_other_policy(write_module, tmp_path):
    policy = 'first.env_kwargs = {"core_rule": "rules:rule"}\n'
    experiment, out = tiny(["mine:first", "ksp-ff"]), tmp_path / "out"
    write_module("mine", FIRST_FIT, policy)
    write_module("helper", FITS)
    write_module("rules", "def rule(free, width):\n    raise KeyError(free.tolist()[0][0])\n")
    results = run_experiment(experiment, out, jobs=1)
    assert {run.policy for run in results.runs} == {"ksp-ff"}
    assert "rules:rule" in results.failure_lines()[0]
    write_module("rules", LOWEST)
    results = run_experiment(experiment, out, jobs=1, resume=True)
    assert len(results.runs) == 8
    assert [list(each.sha256) for each in results.config.policies] == [
        ["mine.py", "helper.py", "rules.py"],
        [],
    ]


@pytest.mark.parametrize("setting", ["core_rule", "placements"])
def test_a_stored_rule_is_imported_only_when_it_is_named_again(write_module, tmp_path, setting):
    given = {setting: "mine:rule" if setting == "core_rule" else ["mine:rule"]}
    experiment, out = tiny(loads=[1], **given), tmp_path / "out"
    write_module("helper", FITS)
    write_module("mine", LOWEST)
    run_experiment(experiment, out, jobs=1)
    assert load_experiment(out, **given) == experiment
    assert read_config(out).own_code_flags == [f"--{setting.replace('_', '-')}", "mine:rule"]
    write_module("mine", "open('imported', 'w').close()", LOWEST)
    with pytest.raises(InputError, match="names the core rule mine:rule"):
        load_experiment(out)
    assert len(load_results(out).runs) == 2
    assert not (tmp_path / "home" / "imported").exists()


def test_a_rule_among_a_policys_stored_settings_is_not_imported(write_module, tmp_path):
    run_experiment(tiny(loads=[1]), out := tmp_path / "out", jobs=1)
    write_module("mine", "open('imported', 'w').close()")
    config = json.loads((out / "config.json").read_text())
    config["policies"][0]["settings"] = {"core_rule": "mine:rule"}
    (out / "config.json").write_text(json.dumps(config))
    with pytest.raises(InputError, match="ksp-ff has changed"):
        load_experiment(out)
    assert not (tmp_path / "home" / "imported").exists()
