"""What a `Candidate` tells, and the setting `may_decline`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.simulation.candidates import Candidate
from tests.runs import ENV_ID, V1_ID, legal_actions

BUSY = {"load": 80, "slots": 24, "warmup": 0, "requests": 90}
CHAINS = {"functions": [{"name": "f", "compute_units": 1, "bandwidth_factor": 0.5}]}
ENVS = [
    (ENV_ID, {}),
    (ENV_ID, {"placements": ["highest"]}),
    (V1_ID, {}),
    (V1_ID, CHAINS),
]


@pytest.mark.parametrize(("env_id", "settings"), ENVS)
def test_a_candidate_tells_what_its_action_lights(env_id, settings):
    env, rng = gym.make(env_id, **BUSY | settings).unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(80):
        mask, candidates = env.action_masks(), env.candidates()
        assert [x.action for x in candidates if x.lightpaths] == mask.nonzero()[0][1:].tolist()
        env.step(action := int(legal_actions(rng, mask)))
        if action:
            chosen, lit = candidates[action - 1], env.explain().lightpaths
            assert chosen.lightpaths == lit
            if chosen.segments == tuple(each.nodes for each in lit):
                assert chosen.fibres == tuple(each.fibres for each in lit)
                assert chosen.slots == tuple(each.slots for each in lit)
            else:
                assert env_id == ENV_ID  # There `segments` are the routes that are tried first.


def test_a_candidate_still_compares_prints_and_unpacks_by_its_fields():
    env = gym.make(ENV_ID).unwrapped
    env.reset(seed=0)
    now, always = (
        env.candidates()[0],
        env.candidates(env.request.source, env.request.destination)[0],
    )
    plain = Candidate(*now)
    assert now == always == plain and hash(now) == hash(plain)
    assert (repr(now), now._asdict()) == (repr(plain), plain._asdict())
    assert (always.fibres, always.slots, always.lightpaths) == (now.fibres, (), ())
    assert pickle.loads(pickle.dumps(now)).lightpaths == now.lightpaths != ()


@pytest.mark.parametrize(("env_id", "settings"), [*ENVS, (V1_ID, {"action": "slot"})])
def test_the_rejection_is_masked_exactly_while_something_fits(env_id, settings):
    settings, rng, seen = BUSY | settings | {"slots": 10}, np.random.default_rng(0), set()
    usual = gym.make_vec(env_id, 2, **settings)
    envs = gym.make_vec(env_id, 2, may_decline=False, **settings)
    single = gym.make(env_id, may_decline=False, **settings).unwrapped
    (obs, info), _, _ = (each.reset(seed=0) for each in (envs, usual, single))
    for _ in range(85):
        masks = envs.action_masks()
        np.testing.assert_array_equal(masks[:, 0], ~masks[:, 1:].any(axis=1))
        np.testing.assert_array_equal(masks[:, 1:], usual.action_masks()[:, 1:])
        np.testing.assert_array_equal(masks[0], single.action_masks())
        np.testing.assert_array_equal(masks, obs.get("action_mask", info["action_mask"]))
        assert usual.action_masks()[:, 0].all()
        seen |= set(masks[:, 0].tolist())
        obs, *_, info = envs.step(actions := legal_actions(rng, masks))
        usual.step(actions), single.step(actions[0])
    assert seen == {True, False}


def test_a_masked_rejection_still_rejects():
    env = gym.make(V1_ID, may_decline=False)
    assert not env.reset(seed=0)[0]["action_mask"][0]
    assert env.step(0)[-1]["blocked_by"] == "choice"
