import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdm_gym.cli.evaluate import main
from sdm_gym.cli.sweeps import swept_values
from sdm_gym.errors import InputError
from sdm_gym.experiments import Sweep, load_results, load_sweep, run_experiment, run_sweep
from sdm_gym.experiments.report.sweep_figures import draw_series
from sdm_gym.experiments.study.sweep import sweep_points
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import FIRST_FIT, files_of, rows_of, small

SAMPLE = Path(__file__).parents[1] / "experiments" / "sample-sweep-v1"
SMALL = "--policies dpsm wmsm-b --runs 2 --requests 200 --warmup 200 --jobs 1"
SWEEP = f"{SMALL} --loads 100 --sweep cores=4,7 --sweep compute-capacity=80,4000"


@pytest.fixture(autouse=True)
def quick(write_module, no_figures, monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.report.sweep_report._write_page", lambda *_: None)


def evaluate(line):
    return main(shlex.split(line))


def test_each_point_is_the_evaluation_with_those_settings(capsys):
    assert evaluate(f"{SWEEP} --out swept") == 0
    assert "cores = 4" in capsys.readouterr().out
    runs, summary = (rows_of(Path("swept", name)) for name in ("runs.csv", "summary.csv"))
    assert (len(runs), len(summary)) == (16, 8)
    assert list(runs[0])[:3] == list(summary[0])[:3] == ["cores", "compute_capacity", "policy"]
    alone = run_experiment(small(loads=[100], cores=4, compute_capacity=80), "alone", jobs=1)
    for name, rows in (("runs.csv", runs), ("summary.csv", summary)):
        ours = [
            row for row in rows if (row.pop("cores"), row.pop("compute_capacity")) == ("4", "80")
        ]
        assert ours == rows_of(alone.folder / name)
    swept = load_sweep("swept")
    assert swept.at(cores=4, compute_capacity=80).runs == alone.runs
    assert swept.at(cores=7, compute_capacity=80).runs != alone.runs
    with pytest.raises(InputError, match="use load_sweep"):
        load_results("swept")


def test_a_metric_gives_way_to_a_setting_of_its_name():
    assert evaluate(f"{SMALL} --loads 100 --sweep transceivers=20,none --out swept") == 0
    rows = rows_of(Path("swept/summary.csv"))
    assert [row["transceivers"] for row in rows] == ["20", "20", "none", "none"]
    assert all(float(row["measured_transceivers"]) >= 2 for row in rows)


def test_loads_may_follow_from_the_swept_setting():
    assert evaluate(f"{SMALL} --arrivals-per-min 2 --sweep holding_h=0.5,1 --out swept") == 0
    assert {row["load_erlang"] for row in rows_of(Path("swept/runs.csv"))} == {"60", "120"}
    (series,) = load_sweep("swept").series("holding_h")
    assert [at.load for at in series.conditions] == [60, 120]


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("cores=4, 7", [4, 7]),
        ("directed=on,false", [True, False]),
        ("bandwidth-gbps=[1,20],[1,40],5", [[1, 20], [1, 40], 5]),
        ("compute_capacity={1=60,2=80},400", [{"1": 60, "2": 80}, 400]),
        ("compute_nodes=[1,2],3", [[1, 2], ["3"]]),
        ("crosstalk=none,weak,1e-9", [None, "weak", 1e-9]),
        ("recovery=none,restore", ["none", "restore"]),
        ("topology=nsfnet,nets/a b.gml", ["nsfnet", "nets/a b.gml"]),
    ],
)
def test_values_are_read_as_their_flag_reads_them(word, values):
    assert list(swept_values([word]).values()) == [values]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--sweep cores", "needs NAME=V1,V2"),
        ("--sweep core=4,7", "did you mean 'cores'"),
        ("--sweep cores=4,,7", "empty value"),
        ("--sweep cores=4,4.0", "lists 4 twice"),
        ("--sweep cores=4 --sweep cores=7", "given twice"),
        ("--sweep cores=4,7,0", "at cores = 0: cores = 0"),
        ("--sweep cores=4,7 --cores 3", "not both"),
        ("--sweep load=50,60 --loads 70", "not both"),
        ("--sweep slots=120,4 --sweep guard_slots=0,4", "at slots = 4, guard_slots = 4"),
        ("--sweep topology=nsfnet,missing.gml", "missing.gml"),
        ("--sweep cores=4,7 --policies wmsn", "error: unknown policy"),
        ("--sweep cores=4,7 --paper", "--paper does not go"),
        ("--sweep cores=4,7 --suite rmsa", "--suite does not go"),
        ("--sweep cores=4,7 --runs 20000", "1,920,000 runs"),
        (
            " ".join(f"--sweep {x}=1,2,3,4,5,6,7,8,9,10" for x in ("cores", "slots", "k_paths")),
            "1,000 points",
        ),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(line, message, capsys):
    assert evaluate(f"{line} --out swept") == 2
    assert message in capsys.readouterr().err
    assert not Path("swept").exists()


