"""Link failures: audited runs, the closed form, rewards, observations and forks."""

import copy
import random
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import make_policy, policy_names
from sdm_gym.errors import InputError
from sdm_gym.features.failures.state import failures_of
from sdm_gym.model.traffic import generate
from sdm_gym.readers import write_trace
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.oracle.chains import random_chain_scenario
from tests.oracle.failures import FailureAuditor, link_changes
from tests.oracle.scenarios import random_scenario
from tests.runs import ENV_ID, hand_made, run

V1 = "sdm_gym:SliceEmbedding-v1"
RECOVERIES = ("none", "restore", "protect")
FAILING = {"link_uptime_h": 4, "link_repair_h": 0.3}
pytestmark = pytest.mark.filterwarnings("ignore:this policy is defined with")


def started(scenario, seed=0):
    simulator = Simulator(scenario)
    simulator.reset(seed)
    return simulator


def audit(scenario, policy, seed=0):
    simulator, rows = started(scenario, seed), np.concatenate(list(generate(scenario, seed)))
    auditor = FailureAuditor(scenario, rows, *link_changes(simulator, rows["arrival_h"][-1]))
    while simulator.running:
        request = simulator.request
        assert (request.number, request.time_h, request.restoration) == auditor.advance()
        assert np.array_equal(simulator.slot_grid(), auditor.grid())
        assert simulator.decided == auditor.next_request
        simulator.step(policy.act(simulator))
        decision = simulator.explain()
        assert (decision.request, decision.request.restoration) == (request, request.restoration)
        auditor.record(decision)
        auditor.counts[decision.blocked_by or "restored" * request.restoration] += 1
    counts, metrics = auditor.counts, simulator.metrics()
    assert metrics.requests == scenario.counted_requests
    assert failures_of(simulator.state).interrupted == counts["interrupted"]
    if counts["accepted"]:
        assert metrics.dropped == counts["dropped"] / counts["accepted"]
    in_one_go = started(scenario, seed)
    policy.run(in_one_go)
    assert repr(in_one_go.metrics()) == repr(metrics)
    simulator.drain()
    state = simulator.state
    assert not simulator.slot_grid().any()
    assert state.compute.used == state.transceivers.used.sum() == state.spectrum.standby_slots == 0
    return counts


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("draw", [random_scenario, random_chain_scenario])
def test_random_runs_pass_the_audit(draw, recovery):
    counts = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        scenario = draw(rng).replace(recovery=recovery, window=1, **FAILING)
        counts += audit(scenario, make_policy(rng.choice(["min-cost", "wmsm-b", "dpsm"])), seed)
    assert min(counts["dropped"], counts["failure"], counts["spectrum"]) > 0
    assert (counts["interrupted"] > counts["dropped"]) == (recovery != "none")
    assert (counts["restored"] > 0) == (recovery == "restore")


