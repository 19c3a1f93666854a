"""A fork writes to no memory that its original or another fork can reach."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.baselines import lowest_score, make_policy, policy_names
from sdm_gym.baselines.catalogue import CHAIN_POLICIES
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.compiled import FITS, REJECT, Struct, array, kernel, member, plan
from sdm_gym.errors import InputWarning
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.runs import ENV_ID, V1_ID, legal_actions


def digests(*roots):
    """A digest of every number and array that can be reached from some objects, by its path."""
    found, seen, waiting = {}, set(), [(str(n), root) for n, root in enumerate(roots)]
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, np.ndarray) and value.dtype != object:
            found[path] = hashlib.sha256(value.tobytes()).hexdigest()
        elif id(value) in seen:
            continue
        elif isinstance(value, Struct):
            waiting += [(f"{path}.cells", value._cells), (path, value._owned)]
        elif isinstance(value, dict):
            waiting += [(f"{path}.{key}", each) for key, each in value.items()]
        elif isinstance(value, tuple | list):
            waiting += [(f"{path}[{n}]", each) for n, each in enumerate(value)]
        seen.add(id(value))
    return found


def memory_of(simulator):
    return digests(simulator.state, list(simulator.prepared.values()))


def started(policy, name=None, **settings):
    simulator = Simulator(Scenario.of(name, load=250, **policy.env_kwargs | settings))
    simulator.reset(0)
    policy.run(simulator, 400)
    return simulator


def rollout(policy, simulator, requests=300):
    policy.run(simulator, requests)
    return repr(simulator.metrics()), simulator.explain(), simulator.slot_grid().tobytes()


@lowest_score
def by_features(features, slots):
    return features.damage + slots.sum()


class InPython:
    def __call__(self, features, slots):
        return by_features.score(features, slots)


CASES = [
    *((name, None, {}) for name in policy_names()),
    *((name, "chains", {}) for name in CHAIN_POLICIES),
    ("mscl", None, {"core_rule": "first-fit"}),
    ("priced", "failures", {"recovery": "protect", "crosstalk": "strong"}),
]


@pytest.mark.parametrize(("name", "scenario", "settings"), CASES)
def test_a_fork_s_rollout_changes_nothing_else(name, scenario, settings):
    policy = make_policy(name)
    simulator = started(policy, scenario, **settings)
    twin, sibling = simulator.fork(1), simulator.fork(1)
    before = memory_of(simulator), memory_of(sibling)
    expected = rollout(policy, twin)
    assert (memory_of(simulator), memory_of(sibling)) == before
    assert rollout(policy, sibling) == expected


@pytest.mark.parametrize("name", ["wmsm-b", "ppo-best", "ppo-general", "mscl"])
def test_forks_prepare_a_policy_once_between_them_and_share_no_scratch(name, monkeypatch):
    policy, prepared = make_policy(name), []
    simulator = started(make_policy("wmsm-b"), **policy.env_kwargs)
    prepare = policy.prepare
    monkeypatch.setattr(policy, "prepare", lambda each: prepared.append(each) or prepare(each))
    first, second = simulator.fork(1), simulator.fork(2)
    policy.run(first, 5)
    before = memory_of(first)
    policy.run(second, 50)
    assert (memory_of(first), prepared) == (before, [first])


@pytest.mark.parametrize("name", ["ppo-general", "mscl"])
def test_rollouts_on_threads_equal_those_in_turn(name):
    policy = make_policy(name)
    simulator = started(policy)
    in_turn = [rollout(policy, simulator.fork(seed), 1500) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        rolled = pool.map(lambda seed: rollout(policy, simulator.fork(seed), 1500), range(4))
    assert list(rolled) == in_turn


def test_a_fork_s_own_heuristic_is_told_of_its_own_embeddings():
    plain = lowest_score(InPython())
    with pytest.warns(InputWarning, match="runs as Python"):
        in_python = started(plain, requests=50, warmup=400)
    compiled = started(by_features, requests=50, warmup=400)
    unprepared = compiled.fork(1)
    unprepared.prepared.clear()
    expected = rollout(by_features, unprepared)
    assert rollout(by_features, compiled.fork(1)) == rollout(plain, in_python.fork(1)) == expected


class Counts(Struct):
    calls = array(np.int64)


class Counting(Struct):
    counts = member(Counts)


@kernel
def count_and_take_first(state, counting):
    counting.counts.calls[0] += 1
    return state.plan.action if state.waiting.candidates and plan(state, 0, 0) == FITS else REJECT


class Counter(CompiledPolicy):
    choose = count_and_take_first

    def prepare(self, simulator):
        return Counting(counts=Counts(calls=[0]))


def test_what_a_policy_remembers_goes_on_in_each_fork_by_itself():
    policy = Counter()
    simulator = started(policy)
    policy.run(twin := simulator.fork(1), 7)
    assert [each.prepared[policy].counts.calls[0] for each in (simulator, twin)] == [400, 407]


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (ENV_ID, {"core_rule": "least-loss"}),
        (V1_ID, {"observe": ["candidates", "prices", "graph"], "transceivers": 30}),
        (V1_ID, {"action": "slot"}),
        (V1_ID, {"scenario": "chains"}),
    ],
)
def test_an_env_s_fork_changes_nothing_of_the_original(env_id, settings):
    env, rng = gym.make(env_id, **settings).unwrapped, np.random.default_rng(0)

    def steps(each):
        for _ in range(100):
            each.step(legal_actions(rng, each.action_masks()))

    env.reset(seed=0)
    steps(env)
    before = digests(env.simulator.state, vars(env._observer))
    steps(env.fork(1))
    assert digests(env.simulator.state, vars(env._observer)) == before
