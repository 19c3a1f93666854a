"""Service classes: their traffic, budgets, metrics, rewards, traces and forks."""

import copy
import math
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.analysis.servability import warn_of_unservable
from sdm_gym.model.readers import write_trace
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import generate
from sdm_gym.simulation.metrics import Metrics
from sdm_gym.simulation.simulator import Simulator
from tests.runs import ENV_ID, V1_ID, legal_actions, looped, run

CLASSES = [
    {"name": "wide", "weight": 3, "bandwidth_gbps": [15, 20], "holding_h": 0.2, "revenue": 2},
    {"name": "quick", "weight": 1, "holding_h": 2, "latency_budget_ms": 8, "revenue": 5},
]
CHAINED = [each | {"functions": [{"name": "f", "compute_units": 2}]} for each in CLASSES]
FAILING = {"link_uptime_h": 5, "link_repair_h": 0.5, "recovery": "restore"}
KINDS = {
    "plain": {},
    "window": {"window": 7},
    "chains": {"classes": CHAINED},
    "restored": FAILING,
    "protected": FAILING | {"recovery": "protect", "topology": "cost239", "length_scale": 1.2},
}


def classed(**settings):
    return Scenario(**{"classes": CLASSES, "load": 120, "warmup": 100, "requests": 600} | settings)


def test_each_class_has_its_share_and_holding_time_and_the_load_is_as_asked():
    rows = np.concatenate(list(generate(classed(requests=60_000), 0)))
    assert np.bincount(rows["class"]) / len(rows) == pytest.approx([0.75, 0.25], abs=0.01)
    means = [rows["holding_h"][rows["class"] == number].mean() for number in (0, 1)]
    assert means == pytest.approx([0.2, 2], rel=0.03)
    assert rows["holding_h"].sum() / rows["arrival_h"][-1] == pytest.approx(120, rel=0.03)
    assert rows["bandwidth_gbps"][rows["class"] == 0].min() == 15


def test_the_load_and_the_warm_up_follow_from_the_classes_holding_times():
    scenario = Scenario(classes=CLASSES, arrivals_per_min=1)
    assert scenario.load_erlang == pytest.approx(60 * (0.75 * 0.2 + 0.25 * 2))
    assert scenario.warmup_requests == pytest.approx(10 * 2 * 60, abs=1)


def test_names_alone_change_no_request_and_no_decision():
    sizes = [{"weight": 2, "bandwidth_gbps": [1, 5]}, {"compute_units": [20, 30]}]
    named = [each | {"name": name} for each, name in zip(sizes, "ab", strict=True)]
    plain, told_apart = (
        run("wmsm-b", classed(classes=each, load=400)).metrics() for each in (sizes, named)
    )
    assert plain.blocked and tuple(plain) == tuple(told_apart)
    assert not plain.extras and list(told_apart.by_class) == ["a", "b"]


def test_classes_that_only_have_sizes_keep_their_stored_form_and_their_observation():
    sizes = [{"weight": 2, "bandwidth_gbps": [1, 5]}]
    stored = Scenario(classes=sizes).to_json()["classes"]
    assert stored == [{"weight": 2, "bandwidth_gbps": [1, 5], "compute_units": None}]
    assert gym.make(V1_ID, classes=sizes).observation_space["request"].shape == (30,)
    assert Scenario(**classed().to_json()) == classed()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["wmsm-b", "shadow-priced"])
def test_the_metrics_by_class_follow_from_the_decisions(kind, policy):
    scenario = classed(**KINDS[kind] | make_policy(policy).env_kwargs)
    simulator, chosen, decisions = Simulator(scenario), make_policy(policy), []
    simulator.reset(0)
    while simulator.running:
        simulator.step(chosen.act(simulator))
        decisions.append(simulator.explain())
    latencies = {"wide": [], "quick": []}
    for each in decisions:
        latencies[each.request.service_class].append(each.latency_ms)
    assert max(latencies["quick"]) <= 8 < max(latencies["wide"])
    assert {each.request.service_class for each in decisions if each.blocked_by == "latency"} == {
        "quick"
    }
    counted, metrics = [each for each in decisions if each.counted], simulator.metrics()
    for name, measured in metrics.by_class.items():
        own = [each for each in counted if each.request.service_class == name]
        gbps = [each.request.bandwidth_gbps for each in own]
        assert measured == pytest.approx(
            {
                "requests": len(own),
                "blocking": np.mean([not each.accepted for each in own]),
                "bandwidth_blocking": np.average([not x.accepted for x in own], weights=gbps),
                "latency_ms": np.mean([each.latency_ms for each in own if each.accepted]),
            }
        )
    offered = [{"wide": 2, "quick": 5}[each.request.service_class] for each in counted]
    earned = np.average([each.accepted for each in counted], weights=offered)
    assert metrics.as_numbers()["revenue"] == pytest.approx(earned)
    assert metrics.as_numbers()["blocking.quick"] == metrics.by_class["quick"]["blocking"]
    assert Metrics(**metrics._asdict()) == metrics


def test_one_class_with_a_budget_decides_as_a_scenario_with_that_budget():
    own = run("priced", classed(classes=[{"latency_budget_ms": 9}], latency_budget_ms=3)).metrics()
    shared = run("priced", classed(classes=[{}], latency_budget_ms=9)).metrics()
    assert own.blocked_by["latency"] and tuple(own) == tuple(shared)


