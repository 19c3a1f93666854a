"""Compiled heuristics that keep a state, or that read holding times."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.baselines.memory import memory_of
from sdm_gym.errors import InputError, InputWarning, RuleError
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.runs import V1_ID, looped, stepped

pytestmark = pytest.mark.filterwarnings("error::sdm_gym.errors.InputWarning")
SCENARIO = Scenario(load=150, warmup=0, requests=300)


def note_use(fibres, memory):
    for fibre in fibres:
        memory[fibre] += 1


@lowest_score(memory=lambda scenario: len(scenario.topology.links), remember=note_use)
def least_used(fibres, memory):
    return memory[fibres].sum()


def begun(scenario=SCENARIO):
    simulator = Simulator(scenario)
    simulator.reset(0)
    return simulator


def test_it_decides_as_the_same_rule_in_python_does():
    uses = np.zeros(21)

    def in_python(obs, env):
        fitting = [each for each in env.candidates() if each.lightpaths]
        fibres = {x: [f for each in x.lightpaths for f in each.fibres] for x in fitting}
        best = min(
            fitting,
            key=lambda x: (uses[fibres[x]].sum(), len(x.segments), x.length_km),
            default=None,
        )
        if best:
            np.add.at(uses, fibres[best], 1)
        return best.action if best else 0

    short = SCENARIO.replace(requests=120)
    assert looped(short, least_used) == stepped(short, least_used) == stepped(short, in_python)


def test_a_reset_clears_the_memory_and_asking_twice_counts_once():
    simulator = begun()
    least_used.run(simulator)
    first = simulator.metrics()
    simulator.reset(0)
    least_used.run(simulator)
    assert simulator.metrics() == first
    simulator.reset(0)
    least_used.act(simulator)
    once = memory_of(simulator.state).values.copy()
    least_used.act(simulator)
    assert once.sum() > 0 and (memory_of(simulator.state).values == once).all()


def test_copies_and_forks_have_a_memory_of_their_own():
    simulator, whole = begun(), begun()
    least_used.run(whole)
    least_used.run(simulator, 100)
    twins = copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator))
    fork = simulator.fork(1)
    assert (memory_of(fork.state).values == memory_of(simulator.state).values).all()
    for each in (fork, *twins, simulator):
        least_used.run(each)
    assert [each.metrics() for each in (*twins, simulator)] == [whole.metrics()] * 3


@pytest.mark.parametrize("compiled", [True, False])
def test_a_score_s_own_writes_count_once_though_some_calls_are_checked(compiled):
    calls = [] if not compiled else None

    def counting(slots, memory):
        memory[0] += 1
        if calls is not None:
            calls.append(1)
        return slots.sum()

    policy, simulator, fitting = lowest_score(counting, memory=[5]), begun(), 0
    with pytest.warns(InputWarning) if calls is not None else np.errstate():
        for _ in range(20):
            fitting += sum(bool(each.lightpaths) for each in simulator.candidates())
            policy.run(simulator, 1)
    assert memory_of(simulator.state).values[0] == 5 + fitting


def test_an_overflow_after_a_write_is_an_error_and_no_second_write():
    def overflowing(lightpaths, memory):
        memory[0] += 1
        return lightpaths * 2**40 * (lightpaths * 2**40)

    with pytest.raises(RuleError, match="uses memory, and raised OverflowError"):
        lowest_score(overflowing, memory=1).run(begun())


def test_holding_times_are_those_that_v1_observes():
    seen = []

    def spy(slots, holding_h, free_in_h):
        seen.append((holding_h, free_in_h.copy()))
        return slots.sum()

    env = gym.make(V1_ID, load=50, observe=["candidates", "holding"]).unwrapped
    policy, (obs, _) = lowest_score(spy), env.reset(seed=0)
    for _ in range(60):
        obs, *_ = env.step(1)
    with pytest.warns(InputWarning, match="runs as Python"):
        policy.act(env.simulator)
    assert seen[0][0] == pytest.approx(obs["holding"][0] * 0.5) and seen[0][1].any()
    np.testing.assert_allclose(seen[0][1], obs["free_in"] * 0.5, rtol=1e-6)


def test_a_compiled_score_can_decline_long_stays():
    policy = lowest_score(
        lambda holding_h, free_in_h: None if holding_h > 0.5 else free_in_h[0, 0, 0]
    )
    simulator = begun(SCENARIO.replace(load=5, observe=["holding"]))
    long_stays = (simulator.state.queue.requests["holding_h"] > 0.5).sum()
    policy.run(simulator)
    assert simulator.metrics().blocked_by["choice"] == long_stays > 50


def test_a_parameter_with_a_default_keeps_it_though_an_argument_now_has_its_name():
    policy = lowest_score(
        lambda slots, memory=2, holding_h=3, class_number=1: (
            slots.sum() * memory * holding_h * class_number
        )
    )
    changed = policy.with_parameters(holding_h=4)
    assert looped(SCENARIO, changed) == looped(SCENARIO, make_policy("min-cost"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lowest_score(lambda holding_h: 0), "hides; show them with --observe holding"),
        (lambda: lowest_score(lambda memory: 0), "asks for memory; give its length"),
        (lambda: lowest_score(lambda memory: 0, memory=0), "needs a length from 1"),
        (lambda: lowest_score(lambda memory: 0, memory=[[1, 2]]), "a flat list"),
        (lambda: lowest_score(lambda slots: 0, remember=note_use), "and a memory to write to"),
    ],
)
def test_what_cannot_work_is_refused_before_any_decision(make, message):
    simulator = begun()
    with pytest.raises(InputError, match=message):
        make().run(simulator)
    assert simulator.decided == 0


def test_two_heuristics_do_not_share_a_memory():
    least_used.run(simulator := begun(), 5)
    with pytest.raises(InputError, match="that of another heuristic"):
        lowest_score(lambda memory: 0.0, memory=1).run(simulator)
