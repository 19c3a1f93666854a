"""Signal quality in the envs."""

import gymnasium as gym
import numpy as np
import pytest

from sdm_gym.rendering.scene import read_scene
from tests.features.signal.helpers import audit, small
from tests.oracle.signal import PlainSignal, decibels
from tests.runs import ENV_ID, V1_ID, legal_actions

SLICES = {
    "compute_units": [1, 5],
    "num_compute_nodes": 4,
    "cores": 2,
    "core_layout": "ring",
    "crosstalk": 1e-8,
}


@pytest.mark.parametrize("env_id", [ENV_ID, V1_ID])
@pytest.mark.parametrize(
    "changes", [{}, {"signal_quality": "full-load"}, SLICES | {"gsnr_headroom_db": [0, 2]}]
)
def test_candidates_show_what_they_leave_to_spare(env_id, changes):
    env = gym.make(env_id, scenario=small(requests=50, **changes)).unwrapped
    (observation, _), rng = env.reset(seed=0), np.random.default_rng(0)
    plain, running, disturbed = PlainSignal(env.scenario), {}, 0
    assert env.feature_names[-2:] == ("spare_db", "others_spare_db")
    for _ in range(50):
        assert observation in env.observation_space
        mask, queue = env.action_masks(), env.simulator.state.queue
        assert not observation["candidates"][~mask].any()
        arrival_h, holding_h = queue.requests[["arrival_h", "holding_h"]][queue.cursor]
        running = {key: lit for key, lit in running.items() if key[0] > arrival_h}
        action = int(legal_actions(rng, mask))
        own_db, others_db = observation["candidates"][action, -2:]
        planned = env.candidates()[action - 1].lightpaths if action else ()
        observation, *_ = env.step(action)
        lit = env.explain().lightpaths
        assert [each.gsnr_db for each in lit] == [each.gsnr_db for each in planned]
        if action:
            assert own_db == pytest.approx(min(10, *(each.spare_db for each in lit)), abs=1e-4)
            before, new = [*running.values()], [plain.lit(each) for each in lit]
            left_db = [
                decibels(plain.noise(k, before + new)) - decibels(plain.limit(k))
                for k in before
                if plain.noise(k, before + new) > plain.noise(k, before)
            ]
            assert others_db == pytest.approx(min([10, *left_db]), abs=1e-4)
            disturbed += others_db < 10
            running |= {(arrival_h + holding_h, n): each for n, each in enumerate(new)}
    assert (disturbed > 10) == plain.live


def test_an_agent_that_chooses_slots_is_offered_only_quiet_ones():
    env = gym.make(V1_ID, scenario=small(requests=80, action="slot", **SLICES)).unwrapped
    env.reset(seed=0)
    plain, rng, truncated, most = PlainSignal(env.scenario), np.random.default_rng(0), False, 0
    while not truncated:
        mask = env.action_masks().copy()
        mask[0] = not mask[1:].any()
        *_, truncated, info = env.step(int(legal_actions(rng, mask)))
        assert info["blocked_by"] != "illegal"
        most = max(most, audit(env.simulator, plain))
    assert most > 8


@pytest.mark.parametrize("env_id", [ENV_ID, V1_ID])
def test_a_vector_env_observes_as_single_ones_do(env_id):
    modes = ("vector_entry_point", "sync")
    envs = [gym.make_vec(env_id, 2, mode, scenario=small(requests=30)) for mode in modes]
    ours, theirs = (env.reset(seed=3)[0] for env in envs)
    for _ in range(40):
        np.testing.assert_array_equal(ours["candidates"], theirs["candidates"])
        actions = (ours["candidates"][:, 1, -2] > 0).astype(int)
        ours, theirs = (env.step(actions)[0] for env in envs)


def test_blocking_never_pays_more_than_a_costly_slice():
    env = gym.make(V1_ID, scenario=small(reward="cost"))
    env.reset(seed=0)
    rewards = [env.step(int(env.unwrapped.action_masks().nonzero()[0][-1]))[1] for _ in range(150)]
    assert min(rewards) == -1 and max(rewards) < 0


def test_frames_show_the_bands_and_what_each_lightpath_has_to_spare():
    env = gym.make(V1_ID, scenario=small(), render_mode="ansi").unwrapped
    env.reset(seed=0)
    for _ in range(10):
        env.step(1)
    scene, (lightpath,) = read_scene(env.simulator), env.explain().lightpaths
    assert "bands: high 0–17, low 19–32" in env.render() and "reserved" not in env.render()
    assert f"{lightpath.spare_db:.1f} dB to spare" in env.render()
    assert (np.isfinite(scene.spare_db) == (scene.occupied == 1)).all()
    assert np.nanmin(scene.spare_db) >= 0
