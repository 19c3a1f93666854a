"""Service chains and link failures, as `evaluate.py` and its files show them."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from sdm_gym.cli.evaluate import main
from sdm_gym.errors import InputError
from sdm_gym.experiments import Experiment, load_results
from sdm_gym.experiments.analysis.bounds import fluid_bound
from sdm_gym.experiments.analysis.load_search import informative_loads
from sdm_gym.experiments.analysis.servability import unservable_pairs, unservable_share
from sdm_gym.experiments.store.decisions import COLUMNS
from sdm_gym.model.published import benchmark_of
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import ENVIRONMENT, EVALUATE, FIRST_FIT, files_of, rows_of
from tests.experiments.running.test_resuming import STALLING
from tests.rendering.support import chain

SMALL = "--requests 200 --warmup 100 --jobs 1"
OFTEN = "--scenario failures --link-uptime-h 2 --load 100 --cores 2"
OF_FAILURES = {"dropped", "restored", "backup_utilization", "blocking_failure"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(write_module):
    """The fixture that it asks for does that."""


def evaluate(line):
    return main(shlex.split(line))


def decisions_in(folder):
    return rows_of(Path(folder, "decisions.csv"))


@pytest.mark.usefixtures("no_figures")
def test_a_saved_trace_of_chains_replays_every_decision():
    common = "--scenario chains --policies min-cost --decisions --jobs 1"
    assert evaluate(f"{common} --requests 200 --warmup 100 --out a --save-trace t.csv") == 0
    assert evaluate(f"{common} --trace t.csv --out b") == 0
    first, again = decisions_in("a"), decisions_in("b")
    assert len(first) == 300
    assert [row | {"load_erlang": ""} for row in first] == [
        row | {"load_erlang": ""} for row in again
    ]
    for row in first:
        units = row["function_units"].split("|")
        assert sum(map(int, units)) == int(row["compute_units"])
        if row["accepted"] == "1":
            hosts = dict(zip(row["functions"].split("|"), row["hosts"].split("|"), strict=True))
            assert hosts.get("VOC", "2") in ("2", "6", "8", "12")
            assert row["host_units"] == row["function_units"]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("policy", ["dpsm", "sorted", "mine:first"])
def test_offers_to_restore_are_logged_and_explain_the_drops(policy, write_module):
    write_module("mine", FIRST_FIT)
    assert evaluate(f"{OFTEN} {SMALL} --policies {policy} --runs 1 --decisions --out a") == 0
    rows, (run,) = decisions_in("a"), load_results("a").runs
    assert [int(row["request"]) for row in rows if row["restoration"] == "0"] == [*range(300)]
    running, dropped = set(), 0
    for row in rows:
        if row["restoration"] == "1":
            running.remove(row["request"])
            dropped += row["accepted"] == "0" and int(row["request"]) >= 100
        if row["accepted"] == "1":
            running.add(row["request"])
    assert dropped == round(run.metrics["dropped"] * (200 - run.metrics["blocked"])) > 0


def test_protection_shows_in_every_file(capsys):
    line = f"{OFTEN} {SMALL} --recovery protect --policies dpsm wmsm-b --runs 2 --decisions"
    assert evaluate(f"{line} --out a") == 0
    for text in (
        capsys.readouterr().out,
        *(Path("a", name).read_text("utf-8") for name in ("table.tex", "report.html")),
    ):
        assert "with recovery = protect" in text and "Spectrum in backups" in text
    assert {"dropped.png", "dropped.pdf"} <= set(files_of(Path("a")))
    assert set(rows_of(Path("a/summary.csv"))[0]) >= OF_FAILURES
    assert {row["metric"] for row in rows_of(Path("a/paired.csv"))} >= OF_FAILURES
    for row in decisions_in("a"):
        routes, backups = row["routes"].split("|"), row["backup_routes"].split("|")
        for route, backup in zip(routes, backups, strict=True):
            assert (route != backup) == (row["accepted"] == "1")
            assert route.split(">")[-1] == backup.split(">")[-1]


@pytest.mark.usefixtures("no_figures")
def test_other_scenarios_have_none_of_these_columns(capsys):
    assert evaluate(f"{SMALL} --policies dpsm wmsm --load 50 --runs 1 --decisions --out a") == 0
    assert list(decisions_in("a")[0]) == [*COLUMNS, "format_version"]
    assert not OF_FAILURES & set(rows_of(Path("a/runs.csv"))[0])
    assert not OF_FAILURES & {row["metric"] for row in rows_of(Path("a/paired.csv"))}
    assert "Dropped" not in capsys.readouterr().out + Path("a/table.tex").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="stalls by way of a pipe")
def test_a_killed_evaluation_with_failures_resumes_to_the_same_files(write_module, no_figures):
    write_module("mine", FIRST_FIT, STALLING)
    line = f"{OFTEN} {SMALL} --policies dpsm mine:stalling --runs 2 --decisions"
    command, environment = [*EVALUATE, *line.split(), "--out", "a"], ENVIRONMENT | {"STALL": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        said = process.stdout.readline()
        process.kill()
    assert (said, len(load_results("a").runs)) == ("stalled\n", 3)
    assert evaluate("--resume a --policies dpsm mine:stalling --jobs 1") == 0
    assert evaluate(f"{line} --out b") == 0
    assert files_of(Path("a")) == files_of(Path("b"))
    assert all(run.metrics["dropped"] for run in load_results("a").runs)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--scenario chains --policies dpsm wmsm-1to1", "wmsm-1to1 cannot embed service chains; d"),
        ("--scenario chains --policies mine:first", "mine:first cannot embed service chains: it"),
        ("--scenario chains --bounds", "bounds cannot go with service chains"),
        ("--scenario failures --bounds", "bounds cannot go with link failures"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(
    line, message, write_module, capsys
):
    write_module("mine", FIRST_FIT)
    assert evaluate(f"{line} --out a") == 2
    assert message in capsys.readouterr().err
    assert not Path("a").exists()


def test_the_bound_refuses_from_python_too():
    with pytest.raises(InputError, match="service chains"):
        fluid_bound(Scenario.of("chains"))


@pytest.mark.usefixtures("no_figures")
def test_a_v1_policy_of_the_users_runs_on_chains_and_is_animated(write_module):
    write_module("mine", FIRST_FIT, 'first.env_id = "SliceEmbedding-v1"\n')
    line = "--scenario chains --policies min-cost mine:first --requests 3 --warmup 50 --runs 1"
    assert evaluate(f"{line} --jobs 1 --animate --out a") == 0
    with Image.open("a/animation.gif") as animation:
        assert animation.n_frames == 3


def test_chains_get_default_policies_that_can_embed_them():
    policies = Experiment(scenario=Scenario.of("chains")).policies
    assert policies == ("dpsm", "wmsm", "wmsm-b", "min-cost", "priced", "shadow-priced")


def test_describe_shows_chains_and_failures(capsys, monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.analysis.load_search.REQUESTS", 300)
    line = "--scenario chains --link-uptime-h 9 --link-repair-h 1 --policies dpsm --describe"
    assert evaluate(line) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "30% of the requests, 4–14 Gbps: NAT (1 unit) → FW (1–2 units)" in shown
    assert "VOC (2–4 units; bandwidth × 0.5; only on 2, 6, 8, 12)" in shown
    assert "down 10% of the time" in shown and "2.1 of 21 links" in shown
    assert "7 in SliceEmbedding-v1" in shown and "with all links up" in shown


def test_failures_do_not_move_the_informative_loads(monkeypatch):
    monkeypatch.setattr("sdm_gym.experiments.analysis.load_search.REQUESTS", 500)
    assert informative_loads(Scenario.of("failures")) == informative_loads(
        Scenario(topology="cost239")
    )


def test_unservable_pairs_of_chains_are_not_read_from_the_table():
    line = {"topology": chain("ABCDEF", 1500), "compute_nodes": ["A", "F"], "compute_capacity": 5}
    functions = [{"name": "f", "compute_units": 4}, {"name": "g", "compute_units": 4}]
    assert unservable_share(Scenario(**line)) > 0
    assert unservable_share(Scenario(functions=functions, **line)) == 0
    tied = [function | {"nodes": ["A"]} for function in functions]
    ((cause, pairs),) = unservable_pairs(Scenario(functions=tied, **line)).items()
    assert "more compute" in cause and len(pairs) == 30
    assert not unservable_pairs(
        Scenario(classes=[{"functions": tied}, {"compute_units": 1}], **line)
    )


def test_a_pair_without_a_backup_is_unservable_under_protection():
    protected = Scenario.of("failures", recovery="protect")
    assert not unservable_pairs(protected)
    ((cause, pairs),) = unservable_pairs(protected.replace(topology=chain("ABC"))).items()
    assert "link-disjoint backup" in cause and len(pairs) == 6


def test_published_results_hold_only_without_failures_and_chains():
    def benchmark(**settings):
        return benchmark_of(Scenario.of("deeprmsa-nsfnet", **settings).to_json())

    assert benchmark(drop_penalty=5) == "deeprmsa-nsfnet"
    assert benchmark(link_uptime_h=100, link_repair_h=1) is None
    assert benchmark(functions=[{"name": "f", "compute_units": 0}], num_compute_nodes=3) is None
