"""v1's actions, against the full table of v0."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings

from sdm_gym.baselines.pricing.risk.features import WIDTH
from sdm_gym.envs.single import SliceEmbeddingEnv, SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from sdm_gym.model.scenario import Scenario
from tests.oracle.auditor import Auditor
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import hand_made


def column(env, observation, name):
    """A feature of the embeddings that are listed."""
    rows = observation["candidates"][1 : observation["action_mask"].sum()]
    return rows[:, env.feature_names.index(name)]


def best_by(env, observation, name="relative_price"):
    values = column(env, observation, name)
    return 1 + values.argmax() if len(values) else 0


def blocking(steps=4000, by="relative_price", **settings):
    env = SliceEmbeddingEnvV1(warmup=500, requests=steps, **settings)
    (observation, _), truncated = env.reset(seed=0), False
    while not truncated:
        observation, _, _, truncated, _ = env.step(best_by(env, observation, by))
    return env.metrics().blocking


@settings(max_examples=settings().max_examples // 2)
@given(randoms)
def test_each_action_is_one_of_the_full_table(rng):
    scenario = drawn_scenario(rng, shortlist=rng.choice([1, 3, 200]))
    env, full = SliceEmbeddingEnvV1(scenario), SliceEmbeddingEnv(scenario)
    auditor = Auditor(scenario, scenario.trace.rows)
    (observation, info), (whole, _) = env.reset(seed=0), full.reset(seed=0)
    for _ in auditor.requests:
        table, listed = env.table_actions(), env.candidates()
        assert observation in env.observation_space
        assert info["action_mask"].tolist() == [i < len(table) for i in range(env.action_space.n)]
        assert np.array_equal(observation["action_mask"], info["action_mask"])
        assert full.action_masks()[table].all()
        assert (len(table) > 1) == full.action_masks()[1:].any()
        assert [env.action_for(action) for action in table] == list(range(len(table)))
        assert np.array_equal(
            observation["candidates"][: len(table), :WIDTH], whole["candidates"][table]
        )
        assert not observation["candidates"][len(table) :].any()
        assert (np.diff(column(env, observation, "slot_links")) > -1e-5).all()
        for key in whole.keys() - {"candidates"}:
            assert np.array_equal(observation[key], whole[key])

        action = rng.randrange(env.action_space.n if rng.random() < 0.15 else len(table))
        observation, *outcome, info = env.step(action)
        whole, *expected, _ = full.step(table[action] if action < len(table) else 0)
        decision = env.explain()
        auditor.record(decision)
        assert outcome == expected
        if action >= len(table):
            assert info["blocked_by"] == "illegal"
        else:
            assert decision == full.explain()
        if decision.accepted:
            assert listed[action - 1].hosts == tuple(decision.hosts)
            assert listed[action - 1].segments == tuple(each.nodes for each in decision.lightpaths)
    auditor.check_metrics(env.metrics())


def test_the_listed_embeddings_light_different_slots():
    env = SliceEmbeddingEnvV1(placements=["first-fit", "highest"], shortlist=12)
    env.reset(seed=0)
    for _ in range(3):
        lit = set()
        for action in range(1, 13):
            twin = copy.deepcopy(env)
            twin.step(action)
            lit.add(twin.explain().lightpaths)
        assert len(lit) == 12
        env.step(1)


def test_the_spaces_do_not_depend_on_the_placement_nor_the_actions_on_the_topology():
    envs = [SliceEmbeddingEnvV1(num_compute_nodes=count) for count in (2, 11)]
    assert envs[0].observation_space == envs[1].observation_space
    other = SliceEmbeddingEnvV1(topology="cost239")
    assert other.action_space == envs[0].action_space
    assert other.observation_space["candidates"] == envs[0].observation_space["candidates"]


def test_with_scarce_transceivers_the_list_has_the_embedding_that_needs_fewest():
    scenario = Scenario(transceivers=32, shortlist=3)
    env, wide = SliceEmbeddingEnvV1(scenario), SliceEmbeddingEnvV1(scenario, shortlist=300)
    (observation, _), (everything, _) = env.reset(seed=0), wide.reset(seed=0)
    beyond_the_fewest_slots = 0
    for step in range(900):
        prices = column(wide, everything, "transceiver_price")
        if step > 500 and len(prices):
            assert column(env, observation, "transceiver_price").min() == prices.min()
            beyond_the_fewest_slots += prices[:3].min() > prices.min()
        action = best_by(env, observation)
        everything, *_ = wide.step(wide.action_for(env.table_actions()[action]))
        observation, *_ = env.step(action)
    assert beyond_the_fewest_slots > 20


@pytest.mark.parametrize("scenario", ["paper", "scarce-transceivers", "scarce-compute"])
def test_choosing_by_price_blocks_less_than_taking_the_fewest_slots(scenario):
    assert blocking(scenario=scenario) < 0.9 * blocking(scenario=scenario, shortlist=1)


def test_route_prices_are_further_columns():
    plain, priced = SliceEmbeddingEnvV1(), SliceEmbeddingEnvV1(observe="prices")
    assert priced.feature_names == (*plain.feature_names, "route_price", "relative_route_price")
    plain.reset(seed=0), priced.reset(seed=0)
    for _ in range(300):
        rows, observation = plain.step(1)[0]["candidates"], priced.step(1)[0]
        assert np.array_equal(observation["candidates"][:, :-2], rows)
        assert observation in priced.observation_space
    prices = column(priced, observation, "route_price")
    assert column(priced, observation, "relative_route_price") == pytest.approx(
        prices.min() / prices, rel=1e-3
    )
    free = {"observe": "prices", "core_rule": "shadow-priced", "by": "relative_route_price"}
    assert blocking(**free) < blocking()


def test_a_full_route_falls_back_to_the_waypoint_that_may_take_another():
    links = {"ab": 100, "ac": 100, "bc": 100}
    one_lightpath = {"cores": 1, "slots": 1, "guard_slots": 0, "k_paths": 1}
    env = SliceEmbeddingEnvV1(hand_made(links, [("ab", 1, 1)] * 2, **one_lightpath))
    env.reset(seed=0)
    env.step(1)
    assert (("a", "c", "b"),) in [each.segments for each in env.candidates()]


def test_v1_has_candidates_for_the_waiting_request_only():
    env = SliceEmbeddingEnvV1()
    env.reset(seed=0)
    with pytest.raises(InputError, match="waiting request only"):
        env.candidates(1, 2)
    with pytest.raises(InputError, match="outside the full table"):
        env.action_for(10**6)
