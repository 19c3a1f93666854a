import math

import gymnasium as gym
import networkx as nx
import pytest
from scipy.optimize import brentq

from sdm_gym.experiments import Experiment, run_experiment
from sdm_gym.experiments.analysis.bounds import fluid_bound
from sdm_gym.experiments.analysis.servability import unservable_share
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import FIRST_FIT, rows_of, small
from tests.runs import V1_ID, run


def on(links, **settings):
    graph = nx.Graph()
    graph.add_weighted_edges_from(links, weight="length_km")
    usual = {"cores": 1, "slots": 10, "bandwidth_gbps": 1, "compute_units": 0}
    return Scenario(topology=graph, **usual | settings)


LINK = [("a", "b", 100)]


@pytest.mark.parametrize(
    ("scenario", "carried"),
    [
        (on(LINK, load=8), 8),
        (on(LINK, load=40), 10),
        (on(LINK, load=40, directed=True), 20),
        (on(LINK, load=40, guard_slots=1), 5),
        (on([("a", "b", 900)], load=40), 5),
        (on([("a", "b", 2500)], load=40), 0),
        (on(LINK, load=4, latency_budget_ms=0.1), 0),
        # The 4 Erlang of small requests take 4 slots, which leaves room for 2 large ones.
        (on(LINK, load=8, bandwidth_values=[1, 3]), 6),
        (on(LINK, load=2, bandwidth_values=[1, 11]), 1),
        (on(LINK, load=8, classes=[{"weight": 3}, {"bandwidth_gbps": 4}]), 7),
        (on(LINK, load=8, compute_units=3, compute_nodes=["a", "b"], compute_capacity=6), 4),
        # The far pair needs both links, so only the near pairs are carried.
        (on([*LINK, ("b", "c", 100)], load=30), 20),
    ],
)
def test_the_bound_on_cases_worked_by_hand(scenario, carried):
    assert fluid_bound(scenario) == pytest.approx(1 - carried / scenario.load)


@pytest.mark.parametrize(("tries", "carried"), [(1, 10), (2, 20)])
def test_the_bound_counts_the_fallback_route_of_a_waypoint_segment(tries, carried):
    triangle = [*LINK, ("a", "c", 100), ("c", "b", 100)]
    settings = {"compute_units": 1, "compute_nodes": ["a"], "traffic_matrix": [(0, 1, 1.0)]}
    scenario = on(triangle, load=50, k_paths=1, k_segment_paths=tries, **settings)
    assert fluid_bound(scenario) == pytest.approx(1 - carried / 50)


@pytest.mark.parametrize("settings", [{"cores": 3}, {"compute_capacity": 60}])
def test_no_policy_gets_under_the_bound(settings, tmp_path, no_figures):
    names = ["wmsm-b", "priced"]
    experiment = small(
        names, loads=[250], requests=5000, warmup=2500, options={"bounds": True}, **settings
    )
    results = run_experiment(experiment, tmp_path, jobs=1)
    bound = results.values(FLUID_BOUND, 250)
    assert (bound > 0.1).all()
    for name in (*names, UNFRAGMENTED):
        assert (results.values(name, 250) > bound).all()
    assert results.mean(UNFRAGMENTED, 250).mean < results.mean("wmsm-b", 250).mean + 0.02
    assert {row["policy"] for row in rows_of(tmp_path / "runs.csv")} == set(names)
    assert [row["curve"] for row in rows_of(tmp_path / "bounds.csv")] == [UNFRAGMENTED, FLUID_BOUND]


def test_the_bound_counts_a_later_route_with_a_denser_format():
    links = [("a", "b", 1500), ("a", "c", 200), ("c", "b", 200)]
    sizes = {"bandwidth_gbps": [11, 20], "compute_units": 1, "slots": 40, "requests": 500}
    scenario = on(links, path_order="hops", k_paths=1, compute_nodes=["a"], load=1e-5, **sizes)
    assert run("priced", scenario).metrics().blocked == 0
    assert fluid_bound(scenario) == unservable_share(scenario) == 0


def test_a_policy_that_sees_holding_times_stays_above_its_own_bound():
    scenario = on(LINK, load=40, observe=["holding"], requests=5000)
    env, truncated = gym.make(V1_ID, scenario=scenario).unwrapped, False
    env.reset(seed=0)
    while not truncated:
        queue = env.simulator.state.queue
        is_short = queue.requests["holding_h"][queue.cursor] < 1.2 * scenario.holding_h
        *_, truncated, _ = env.step(int(is_short and env.action_masks()[1]))
    # The shortest share x of exponential times holds for x + (1 - x) ln(1 - x) of the total.
    exact = 1 - brentq(lambda x: x + (1 - x) * math.log1p(-x) - 10 / 40, 0, 0.99)
    assert exact - 0.01 < fluid_bound(scenario) <= exact
    assert exact < env.metrics().blocking < fluid_bound(scenario.replace(observe=None))


@pytest.mark.parametrize("kind", ["constant", "lognormal", "gamma", "pareto"])
def test_seeing_holding_times_lowers_the_bound_unless_they_are_equal(kind):
    scenario = on(LINK, load=40, holding_distribution=kind, holding_truncation=5)
    blind, seeing = fluid_bound(scenario), fluid_bound(scenario.replace(observe=["holding"]))
    assert seeing == pytest.approx(blind) if kind == "constant" else 0 < seeing < blind - 0.05


def test_the_bound_holds_for_a_policy_that_brings_more_paths(write_module, tmp_path, no_figures):
    write_module("mine", FIRST_FIT, "first.env_kwargs = {'k_paths': 4}\n")
    ways = [link for via in "cde" for link in (("a", via, 100), (via, "b", 100))]
    scenario = on([*LINK, *ways], traffic_matrix=[(0, 1, 1.0)], requests=2000)
    experiment = Experiment(["ksp-ff", "mine:first"], scenario, loads=[80], runs=1, bounds=True)
    results = run_experiment(experiment, tmp_path / "out", jobs=1)
    assert results.mean(FLUID_BOUND, 80).mean == pytest.approx(1 - 40 / 80)
    assert results.mean("mine:first", 80).mean < fluid_bound(scenario.replace(load=80))


def test_with_one_size_the_bound_on_gbps_is_that_on_requests(tmp_path, no_figures):
    results = run_experiment(small(["priced"], loads=[1], bandwidth_gbps=5), tmp_path, jobs=1)
    assert results.mean("priced", 1, "bandwidth_blocking") == results.mean("priced", 1)
    assert results.mean("priced", 1).mean == 0