@pytest.mark.parametrize("kind", ["plain", "chains", "restored"])
def test_v1_shows_the_class_and_pays_its_revenue(kind):
    env = gym.make(
        V1_ID, scenario=classed(**KINDS[kind]), reward="revenue", drop_penalty=0
    ).unwrapped
    obs, info = env.reset(seed=0)
    assert (info["class_number"], info["revenue"]) == (-1, 0)
    paid = Counter()
    for _ in range(400):
        request = env.request
        number = ["wide", "quick"].index(request.service_class)
        assert obs in env.observation_space and obs["request"][30:].tolist() == [1 - number, number]
        obs, reward, _, _, info = env.step(int(obs["action_mask"][1]))
        assert (info["class_number"], info["revenue"]) == (number, [2, 5][number])
        assert reward == [0.4, 1][number] * (info["accepted"] and not request.restoration)
        paid[reward] += 1
    assert paid.keys() == {0, 0.4, 1}


def test_v0_keeps_its_observation_and_an_own_reward_gets_the_class():
    seen = []
    env = gym.make(ENV_ID, scenario=classed(), reward=lambda outcome: seen.append(outcome) or 0.0)
    assert env.reset(seed=0)[0]["request"].shape == (30,)
    for _ in range(30):
        env.step(0)
    assert {(each.service_class, each.revenue) for each in seen} == {("wide", 2), ("quick", 5)}


def test_a_vector_env_equals_single_envs():
    settings = {"scenario": classed(warmup=0, requests=60), "reward": "revenue"}
    ours = gym.make_vec(V1_ID, 3, **settings)
    theirs = gym.make_vec(V1_ID, 3, vectorization_mode="sync", **settings)
    rng, (obs, _), _ = np.random.default_rng(0), ours.reset(seed=0), theirs.reset(seed=0)
    for _ in range(130):
        actions = legal_actions(rng, obs["action_mask"])
        (obs, rewards, *_, info), (same, expected, *_, their_info) = (
            each.step(actions) for each in (ours, theirs)
        )
        np.testing.assert_array_equal(obs["request"], same["request"])
        np.testing.assert_array_equal(rewards, expected)
        np.testing.assert_array_equal(info["class_number"], their_info["class_number"])


@pytest.mark.parametrize("kind", ["plain", "chains", "window"])
def test_a_fork_draws_each_slice_s_time_from_its_own_class(kind):
    scenario = classed(**KINDS[kind], holding_distribution="constant", load=40)
    simulator = run("wmsm-b", scenario, 300)
    twin = simulator.fork(1)

    def ends(each):
        events = each.state.events
        return sorted(events.departures[: events.running].tolist(), key=lambda end: end[1])

    np.testing.assert_allclose(ends(twin), ends(simulator))
    queue = twin.state.queue
    np.testing.assert_allclose(queue.requests["holding_h"], np.array([0.2, 2])[queue.demands[:, 0]])


def test_a_copy_of_a_run_goes_on_alike():
    simulator, policy = run("priced", classed(), 200), make_policy("priced")
    twins = copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator))
    for each in (simulator, *twins):
        policy.run(each)
    assert [each.metrics() for each in twins] == [simulator.metrics()] * 2


def test_a_heuristic_can_ask_for_the_class():
    only_quick = lowest_score(lambda slots, class_number: slots.sum() if class_number else None)
    decisions = looped(classed(), only_quick)
    assert {each.request.service_class for each in decisions if each.accepted} == {"quick"}


@pytest.mark.parametrize(
    "classes", [CLASSES, CHAINED, [CLASSES[0] | {"name": "=1,2"}, CLASSES[1] | {"name": "0"}]]
)
def test_a_saved_trace_replays_with_its_classes(tmp_path, classes):
    scenario, path = classed(classes=classes), tmp_path / "trace.csv"
    names = [each["name"] for each in classes]
    write_trace(path, generate(scenario, 0), scenario.topology, warmup=100, class_names=names)
    replayed = scenario.replace(trace=path, load=None)
    assert run("wmsm-b", replayed).metrics() == run("wmsm-b", scenario).metrics()
    assert Scenario(**replayed.to_json()).trace.sha256 == replayed.trace.sha256


HEADER = "arrival_h,holding_h,source,destination,bandwidth_gbps,compute_units"


def test_a_trace_may_spell_its_classes_by_name_or_by_number(tmp_path):
    rows = [f"{at},1,1,2,5,5,{name}" for at, name in enumerate([" Quick", "0", "WIDE", "1.0"])]
    (path := tmp_path / "trace.csv").write_text("\n".join([f"{HEADER},Service class", *rows]))
    assert Scenario(classes=CLASSES, trace=path).trace.rows["class"].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n0,1,1,2,5,5", "line 1.*service classes wide, quick, so add a column class"),
        (f"{HEADER},class\n0,1,1,2,5,5,slow", "line 2.*'slow', but must be one of wide, quick"),
        (f"{HEADER},class\n0,1,1,2,5,5,2", "line 2.*'2', but must be one of wide, quick"),
    ],
)
def test_a_trace_with_wrong_classes_is_refused(tmp_path, text, message):
    (path := tmp_path / "trace.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario(classes=CLASSES, trace=path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes": [{"name": "a"}, {"name": "A"}]}, "two with the name 'A'"),
        ({"classes": [{"name": "a\nb"}]}, "name = .*printable"),
        ({"classes": [{"revenue": -1}]}, "revenue = -1"),
        ({"classes": [{"revenue": 0}]}, "revenue above 0"),
        ({"classes": [{"holding_h": 0}]}, "holding_h = 0"),
        ({"classes": [{"latency_budget_ms": math.nan}]}, "latency_budget_ms = nan"),
        ({"reward": "revenue"}, "needs classes that have a revenue"),
    ],
)
def test_wrong_classes_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)


def test_a_budget_that_some_pairs_can_never_meet_is_warned_of():
    with pytest.warns(InputWarning, match="unservable for the class quick.*latency budget") as seen:
        warn_of_unservable(classed())
    assert len(seen) == 1
