"""Policies that act in v1, in one table with those that act in v0."""

import pytest
from PIL import Image

from sdm_gym.errors import InputError
from sdm_gym.experiments import run_experiment
from sdm_gym.experiments.animated_run import AnimatedRun
from sdm_gym.experiments.animation import animate
from sdm_gym.experiments.store.config import config_of
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.model.scenario import Scenario
from tests.experiments.helpers import FIRST_FIT, rows_of, small

pytestmark = pytest.mark.usefixtures("no_figures")

POLICIES = """
class Cheapest:
    env_id = "sdm_gym:SliceEmbedding-v1"
    def __call__(self, obs, env):
        fitting = obs["action_mask"][1:]
        return 1 + fitting.argmax() if fitting.any() else 0

class Placing(Cheapest):
    env_kwargs = {"action": "slot"}

class PlacingTogether(Placing):
    def batch(self, obs, envs):
        return [self({"action_mask": mask}, None) for mask in obs["action_mask"]]

class Foreseeing(Cheapest):
    env_kwargs = {"observe": ["holding"]}

class Lost(Cheapest):
    env_id = "SliceEmbedding-v2"
"""
REQUEST = ("seed", "request", "time_h", "source", "destination", "bandwidth_gbps", "compute_units")


def test_all_get_the_same_requests_however_many_steps_one_takes(write_module, tmp_path):
    write_module("mine", FIRST_FIT, POLICIES)
    names = ["wmsm-b", "mine:first", "mine:Cheapest", "mine:Placing", "mine:PlacingTogether"]
    experiment = small(names, loads=[300], runs=3, warmup=0, options={"decisions": True})
    results = run_experiment(experiment, tmp_path / "out", jobs=1)
    assert not results.failures and not results.config.notes
    rows = rows_of(tmp_path / "out" / "decisions.csv")
    own = [[row | {"policy": ""} for row in rows if row["policy"] == name] for name in names]
    requests = [[[row[column] for column in REQUEST] for row in each] for each in own]
    assert len(requests[0]) == 3 * 200 and all(each == requests[0] for each in requests)
    assert own[1] != own[2] != own[3] == own[4]
    single, batched = (results.runs_at(name, 300) for name in names[3:])
    assert [run.metrics for run in single] == [run.metrics for run in batched]
    assert results.config.policies[3].settings == {"env_id": "SliceEmbedding-v1", "action": "slot"}


def test_results_say_who_observed_holding_times(write_module, tmp_path):
    write_module("mine", FIRST_FIT, POLICIES)
    names = ["wmsm-b", "mine:first", "mine:Cheapest", "mine:Foreseeing"]
    results = run_experiment(small(names, loads=[50], runs=1), tmp_path / "out", jobs=1)
    assert results.config.notes[0].startswith("Holding times were observed by mine:Foreseeing.")
    rows = rows_of(tmp_path / "out" / "summary.csv")
    assert [row["observed_holding"] for row in rows] == ["0", "0", "0", "1"]
    assert config_of(small(names, observe=["holding"])).holding_observers == names[2:]


def test_an_unknown_env_id_is_refused(write_module):
    write_module("mine", POLICIES)
    with pytest.raises(InputError, match="unknown env_id of mine:Lost: 'SliceEmbedding-v2'"):
        PolicySource.find("mine:Lost")


def test_a_frame_of_an_animation_is_a_request_and_not_a_step(write_module, tmp_path):
    write_module("mine", POLICIES)
    scenario = Scenario(requests=20, warmup=5)
    run = AnimatedRun(scenario, PolicySource.find("mine:Placing"), 0)
    run.decide(7)
    assert run.simulator.decided == 7 and run.simulator.explain().accepted
    animate(scenario, ["wmsm-b", "mine:Placing"], 0, tmp_path / "both.gif", frames=2)
    with Image.open(tmp_path / "both.gif") as gif:
        assert gif.n_frames == 2
