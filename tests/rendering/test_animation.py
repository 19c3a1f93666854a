from typing import ClassVar

import numpy as np
import pytest
from PIL import Image, ImageSequence

from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError
from sdm_gym.experiments.animated_run import AnimatedRun
from sdm_gym.experiments.animation import animate
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.model.scenario import Scenario
from sdm_gym.rendering.frame import COLUMN
from tests.rendering.support import after, chain, traced

SCENARIO = Scenario(topology=chain("ABCDEFGH"), warmup=20, requests=100, load=20)


class Spy:
    """Plays dpsm through the env, and notes what it is asked."""

    events: ClassVar[list] = []

    def __init__(self, **env_kwargs):
        self.env_kwargs, self._dpsm = env_kwargs, make_policy("dpsm")

    def reset(self):
        self.events[:] = ["reset"]

    def __call__(self, obs, env):
        assert obs in env.observation_space
        self.events.append(env.unwrapped.request.number)
        return self._dpsm(obs, env)


def broken(obs, env):
    if env.unwrapped.request.number > 20:
        raise RuntimeError("broken")
    return 0


SPY = f"{__name__}:Spy"


def read(path):
    with Image.open(path) as gif:
        return [np.asarray(each.convert("RGB")) for each in ImageSequence.Iterator(gif)]


def test_a_callable_and_its_compiled_twin_are_drawn_alike_after_the_warm_up(tmp_path):
    path = tmp_path / "new" / "a.gif"
    animate(SCENARIO, ["dpsm", SPY], 3, path, frames=3)
    frames = read(path)
    assert Spy.events == ["reset", *range(23)]
    assert [each.shape for each in frames] == [(720, 2 * COLUMN.width, 3)] * 3
    for each in frames:
        left, right = np.hsplit(each[COLUMN.decision.top :], 2)
        assert np.array_equal(left[:, 1:], right[:, 1:])
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("requests", "frames"), [(1, 1), (2, 2), (6, 3)])
def test_a_trace_gives_the_frames_that_it_has(tmp_path, requests, frames):
    scenario = traced(tmp_path, [f"{hour},9,A,C,1,1" for hour in range(requests)])
    animate(scenario, [SPY, "sorted"], 0, tmp_path / "a.gif", frames=3)
    assert len(read(tmp_path / "a.gif")) == frames
    assert Spy.events[-1] == requests - 1


def test_a_contender_runs_as_an_evaluation_of_its_seed_would():
    contender = AnimatedRun(SCENARIO, PolicySource.find("dpsm"), 5)
    contender.decide(40)
    alone = after(SCENARIO.replace(placement_seed=5), 40, seed=5)
    assert contender.simulator.scenario == alone.scenario
    assert contender.simulator.explain() == alone.explain()


def test_the_scenario_overrules_a_policys_settings():
    def settings(**changes):
        policy = PolicySource.find(f"{SPY}:core_rule=first-fit,placements=['highest'],window=10")
        scenario = AnimatedRun(SCENARIO.replace(**changes), policy, 5).simulator.scenario
        return scenario.core_rules, scenario.window, scenario.placement_seed

    assert settings() == (("first-fit", "highest"), 10, 5)
    assert settings(core_rule="group", window=1, placement_seed=0) == (("group",), 1, 0)


def test_a_policy_may_not_change_the_traffic():
    with pytest.raises(InputError, match="share the network and the traffic"):
        AnimatedRun(SCENARIO, PolicySource.find(f"{SPY}:load=5"), 0)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"policies": ["dpsm"]}, "two policies, not 1"),
        ({"policies": ["dpsm"] * 3}, "two policies, not 3"),
        ({"policies": "ab"}, "two policies, not 1"),
        ({"policies": ["dpsm", "wmsn"]}, "unknown policy"),
        ({"seed": -1}, "seed"),
        ({"frames": 0}, "frames"),
        ({"frames": 2.5}, "frames"),
        ({"fps": 0}, "fps"),
        ({"skip": 100}, "skip"),
    ],
)
def test_wrong_arguments_write_nothing(tmp_path, wrong, message):
    arguments = {"policies": ["dpsm", "wmsm"], "seed": 0, "path": tmp_path / "a.gif"}
    with pytest.raises(InputError, match=message):
        animate(SCENARIO, **arguments | wrong)
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_kept(tmp_path):
    path = tmp_path / "a.gif"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        animate(SCENARIO, ["dpsm", "wmsm"], 0, path)
    with pytest.raises(InputError, match="cannot write"):
        animate(SCENARIO, ["dpsm", "wmsm"], 0, path / "b.gif", frames=1)
    assert path.read_text() == "mine"


def test_a_policy_that_fails_midway_leaves_no_file(tmp_path):
    with pytest.raises(RuntimeError, match="broken"):
        animate(SCENARIO, ["dpsm", f"{__name__}:broken"], 0, tmp_path / "a.gif")
    assert not list(tmp_path.iterdir())
