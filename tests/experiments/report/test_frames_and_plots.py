"""Results as pandas tables and on a user's axes; figures of any metric; results by class."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sdm_gym.baselines import lowest_score
from sdm_gym.errors import InputError
from sdm_gym.experiments import Suite, Sweep, print_table, run_experiment, run_suite, run_sweep
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import rows_of, small

CLASSES = [{"name": "<b>/$x^$", "bandwidth_gbps": [15, 20]}, {"name": "=thin", "revenue": 3}]


def debt(decision):
    return -decision.cost


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    drawn = {"plot": ["debt", "crosstalk_db", "blocking.<b>/$x^$"]}
    experiment = small(options=drawn, classes=CLASSES, metric=debt, crosstalk="weak")
    return run_experiment(experiment, tmp_path_factory.mktemp("results"), jobs=1)


def axes():
    return Figure((7, 2)).subplots()


def curves(ax):
    return {x.get_label(): x.get_ydata().tolist() for x in ax.lines if x.get_label()[0] != "_"}


@pytest.mark.parametrize("table", ["runs", "summary", "paired", "by_size"])
def test_a_frame_has_what_its_csv_file_has(results, table):
    stored = pd.read_csv(results.folder / f"{table}.csv").drop(columns="format_version")
    pd.testing.assert_frame_equal(results.to_frame(table), stored, check_dtype=False)


def test_the_table_by_class_adds_up_to_the_whole(results):
    rows = rows_of(results.folder / "by_class.csv")
    assert list(rows[0])[:4] == ["policy", "load_erlang", "class", "blocking"]
    assert [row["class"] for row in rows[:2]] == ["<b>/$x^$", "'=thin"] and len(rows) == 8
    frame = results.to_frame()
    blocked = sum(frame[f"blocking.{x}"] * frame[f"requests.{x}"] for x in results.classes)
    np.testing.assert_allclose(blocked, frame["blocked"])
    expected = results.mean("dpsm", 100, "blocking.=thin")
    assert [float(rows[1][f"blocking{end}"]) for end in ("", "_low", "_high")] == list(expected)


def test_the_report_has_the_figures_that_were_asked_for_and_keeps_names_as_text(results, capsys):
    drawn = {path.stem.partition("-")[0] for path in results.folder.glob("*.png")}
    assert drawn >= {"debt", "crosstalk_db", "revenue", "by_class", "blocking."}
    page = (results.folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;/$x^$" in page and "<b>/" not in page and "debt against" in page
    print_table(results)
    assert {"debt", "=thin", "Revenue"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("metric", ["blocking", "debt", "crosstalk_db", "running_slices"])
def test_a_metric_is_drawn_on_the_user_s_axes(results, metric):
    assert results.plot(metric, ax=(ax := axes())) is ax
    means = {
        x: [results.mean(x, load, metric).mean for load in (100, 200)] for x in results.policies
    }
    assert curves(ax) == means and ax.figure.get_size_inches().tolist() == [7, 2]
    assert ax.get_ylim()[0] < np.min(list(means.values())) and ax.get_yscale() == (
        "log" if metric == "blocking" else "linear"
    )


def test_classes_are_drawn_side_by_side(results):
    ax = results.plot("latency_ms", by_class=True, load=100, ax=axes())
    assert curves(ax)["dpsm"] == [
        results.mean("dpsm", 100, f"latency_ms.{x}").mean for x in results.classes
    ]
    assert [each.get_text() for each in ax.get_xticklabels()] == list(results.classes)
    ax.figure.savefig(results.folder / "drawn.pdf")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metric": "blockin"}, "did you mean 'blocking'"),
        ({"metric": "cost", "by_class": True}, "unknown metric 'cost'"),
        ({"load": 5}, "unknown load 5"),
        ({"ax": "left"}, "ax needs one of matplotlib's Axes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(results, arguments, message):
    with pytest.raises(InputError, match=message):
        results.plot(**arguments)


def test_a_sweep_has_a_frame_and_a_plot(tmp_path, no_figures):
    scenario = Scenario(requests=100, warmup=100)
    sweep = Sweep.of(
        {"wmsm-b.balance": [0, 2]},
        ["wmsm-b"],
        scenario,
        loads=[100, 300],
        runs=2,
        plot=["latency_ms"],
    )
    swept = run_sweep(sweep, tmp_path, jobs=1)
    frame = swept.to_frame()
    assert frame["wmsm-b.balance"].tolist() == [0] * 4 + [2] * 4
    means = frame.query("load_erlang == 100").groupby("wmsm-b.balance")["latency_ms"].mean()
    assert curves(swept.plot("latency_ms", ax=axes(), load=100))["wmsm-b"] == pytest.approx(
        list(means)
    )
    assert (tmp_path / "latency_ms-vs-wmsm-b.balance.png").exists()
    with pytest.raises(InputError, match="no series at load_erlang = 5"):
        swept.plot(load=5)


def test_a_leaderboard_has_a_frame_and_a_plot(tmp_path, no_figures):
    policies = {"mine": lowest_score(lambda slots: slots.sum()), "wmsm-b": "wmsm-b"}
    suite = Suite.of(
        "slices", policies, cases=["paper", "paper-overload"], runs=2, settings={"requests": 300}
    )
    board = run_suite(suite, tmp_path, jobs=1)
    frame = board.to_frame()
    assert list(frame)[:2] == ["scenario", "policy"] and len(frame) == 8
    means = frame.groupby(["scenario", "policy"])["blocking"].mean()
    assert means["paper-overload", "mine"] == pytest.approx(
        board.mean("mine", board.points[1]).mean
    )
    assert [each.get_text() for each in board.plot(ax=axes()).get_yticklabels()] == board.ranking()
