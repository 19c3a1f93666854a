"""A fork has the same present, and a future that is drawn anew from the right distribution."""

import copy

import numpy as np
import pytest
from scipy import stats

from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import generate
from sdm_gym.simulation.simulator import Simulator
from tests.runs import hand_made

POLICY = make_policy("wmsm-b")
pytestmark = pytest.mark.filterwarnings("ignore:this policy is defined with")


def after(requests, /, seed=0, **settings):
    simulator = Simulator(Scenario(**settings))
    simulator.reset(seed)
    if requests:
        POLICY.run(simulator, requests)
    return simulator


def decisions(simulator, count):
    made = []
    while simulator.running and len(made) < count:
        POLICY.run(simulator, 1)
        made.append(simulator.explain())
    return made


def ends(simulator):
    """When each running slice began and will end, in the order of their beginnings."""
    events = simulator.state.events
    running = events.departures[: events.running]
    starts = events.slices["start_h"][running["slice"]]
    order = np.lexsort([running["slice"], starts])
    return starts[order], running["time_h"][order]


@pytest.mark.parametrize("settings", [{}, {"crosstalk": 1e-8}, {"core_rule": "per-link"}])
@pytest.mark.parametrize("requests", [0, 1500, 4096])
def test_the_present_is_the_same_and_the_original_goes_on_untouched(requests, settings):
    simulator = after(requests, **settings)
    untouched, twin = copy.deepcopy(simulator), simulator.fork(1)
    assert (twin.request, twin.decided) == (simulator.request, requests)
    assert np.array_equal(twin.slot_grid(), simulator.slot_grid())
    assert repr(twin.metrics()) == repr(simulator.metrics())
    if requests:
        assert twin.explain() == simulator.explain()
    theirs, ours = decisions(twin, 300), decisions(simulator, 300)
    assert theirs[0] == ours[0]
    assert not {each.request.time_h for each in theirs[1:]} & {e.request.time_h for e in ours}
    assert ours == decisions(untouched, 300)


@pytest.mark.parametrize("window", [1, 7])
@pytest.mark.parametrize("requests", [3, 1500])
def test_a_fork_and_its_own_fork_run_to_the_end_and_free_everything(requests, window):
    twin = after(requests, requests=6000, window=window).fork(1)
    made = decisions(twin, 100)
    twin = twin.fork(2)
    made += decisions(twin, 10_000)
    assert len({each.request.number for each in made}) == len(made) == 7000 - requests
    assert np.all(np.diff([each.request.time_h for each in made]) >= 0)
    metrics = twin.metrics()
    assert metrics.requests == 6000
    assert metrics.running_slices == pytest.approx(100 * (1 - metrics.blocking), rel=0.06)
    twin.drain()
    assert not twin.slot_grid().any()
    assert twin.state.compute.used == twin.state.transceivers.lightpaths == 0


def test_the_seed_alone_decides_the_future():
    simulator = after(1500)
    other = copy.deepcopy(simulator)
    events, queue = other.state.events, other.state.queue
    events.departures["slice"][: events.running] = events.departures["slice"][: events.running][
        ::-1
    ]
    queue.requests["holding_h"] *= 3
    queue.requests["arrival_h"][queue.cursor + 1 :] += 1
    first = decisions(simulator.fork(5), 400)
    assert first == decisions(other.fork(5), 400)
    assert first != decisions(simulator.fork(6), 400)


def test_requests_that_wait_in_a_window_belong_to_the_present():
    simulator = after(1003, window=10)
    theirs, ours = decisions(simulator.fork(1), 8), decisions(simulator, 8)
    assert theirs[:7] == ours[:7]
    assert theirs[7].request.time_h != ours[7].request.time_h


def test_known_holding_times_can_be_kept():
    simulator = after(1500)
    twin = simulator.fork(1, keep_holding=True)
    assert np.array_equal(ends(twin), ends(simulator))
    assert not np.array_equal(ends(simulator.fork(1)), ends(simulator))


@pytest.mark.parametrize("truncation", [None, 2])
@pytest.mark.parametrize(
    ("distribution", "cv"),
    [("exponential", 1), ("gamma", 0.4), ("gamma", 2), ("lognormal", 1.5), ("pareto", 0.8)],
)
def test_remaining_times_are_those_of_the_traffic_given_the_age(distribution, cv, truncation):
    settings = {"holding_distribution": distribution, "holding_cv": cv}
    simulator = after(1500, holding_truncation=truncation, **settings)
    many = simulator.scenario.replace(requests=200_000)
    population = np.sort(np.concatenate(list(generate(many, 9)))["holding_h"])
    ranks, waiting = [], []
    for seed in range(300):
        twin = simulator.fork(seed)
        starts, stops = ends(twin)
        age, whole = np.searchsorted(population, [twin.state.events.now_h - starts, stops - starts])
        ranks.append((whole - age) / (len(population) - age))
        waiting.append(twin.state.queue.requests["holding_h"][-1])
    assert stats.kstest(np.concatenate(ranks), "uniform").statistic < 0.015
    assert stats.ks_2samp(waiting, population).pvalue > 0.001


def test_constant_holding_times_end_when_they_would_have():
    simulator = after(1500, holding_distribution="constant")
    assert np.allclose(ends(simulator.fork(1)), ends(simulator))


@pytest.mark.parametrize(("curve", "rate_per_h"), [((), 200), ((1, 5, 0), 500)])
def test_arrivals_go_on_at_the_rate_of_the_hour(curve, rate_per_h):
    simulator = after(1500, load_curve=curve)
    gaps_h = []
    for seed in range(60):
        gaps_h.append(
            np.diff([each.request.time_h for each in decisions(simulator.fork(seed), 80)])
        )
    for gaps in (np.ravel(gaps_h), np.array(gaps_h)[:, 0]):
        assert stats.kstest(gaps * rate_per_h, "expon").pvalue > 0.001


def test_a_trace_and_a_bad_seed_are_refused():
    simulator = Simulator(hand_made({"ab": 100}, [("ab", 1, 1)]))
    simulator.reset(0)
    with pytest.raises(InputError, match="a trace has only one future"):
        simulator.fork(1)
    with pytest.raises(InputError, match="a seed is a whole number"):
        after(0).fork(-1)
