import networkx as nx
import pytest

from sdm_gym.experiments import run_experiment
from sdm_gym.experiments.analysis.bounds import fluid_bound
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import rows_of, small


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
