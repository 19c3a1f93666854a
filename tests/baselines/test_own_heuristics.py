"""`@lowest_score`: a user's heuristic as a function of one embedding."""

import warnings

import numpy as np
import pytest
from hypothesis import given

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.errors import InputError, InputWarning, RuleError
from sdm_gym.scenario import Scenario
from tests.oracle.scenarios import drawn_scenario, randoms
from tests.runs import hand_made, looped, stepped

BUSY = Scenario(requests=500, warmup=0, load=300, transceivers=90, compute_capacity=150)
pytestmark = pytest.mark.filterwarnings("error:.*runs as Python")


@lowest_score
def congestion(slots, link_load, steepness=0.0):
    return (slots * np.exp(steepness * link_load)).sum()


@given(randoms)
def test_the_fewest_slots_decide_as_min_cost(rng):
    scenario = drawn_scenario(rng, transceiver_cost=0)
    expected = looped(scenario, make_policy("min-cost"))
    assert looped(scenario, congestion) == stepped(scenario, congestion) == expected


def test_a_parameter_with_a_default_can_be_set():
    steep = make_policy("tests.baselines.test_own_heuristics:congestion:steepness=3.0")
    ours, theirs = (looped(BUSY, each) for each in (steep, make_policy("priced", compute_price=0)))
    # Sums of floats in another order may break a tie differently, and then the runs part.
    assert ours[:100] == theirs[:100] != looped(BUSY, congestion)[:100]
    with pytest.raises(InputError, match="did you mean 'steepness'"):
        congestion.with_parameters(steep=1)


def test_the_arguments_describe_the_embedding_that_is_then_taken():
    seen = {}

    def noting(
        slots, link_load, fibres, cores, first_slots, hosts, lightpaths, length_km, host_load,
        transceiver_load, features, request,
    ):  # fmt: skip
        features = features.item()
        if request.number not in seen or lightpaths > seen[request.number]["lightpaths"]:
            seen[request.number] = {key: np.copy(value) for key, value in locals().items()}
        return -lightpaths

    env, policy = SliceEmbeddingEnv(BUSY), lowest_score(noting)
    observation, _ = env.reset(seed=0)
    with pytest.warns(InputWarning, match="heuristic .*noting runs as Python"):
        policy(observation, env)
    for number in range(60):
        action, before = policy(observation, env), observation
        observation, *_ = env.step(action)
        decision, given = env.explain(), seen[number]
        hops = [
            (fibre, core - 1, light.first_slot, light.slots)
            for light in decision.lightpaths
            for fibre, core in zip(light.fibres, light.cores, strict=True)
        ]
        columns = [given[key] for key in ("fibres", "cores", "first_slots", "slots")]
        assert np.array_equal(np.transpose(columns), hops)
        assert np.allclose(given["link_load"], before["spectrum"].mean(axis=1)[given["fibres"]])
        assert [str(host + 1) for host in given["hosts"]] == list(decision.hosts)
        assert given["length_km"] == sum(light.length_km for light in decision.lightpaths)
        row = dict(zip(env.feature_names, before["candidates"][action], strict=True))
        assert given["features"].tolist() == list(row.values())
        for key in ("host_load", "transceiver_load"):
            assert given[key] == pytest.approx(row[key])


def test_features_are_read_by_name_in_compiled_code():
    def in_python(obs, env):
        damage = obs["candidates"][:, env.feature_names.index("damage")]
        least.append(damage[env.action_masks()][1:].min(initial=np.inf))
        action = compiled(obs, env)
        assert damage[action] == least[-1] or (action, least[-1]) == (0, np.inf)
        return action

    least, compiled = [], lowest_score(lambda features: features.damage)
    stepped(BUSY, in_python)
    assert len(set(least)) > 100


def test_none_passes_an_embedding_over_and_keywords_become_env_kwargs():
    @lowest_score(core_rule="highest")
    def small_only(request):
        return None if request.bandwidth_gbps > 2 else 0

    scenario = hand_made({"ab": 100}, [("ab", 2, 1), ("ab", 3, 1)], **small_only.env_kwargs)
    small, large = looped(scenario, small_only)
    assert (small.lightpaths[0].first_slot, large.blocked_by) == (118, "choice")


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda slots: slots[5], r"on request 0 \(a → b.*heuristic .* raised IndexError"),
        (lambda slots: np.nan, "returned NaN"),
        (lambda slots: slots, r"returned array\(\[2\]\), but must return a number"),
    ],
)
def test_a_failure_names_the_heuristic_and_the_request(score, message):
    warnings.filterwarnings("ignore", ".*runs as Python")
    with pytest.raises(RuleError, match=message):
        looped(hand_made({"ab": 100}, [("ab", 2, 1)]), lowest_score(score))