def every_policy_and_recovery():
    """The audit of protection is slow, so the quick tests have it for two policies."""
    for name in policy_names():
        for recovery in RECOVERIES:
            is_slow = recovery == "protect" and name not in ("wmsm-b", "priced")
            yield pytest.param(name, recovery, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(("name", "recovery"), list(every_policy_and_recovery()))
def test_every_policy_works_under_every_recovery(name, recovery):
    policy = make_policy(name)
    settings = {"topology": "cost239", "load": 30, "requests": 150, "warmup": 20, **FAILING}
    scenario = Scenario(recovery=recovery, **settings, **policy.env_kwargs)
    assert audit(scenario.replace(window=1), policy)["interrupted"] > 0
    simulator = started(scenario)
    policy.run(simulator)
    assert simulator.metrics().requests == 150


def test_offers_go_on_across_the_chunks_of_traffic():
    settings = {"link_uptime_h": 0.3, "link_repair_h": 0.02, "cores": 1, "slots": 40}
    scenario = Scenario(recovery="restore", load=8, requests=4200, warmup=0, **settings)
    assert audit(scenario, make_policy("min-cost"))["restored"] > 1000


def one_link(**settings):
    scenario = hand_made({"ab": 100}, [("ab", 1, 1)], slots=640)
    return scenario.replace(trace=None, load=10, bandwidth_gbps=1, **settings)


@pytest.mark.parametrize(("uptime_h", "repair_h"), [(2, 0.5), (0.25, 0.1)])
def test_one_link_matches_the_closed_form(uptime_h, repair_h):
    simulator = started(one_link(link_uptime_h=uptime_h, link_repair_h=repair_h, requests=10**6))
    make_policy("dpsm").run(simulator)
    metrics = simulator.metrics()
    assert metrics.blocking == pytest.approx(repair_h / (uptime_h + repair_h), rel=0.025)
    assert metrics.dropped == pytest.approx(0.5 / (0.5 + uptime_h), rel=0.025)
    assert (metrics.blocked_by["failure"], metrics.restored) == (metrics.blocked, 0)


def test_every_policy_meets_the_same_failures_and_requests():
    def changes(**settings):
        simulator = started(Scenario(**FAILING, **settings), seed=3)
        make_policy("priced").run(simulator, 3000)
        return simulator.request, link_changes(simulator, 40)[1][-50:]

    plain = started(Scenario(), seed=3)
    make_policy("dpsm").run(plain, 3000)
    assert changes() == changes(recovery="protect", core_rule="random-fit")
    assert changes()[0] == plain.request
    assert changes(window=10)[1] == changes(recovery="restore")[1] == changes()[1]
    assert "dropped" not in plain.metrics().as_numbers()


@pytest.mark.parametrize("env_id", [ENV_ID, V1])
@pytest.mark.parametrize("recovery", RECOVERIES)
def test_envs_show_failures_and_pay_for_drops(env_id, recovery):
    settings = {
        "topology": "cost239",
        "recovery": recovery,
        "warmup": 0,
        "requests": 300,
        **FAILING,
    }
    settings |= {"load": 30, "link_repair_h": 1}
    env, outcomes = gym.make(env_id, drop_penalty=3, **settings).unwrapped, []
    vector = gym.make_vec(env_id, 1, reward=lambda each: outcomes.append(each) or 0, **settings)
    named = gym.make_vec(env_id, 1, drop_penalty=3, **settings)
    (observation, first_info), drops, truncated = env.reset(seed=0), 0, False
    vector.reset(seed=0), named.reset(seed=0)
    while not truncated:
        assert observation in env.observation_space
        assert np.array_equal(observation["failed"], failures_of(env.simulator.state).down)
        offered = env.request.restoration
        assert offered == bool(observation.get("restoration", [0])[0])
        action = int(env.action_masks()[1:].argmax() + 1) * bool(env.action_masks()[1:].any())
        action *= not (offered and env.request.number % 3 == 0)
        observation, reward, _, truncated, info = env.step(action)
        assert reward == (0 if offered else 2 * info["accepted"] - 1) - 3 * info["dropped"]
        assert named.step([action])[1] == [reward]
        assert vector.step([action])[4]["dropped"] == [info["dropped"]] == [outcomes[-1].dropped]
        assert outcomes[-1].restoration == info["restoration"] == offered
        at_the_end = {"metrics", *info["metrics"]} if truncated else set()
        assert env_id == ENV_ID or info.keys() == first_info.keys() | at_the_end
        drops += info["dropped"] * (not truncated)
    metrics = env.metrics()
    assert drops == round(metrics.dropped * (metrics.requests - metrics.blocked)) > 0
    assert (metrics.backup_utilization > 0) == (recovery == "protect")


def test_a_fork_keeps_the_offers_and_draws_other_failures():
    policy = make_policy("min-cost")
    simulator = started(Scenario(recovery="restore", requests=1500, warmup=0, **FAILING))
    while (
        failures_of(simulator.state).restorations_end
        - failures_of(simulator.state).next_restoration
        < 3
    ):
        simulator.step(policy.act(simulator))
    twin, replay = simulator.fork(1), copy.deepcopy(simulator)
    assert link_changes(twin, 20)[0] == link_changes(simulator, 20)[0]
    assert not set(link_changes(twin, 20)[1]) & set(link_changes(simulator, 20)[1])
    for _ in range(4):
        assert twin.request.restoration
        assert (twin.request, twin.decided) == (simulator.request, simulator.decided)
        held = [each.state.queue.requests[each.state.queue.cursor] for each in (twin, simulator)]
        assert 0 < held[0]["holding_h"] != held[1]["holding_h"]
        for each in (twin, simulator):
            each.step(policy.act(each))
    for each in (twin, simulator, replay):
        policy.run(each)
    assert twin.metrics().requests == 1500
    assert repr(simulator.metrics()) == repr(replay.metrics()) != repr(twin.metrics())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link_uptime_h": 5}, "need both link_uptime_h and link_repair_h"),
        ({"recovery": "restore"}, "recovery 'restore' needs link_uptime_h"),
        (FAILING | {"recovery": "protection"}, "did you mean 'protect'"),
        (FAILING | {"link_repair_h": 0}, "link_repair_h = 0"),
        ({"link_uptime_h": 1e-6, "link_repair_h": 1e-6}, "times between two requests"),
        (FAILING | {"recovery": "protect", "action": "slot"}, "action 'slot' .* 'protect'"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(V1, **settings)


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("curve", [(), (0, 0, 1)])
def test_a_saved_trace_meets_the_failures_of_its_run(recovery, curve, tmp_path):
    scenario = Scenario(recovery=recovery, requests=1500, warmup=100, load_curve=curve, **FAILING)
    write_trace(path := tmp_path / "trace.csv", generate(scenario, 0), scenario.topology)
    runs = [run("dpsm", each).metrics() for each in (scenario, scenario.replace(trace=path))]
    assert runs[0].blocked_by["failure"] > 0
    assert repr(runs[0]) == repr(runs[1])


def test_links_do_not_fail_through_all_the_years_before_a_trace_begins():
    scenario = hand_made(
        {"ab": 100}, [("ab", 1, 1, 1e12 + hour, 1) for hour in range(5)], **FAILING
    )
    assert failures_of(run("dpsm", scenario).state).changes.sum() < 20


def with_late_ends_reversed(simulator, after_h):
    """A copy whose slices that outlast a time end in the opposite order."""
    other = copy.deepcopy(simulator)
    heap = other.state.events.departures[: other.state.events.running]
    heap.sort(order="time_h")
    late = heap["time_h"] > after_h
    heap["slice"][late] = heap["slice"][late][::-1]
    return other


@pytest.mark.parametrize("recovery", ["none", "restore"])
def test_a_fork_knows_nothing_of_the_order_in_which_slices_will_end(recovery):
    policy = make_policy("min-cost")
    simulator = started(Scenario(recovery=recovery, link_uptime_h=1, link_repair_h=0.05))
    policy.run(simulator, 1200)
    ahead, interrupted = copy.deepcopy(simulator), failures_of(simulator.state).interrupted
    policy.run(ahead, 40)
    assert failures_of(ahead.state).interrupted > interrupted + 5
    other = with_late_ends_reversed(simulator, ahead.request.time_h)
    policy.run(other, 40)
    twins = [each.fork(1) for each in (ahead, other)]
    for twin in twins:
        policy.run(twin, 300)
    assert repr(twins[0].metrics()) == repr(twins[1].metrics())
