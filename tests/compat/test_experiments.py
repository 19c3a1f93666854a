"""Calls and stored digests of earlier releases, where the package no longer has that form."""

import functools
import json
import runpy
import shutil
import sys
from enum import Enum
from pathlib import Path

import numba
import numpy as np
import pytest

from sdm_gym.errors import InputError
from sdm_gym.experiments import load_experiment, load_results, run_experiment
from sdm_gym.experiments.study.own_rules import function_digest
from tests.experiments.helpers import FIRST_FIT, no_figures, small, write_module  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "experiments"
RELEASED = Path(__file__).parent / "released"
ON_CORE = """\
def on_core(free, width, core):
    return (core, 0) if free[core, :width].all() else None
"""


@pytest.mark.parametrize("keyword", ["place", "location"])
def test_require_readable_takes_the_keyword_of_either_release(keyword):
    from sdm_gym.experiments.config import require_readable
    from sdm_gym.readers.place import Place

    require_readable(1, **{keyword: Place("runs.jsonl")})
    with pytest.raises(InputError, match=r"runs\.jsonl.*format_version 99"):
        require_readable(99, **{keyword: Place("runs.jsonl")})


def test_a_source_installs_its_modules_in_place_of_those_on_disk(write_module, tmp_path):  # noqa: F811
    from sdm_gym.experiments.policies import PolicySource

    write_module("helper", FIRST_FIT)
    write_module("mine", "from helper import first")
    source = PolicySource.find("mine:first")
    write_module("helper", "raise ImportError")
    source.install(tmp_path / "copies")
    assert Path(sys.modules["helper"].__file__) == tmp_path / "copies" / "helper.py"
    assert source.make() is sys.modules["mine"].first
    PolicySource.find("dpsm").install(tmp_path / "none")
    assert not (tmp_path / "none").exists()


@pytest.mark.usefixtures("no_figures")
def test_run_paper_returns_the_results_of_each_capacity_and_resumes(tmp_path, monkeypatch):
    from sdm_gym.experiments.paper import run_paper

    monkeypatch.setattr("sdm_gym.experiments.report.page.write_paper_page", lambda *_: None)
    run = functools.partial(run_paper, small(runs=1), out=tmp_path, jobs=1, scheduler=None)
    first = run([400, 80], resume=False)
    assert [each.folder.name for each in first] == ["capacity-400", "capacity-80"]
    assert [each.runs for each in run([400, 80], resume=True)] == [each.runs for each in first]
    with pytest.raises(InputError, match=r"paper_capacities was \[400, 80\], and is now \[400\]"):
        run([400], resume=True)


def with_other_code(config):
    policies = [each.model_copy(update={"sha256": {"a.py": "0"}}) for each in config.policies]
    return config.model_copy(update={"policies": policies})


def test_records_are_read_and_compared_by_their_released_names():
    from sdm_gym.experiments.grid import read_sweep_config
    from sdm_gym.experiments.suite import read_suite_config

    for record, field, keyword in (
        (read_sweep_config(SAMPLES / "sample-sweep-v1"), "points", "mendable"),
        (read_suite_config(SAMPLES / "sample-suite-v1"), "cases", "may_grow"),
    ):
        changed = {label: with_other_code(each) for label, each in getattr(record, field).items()}
        other = record.model_copy(update={field: changed})
        record.require_same(other, SAMPLES, **{keyword: True})
        with pytest.raises(InputError, match=r"has changed \(a\.py\)"):
            record.require_same(other, SAMPLES, **{keyword: False})
        record.shared.require_same(other.shared, SAMPLES, mendable=record.shared.policy_names)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_a_folder_of_65e3e7f_with_a_rules_digest_resumes(write_module, tmp_path):  # noqa: F811
    """The rule has no code of its own in the digest, which so holds for every Python."""
    write_module("mine", ON_CORE)
    Path("mine.py").write_bytes(ON_CORE.encode())  # With these line ends on Windows too.
    on_core = __import__("mine").on_core
    out = Path(shutil.copytree(SAMPLES / "sample-rule-v1", tmp_path / "out"))
    stored = load_results(out)
    *kept, _ = (out / "runs.jsonl").read_text().splitlines(keepends=True)
    (out / "runs.jsonl").write_text("".join(kept))
    with pytest.raises(InputError, match=r"ksp-ff has changed \(functools:partial\)"):
        load_experiment(out, core_rule=functools.partial(on_core, core=2))
    experiment = load_experiment(out, core_rule=functools.partial(on_core, core=1))
    resumed = run_experiment(experiment, out, jobs=1, resume=True)
    assert resumed.config.policies == stored.config.policies
    assert [run.metrics["blocked"] for run in resumed.runs] == [
        run.metrics["blocked"] for run in stored.runs
    ]


def rules_of_all_kinds():
    shared, table = (1, (2.5, "x")), np.arange(6).reshape(2, 3)
    loop = [{"b", "a"}, np.array([None, 1]), 2j, np.dtype("f4"), Enum("Side", "left right").left]
    loop.append(loop)

    class Rule:
        limit = 3

        def __init__(self):
            self.weights = {"a": table, "b": shared}

        def __call__(self, free, width):
            return min(self.limit, width)

    def recursive(free, width=shared, *, depth=table):
        return [recursive(each, json.dumps(ON_CORE)) for each in (np.argmin, Path, loop, shared)]

    compiled = numba.njit(recursive)
    return {
        "lambda": lambda free, width: (0, table[0, 1]),
        "recursive": recursive,
        "compiled": compiled,
        "both": lambda: (compiled, recursive, with_other_code, with_other_code, numba.njit),
        "imported and compiled": functools.partial(print, numba.njit(small), small),
        "partial": functools.partial(recursive, shared, depth=[shared, table, table]),
        "object": Rule(),
        "method": Rule().__call__,
        "class": Rule,
    }


@pytest.mark.parametrize("kind", rules_of_all_kinds())
def test_a_rule_has_the_digest_that_65e3e7f_stored(kind):
    """Bytecode differs between Pythons, so the digest is worked out by that release's code."""
    released = runpy.run_path(str(RELEASED / "own_rules.py.txt"))
    rule, contents = rules_of_all_kinds()[kind], released["_Contents"]()
    digest = released["hashlib"].sha256(repr(list(contents.of(rule))).encode()).hexdigest()
    assert function_digest(rule) == (digest, contents.modules)
