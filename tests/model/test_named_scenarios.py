"""The named scenarios, and the settings that they need."""

import hashlib
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.lib.recfunctions import structured_to_unstructured

from sdm_gym import ENV_ID
from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError
from sdm_gym.experiments.analysis.bounds import fluid_bound
from sdm_gym.model.named_scenarios import SUITES, scenario_names
from sdm_gym.model.published import benchmark_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.traffic import generate
from sdm_gym.simulation.simulator import Simulator
from tests.folders import DATA
from tests.validation import separate_simulator as validation
from tests.validation.xlron import ONE_LINK

RELEASED = json.loads((DATA / "named-scenarios.json").read_text())


def requests_of(scenario):
    return np.concatenate(list(generate(scenario, 0)))


def fingerprint(name):
    """Of all the settings that its release had, the links and the first requests."""
    scenario = Scenario.of(name)
    stored = scenario.to_json()
    settings = {key: stored.get(key, getattr(scenario, key)) for key in RELEASED["settings"]}
    if scenario.has_gsnr:
        settings |= {key: repr(getattr(scenario, key)) for key in RELEASED["signal_settings"]}
        settings["line"] = repr(scenario.noise_model.line)
    first = structured_to_unstructured(requests_of(scenario.replace(warmup=0, requests=5)))
    parts = [settings, scenario.topology.links, np.round(first, 6).tolist()]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def test_a_released_scenario_never_changes():
    assert {name: fingerprint(name) for name in scenario_names()} == RELEASED["digests"]
    assert {name: list(cases) for name, cases in SUITES.items()} == RELEASED["suites"]
    for name in RELEASED["digests"]:  # A newer setting is stored only if it is set.
        scenario = Scenario.of(name)
        later = RELEASED["signal_settings"] if scenario.has_gsnr else []
        assert scenario.to_json().keys() <= {*RELEASED["settings"], *later}


def test_a_changed_default_would_be_noticed(monkeypatch):
    init = Scenario.__init__
    monkeypatch.setattr(
        Scenario, "__init__", lambda self, **own: init(self, **{"oeo_delay_ms": 9} | own)
    )
    assert fingerprint("paper") != RELEASED["digests"]["paper"]


@pytest.mark.parametrize("name", scenario_names())
def test_a_named_scenario_is_stored_and_sent_whole(name):
    scenario = Scenario.of(name)
    assert Scenario(**json.loads(json.dumps(scenario.to_json()))) == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario.replace() == scenario


def test_keywords_override_a_named_scenario():
    env = gym.make(ENV_ID, scenario="deeprmsa-nsfnet", k_paths=5, slots=64, topology="usnet")
    scenario = env.unwrapped.simulator.scenario
    assert (env.action_space.n, scenario.slots, scenario.topology.name) == (6, 64, "usnet")
    assert (scenario.load_erlang, scenario.guard_slots, scenario.directed) == (250, 1, True)


def test_a_wrong_name_gets_the_nearest_and_an_own_file_goes_first(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="did you mean 'deeprmsa-nsfnet'"):
        Scenario.of("deeprmsa-nsf")
    monkeypatch.chdir(tmp_path)
    Path("paper").write_text("cores = 3")
    Path("scarce-both").mkdir()
    assert (Scenario.of("paper").cores, Scenario.of("scarce-both").transceivers) == (3, 36)


@pytest.mark.parametrize("kind", ["exponential", "constant", "lognormal", "gamma", "pareto"])
def test_truncation_draws_again_and_gives_the_real_load(kind):
    scenario = Scenario(
        holding_distribution=kind, holding_cv=1.5, holding_truncation=2, holding_h=3, requests=10**5
    )
    rows = requests_of(scenario)
    assert rows["holding_h"].max() < 6
    assert rows["holding_h"].mean() == pytest.approx(scenario.real_holding_h, rel=0.01)
    offered = rows["holding_h"].sum() / rows["arrival_h"][-1]
    assert offered == pytest.approx(scenario.real_load_erlang, rel=0.015)


def test_the_benchmarks_real_load():
    assert Scenario.of("deeprmsa-nsfnet").real_load_erlang == pytest.approx(250 * 0.68696, rel=1e-5)
    assert Scenario.of("maskrsa-nsfnet").real_load_erlang == 130


def test_the_fluid_bound_uses_the_real_load():
    link = {"topology": ONE_LINK, "cores": 1, "slots": 10, "compute_units": 0, "request_slots": [1]}
    bound = fluid_bound(Scenario(load=40, holding_truncation=2, **link))
    assert bound == pytest.approx(1 - 10 / (40 * 0.68696), rel=1e-4)


def test_a_request_in_slots_takes_them_on_any_path():
    scenario = Scenario.of("ptrnet-rsa-80-usnet", guard_slots=1, requests=20_000, length_scale=20)
    sizes = requests_of(scenario)["bandwidth_gbps"].astype(int)
    assert np.bincount(sizes)[1:] / len(sizes) == pytest.approx([0.7, 0.15, 0.1, 0.05], abs=0.01)
    simulator, policy = Simulator(scenario), make_policy("ksp-ff")
    simulator.reset(0)
    for size in sizes[:50]:
        policy.run(simulator, 1)
        assert [each.slots for each in simulator.explain().lightpaths] == [size + 1]


def test_slots_and_gbps_replace_each_other_only_when_asked():
    in_slots = Scenario.of("deeprmsa-nsfnet", request_slots=[2, 5])
    assert set(requests_of(in_slots.replace(requests=100))["bandwidth_gbps"]) == {2, 5}
    assert in_slots.replace(request_slots=None).modulations == Scenario().modulations
    with pytest.raises(InputError, match="bandwidth_gbps does not go with request_slots"):
        in_slots.replace(bandwidth_gbps=[25, 100])


@pytest.mark.parametrize(
    "wrong",
    [
        {"k_paths": 101},
        {"holding_truncation": 1},
        {"path_order": "hop"},
        {"request_slots": [0]},
        {"request_slots": []},
        {"request_slots": {1: 0}},
    ],
)
def test_a_wrong_value_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Scenario(**wrong)


def test_published_figures_hold_for_another_method_but_not_another_problem():
    def found(name, **changes):
        return benchmark_of(Scenario.of(name, **changes).to_json())

    assert found("gcn-rmsa-cost239", k_paths=5, load=9, requests=5) == "gcn-rmsa-cost239"
    assert found("ptrnet-rsa-80-usnet") == "ptrnet-rsa-80-usnet"
    assert found("deeprmsa-nsfnet", slots=64) is None
    assert found("deeprmsa-nsfnet", holding_truncation=None) is None
    assert found("paper") is None


@pytest.mark.parametrize("case", ["deeprmsa-nsfnet", "deeprmsa-cost239"])
def test_five_paths_by_km_are_within_the_spread_of_xlron(case):
    assert max(abs(point.in_sd) for point in validation.against_reruns(case, runs=10)) < 1


@pytest.mark.parametrize(
    ("case", "policy", "runs"),
    [
        ("deeprmsa-nsfnet", "ksp-ff", 20),
        ("ptrnet-rsa-80-cost239", "ksp-ff", 20),
        ("maskrsa-jpn48", "ff-ksp", 6),
    ],
)
def test_fifty_paths_agree_with_a_separate_simulator(case, policy, runs):
    assert abs(validation.against_separate_simulator(case, policy, runs).relative) < 0.08
