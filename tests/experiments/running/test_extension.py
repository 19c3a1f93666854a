"""`--extend`: the result is that of one run of everything, and nothing is done twice or lost."""

import itertools
import shutil

import pytest

from sdm_gym import files
from sdm_gym.cli.evaluate import main
from sdm_gym.experiments import load_results
from sdm_gym.experiments.running.runner import Runner
from tests.experiments.helpers import FIRST_FIT, ROOT, files_of

pytestmark = pytest.mark.usefixtures("no_figures")
SIZE = "--requests 60 --warmup 30 --slots 20"
FIRST = "--policies dpsm priced --loads 60 --runs 2"
MORE = "--policies wmsm-b dpsm:k_paths=9 --loads 30 --runs 3"
ALL = "--policies dpsm priced wmsm-b dpsm:k_paths=9 --loads 30 60 --runs 3"


def evaluate(words, *more):
    return main([*words.split(), *map(str, more), "--jobs", "1"])


@pytest.fixture
def done(monkeypatch):
    """The keys of the runs that are carried out."""
    keys, perform = [], Runner.perform

    def noting(self, task, parts):
        keys.extend(task.keys)
        return perform(self, task, parts)

    monkeypatch.setattr(Runner, "perform", noting)
    monkeypatch.setattr("sdm_gym.experiments.report.sweep_report._write_page", lambda *_: None)
    monkeypatch.setattr("sdm_gym.experiments.report.suite_report._write_page", lambda *_: None)
    return keys


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ("", 1),
        ("--decisions --bounds", 1),
        ("--sweep cores=3,7", 2),
        ("--suite slices --cases paper", 1),
        ("--paper", 3),
    ],
)
def test_an_extension_equals_one_run_of_everything(tmp_path, monkeypatch, done, options, parts):
    monkeypatch.setattr("sdm_gym.experiments.report.page.write_paper_page", lambda *_: None)
    assert evaluate(f"{ALL} {SIZE} {options} --out", tmp_path / "whole") == 0
    assert evaluate(f"{FIRST} {SIZE} {options} --out", tmp_path / "grown") == 0
    done.clear()
    assert evaluate(f"{MORE} --extend", tmp_path / "grown") == 0
    assert files_of(tmp_path / "grown") == files_of(tmp_path / "whole")
    assert len([key for key in done if " " not in key[0]]) == (24 - 4) * parts
    done.clear()
    assert evaluate(f"{MORE} --extend", tmp_path / "grown") == 0
    assert not done and files_of(tmp_path / "grown") == files_of(tmp_path / "whole")


@pytest.mark.parametrize("options", ["--decisions", "--sweep cores=3,7"])
def test_an_interrupt_at_any_write_loses_nothing(tmp_path, monkeypatch, done, options):
    first, more = "--policies dpsm --loads 60 --runs 1", "--policies priced --runs 2"
    evaluate(
        f"--policies dpsm priced --loads 60 --runs 2 {SIZE} {options} --out", tmp_path / "whole"
    )
    sync, left = files.os.fsync, [-1]

    def interrupting(descriptor):
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt
        sync(descriptor)

    monkeypatch.setattr(files.os, "fsync", interrupting)
    for write in itertools.count(1):
        folder, left[0] = tmp_path / str(write), -1
        evaluate(f"{first} {SIZE} {options} --out", folder)
        part = folder / "cores-7" if "sweep" in options else folder
        earlier, left[0] = load_results(part).runs, write
        done.clear()
        status, left[0] = evaluate(f"{more} --extend", folder), -1
        assert load_results(part).runs[:1] == earlier
        assert evaluate(f"{more} --extend", folder) == 0
        assert files_of(folder) == files_of(tmp_path / "whole") and earlier[0].key not in done
        if status == 0:
            break
    assert write > 8


def test_a_cut_off_decisions_file_is_made_whole_again(tmp_path, done):
    evaluate(f"{ALL} {SIZE} --decisions --out", tmp_path / "whole")
    evaluate(f"{FIRST} {SIZE} --decisions --out", folder := tmp_path / "grown")
    (folder / "decisions.csv").write_bytes((folder / "decisions.csv").read_bytes()[:-500])
    done.clear()
    assert evaluate(f"{MORE} --extend", folder) == 0
    assert len(done) == 21 and files_of(folder) == files_of(tmp_path / "whole")


def test_a_file_may_gain_a_function_but_its_earlier_one_must_decide_as_before(
    write_module, tmp_path, capsys
):
    write_module("mine", FIRST_FIT)
    evaluate(f"--policies mine:first --loads 60 --runs 2 {SIZE} --out", folder := tmp_path / "out")
    before, second = files_of(folder), "def second(obs, env):\n    return 0\n"
    write_module("mine", second, "first = second\n")
    assert evaluate("--policies mine:second --extend", folder) == 2
    assert "--policies mine:first mine:second; or give --trust-code" in capsys.readouterr().err
    assert evaluate("--policies mine:second --trust-code --extend", folder) == 2
    assert "so has its finished run" in capsys.readouterr().err and files_of(folder) == before
    write_module("mine", FIRST_FIT, second)
    assert evaluate("--policies mine:first mine:second --extend", folder) == 0
    assert len(load_results(folder).runs) == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--runs 1", "also holds 2 runs of each, and an extension throws no run away"),
        ("--policies wmsm-b --cores 3", "cores was 7, and is now 3"),
        ("--seed 1 --runs 3", "seed was 0"),
        ("--policies wmsn", "unknown policy 'wmsn'"),
        ("--loads -1", "load = -1"),
        ("--plot latenc", "unknown metric to plot: 'latenc'"),
        ("--decisions", "decisions was false"),
        ("--out elsewhere", "leave out --out"),
        ("--sweep cores=3,7", "was made without --sweep"),
    ],
)
def test_what_does_not_only_add_is_refused_and_changes_nothing(tmp_path, capsys, words, message):
    evaluate(f"{FIRST} {SIZE} --out", tmp_path)
    before = files_of(tmp_path)
    assert evaluate(f"{words} --extend", tmp_path) == 2
    assert message in capsys.readouterr().err and files_of(tmp_path) == before


def test_resuming_with_more_points_to_extend(tmp_path, capsys):
    evaluate(f"{FIRST} {SIZE} --out", tmp_path)
    assert evaluate("--runs 3 --resume", tmp_path) == 2
    assert "use --extend" in capsys.readouterr().err


@pytest.mark.parametrize("sample", ["sample-v1", "sample-v2"])
def test_results_of_an_earlier_release_are_extended(tmp_path, sample):
    folder = shutil.copytree(ROOT / "tests/experiments" / sample, tmp_path / "out")
    earlier = load_results(folder).runs
    assert evaluate("--policies min-cost --extend", folder) == 0
    results = load_results(folder)
    assert results.runs[: len(earlier)] == earlier and results.runs[-1].policy == "min-cost"
