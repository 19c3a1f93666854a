"""What users wrote against a release keeps working."""

import importlib
from pathlib import Path

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.compat.released import released_names
from sdm_gym.scenario import Scenario
from tests.runs import looped

RELEASED = Path(__file__).parent / "released"
PROTECTED = {"link_uptime_h": 50, "link_repair_h": 1, "recovery": "protect"}
DOCUMENTED = (
    "baselines baselines.ordered experiments kernel.state observations readers rendering sb3 "
    "scenario seeds"
)


@pytest.mark.parametrize("name", released_names())
def test_every_name_of_the_closed_list_is_served(name):
    module = importlib.import_module(name)
    assert [each for each in released_names()[name] if not hasattr(module, each)] == []


def test_an_old_path_does_not_offer_newer_names():
    from sdm_gym import simulator

    assert hasattr(simulator, "Simulator")
    assert not hasattr(simulator, "Scenario")


@pytest.mark.parametrize("name", DOCUMENTED.split())
def test_a_documented_path_is_a_real_module(name):
    module = importlib.import_module(f"sdm_gym.{name}")
    assert module.__name__ == f"sdm_gym.{name}"
    assert Path(module.__file__).is_file()


def test_old_and_new_paths_give_the_same_objects():
    from sdm_gym import simulator
    from sdm_gym.agents.plan import Plan
    from sdm_gym.agents.training_spec import TrainingSpec
    from sdm_gym.simulation.simulator import Simulator

    assert simulator.Simulator is Simulator
    assert Plan is TrainingSpec


@pytest.mark.parametrize(
    ("module", "name"),
    [("kernel.state", "ANY_FAMILY"), ("kernel.state", "State"), ("settings", "Gbps")],
)
def test_a_star_import_brings_the_moved_names(module, name):
    namespace = {}
    exec(f"from sdm_gym.{module} import *", namespace)
    assert name in namespace


@pytest.mark.parametrize("name", ["sdm_gym.nothing", "sdm_gym.readers.nothing"])
def test_a_module_that_never_existed_is_not_found(name):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(name)


@pytest.mark.parametrize(
    ("file", "class_name", "name", "settings"),
    [
        ("sorted", "Sorted", "sorted", {}),
        ("risk_priced", "RiskPriced", "risk-priced", {}),
        ("priced", "Priced", "priced", PROTECTED),
        ("mscl", "Mscl", "mscl", {"cores": 2}),
        ("shadow_priced", "ShadowPriced", "shadow-priced", {}),
        (
            "on_chains",
            "ChainAlongPaths",
            "dpsm",
            {"functions": [{"name": "a", "compute_units": 3}]},
        ),
    ],
)
def test_a_copy_of_a_released_heuristic_decides_as_before(
    file, class_name, name, settings, tmp_path, monkeypatch
):
    (tmp_path / f"my_{file}.py").write_text((RELEASED / f"{file}.py.txt").read_text())
    monkeypatch.syspath_prepend(tmp_path)
    policy = make_policy(f"my_{file}:{class_name}")
    scenario = Scenario(requests=600, warmup=0, load=300, **policy.env_kwargs, **settings)
    assert looped(scenario, policy) == looped(scenario, make_policy(name))


def test_a_constant_that_is_set_under_its_old_path_takes_effect():
    from unittest import mock

    from sdm_gym.baselines.pricing.shadow.setup import watched_routes

    usual = watched_routes.MOST_LEGS
    with mock.patch("sdm_gym.simulation.shadow_probes.MOST_LEGS", 30):
        assert watched_routes.MOST_LEGS == 30 != usual
    assert usual == watched_routes.MOST_LEGS