def test_folders_have_plain_and_distinct_names():
    names = [point.name for point in sweep_points({"topology": ["../a.gml", "sndlib/b"]})]
    assert names == ["topology-a.gml", "topology-sndlib-b"]
    names = [point.name for point in sweep_points({"topology": ["a.gml", "A.gml"]})]
    assert names == ["topology-value1", "topology-value2"]


def test_resuming_and_repeating_give_the_same_files(capsys):
    assert evaluate(f"{SWEEP} --out whole") == 0
    for line in ("--resume cut --jobs 1", f"{SWEEP} --resume --out cut"):
        shutil.copytree("whole", "cut")
        shutil.rmtree("cut/cores-7_compute_capacity-4000")
        stored = Path("cut/cores-7_compute_capacity-80/runs.jsonl")
        stored.write_text("".join(stored.read_text().splitlines(keepends=True)[:2]))
        assert not load_sweep("cut").at(cores=7, compute_capacity=4000).runs
        assert evaluate(line) == 0
        assert files_of(Path("cut")) == files_of(Path("whole"))
        shutil.rmtree("cut")
    assert evaluate("--repeat whole/sweep.json --out again --jobs 1") == 0
    assert files_of(Path("again")) == files_of(Path("whole"))
    for change in ("--sweep cores=4,8", "--slots 80", "--cores 4", "--runs 3"):
        assert evaluate(f"--resume whole {change}") == 2
        assert "holds another" in capsys.readouterr().err
    assert files_of(Path("again")) == files_of(Path("whole"))


def test_a_stored_sweep_runs_a_users_rule_only_when_it_is_named(write_module, capsys):
    write_module("mine", FIRST_FIT, "def never(free, width):\n    return 99, 0\n")
    line = "--policies wmsm-b --loads 100 --runs 1 --requests 20 --jobs 1 --out swept"
    assert evaluate(f"{line} --sweep core_rule=first-fit,mine:never") == 1
    errors = capsys.readouterr().err
    assert "core_rule-mine-never: " in errors and "--sweep core_rule=first-fit,mine:never" in errors
    assert len(rows_of(Path("swept/runs.csv"))) == 1
    assert evaluate("--resume swept --jobs 1") == 2
    assert "code to run" in capsys.readouterr().err
    write_module("mine", "def never(free, width):\n    return None\n")
    assert evaluate("--resume swept --jobs 1 --sweep core_rule=first-fit,mine:never") == 0
    assert rows_of(Path("swept/runs.csv"))[1]["blocking"] == "1"


def test_a_policy_keeps_its_own_value_only_where_none_is_set(write_module):
    write_module("mine", FIRST_FIT, "first.env_kwargs = {'window': 4}\n")
    sweep = Sweep.of({"window": [None, 1]}, ["mine:first"], Scenario(requests=5, load=1), runs=1)
    (note,) = run_sweep(sweep, "swept", jobs=1).notes()
    assert note == "Where window = none, which is the default, mine:first keeps its own window = 4."


def test_a_cluster_gives_the_same_files():
    distributed = pytest.importorskip("distributed")
    sweep = Sweep.of({"cores": [4, 7]}, ["wmsm-b"], Scenario(requests=100, load=100), runs=2)
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        run_sweep(sweep, "there", scheduler=cluster.scheduler_address)
    run_sweep(sweep, "here", jobs=1)
    assert files_of(Path("there")) == files_of(Path("here"))


def test_the_figure_has_the_settings_values_in_order():
    sweep = Sweep.of({"cores": [7, 2, 4]}, ["wmsm-b"], Scenario(requests=200, load=200), runs=2)
    swept = run_sweep(sweep, "swept", jobs=1)
    (axes,) = draw_series(swept.series("cores")[0], swept.policies, "blocking").axes
    curve = next(line for line in axes.lines if line.get_label() == "wmsm-b")
    means = [swept.at(cores=cores).mean("wmsm-b", 200).mean for cores in (2, 4, 7)]
    np.testing.assert_array_equal(curve.get_xydata().T, [[2, 4, 7], means])
    assert axes.get_xlabel() == "cores"


def test_the_sample_of_version_1_opens_and_resumes():
    stored = load_sweep(shutil.copytree(SAMPLE, "old")).at(cores=4).runs
    shutil.rmtree("old/cores-4")
    assert evaluate("--resume old --jobs 1") == 0
    again = load_sweep("old").at(cores=4).runs
    assert [run.metrics["blocked"] for run in again] == [run.metrics["blocked"] for run in stored]
    assert len(rows_of(Path("old/runs.csv"))) == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(format_version=99), "upgrade sdm-gym"),
        (lambda data: data["points"].update({"../x": data["points"].pop("cores-7")}), "points"),
        (lambda data: data.update(sweep={"../x": ["4", "7"]}), "unknown setting"),
    ],
)
def test_a_changed_record_is_refused(change, message):
    change(data := json.loads((SAMPLE / "sweep.json").read_text()))
    Path("sweep.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        load_sweep("sweep.json")
