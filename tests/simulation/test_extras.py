"""What features add to the named tuples counts in equality, and is not lost."""

import copy
import pickle

import gymnasium as gym
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.envs.rewards import Outcome
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import Decision, Request
from sdm_gym.simulation.extras import with_extras
from tests.runs import V1_ID, looped


@pytest.fixture(scope="module")
def protected():
    scenario = Scenario.of("failures", recovery="protect", requests=20, warmup=0)
    return next(each for each in looped(scenario, make_policy("wmsm-b")) if each.accepted)


def test_decisions_with_different_backups_differ(protected):
    plain = Decision(*protected)
    assert protected.extras == {"backups": protected.backups} and plain.extras == {}
    assert protected != plain and plain != protected
    assert protected != with_extras(plain, {"backups": protected.lightpaths})
    assert protected == with_extras(plain, {"backups": protected.backups})


@pytest.mark.parametrize(
    "copied",
    [copy.deepcopy, lambda each: each._replace(), lambda each: pickle.loads(pickle.dumps(each))],
)
def test_a_copy_keeps_them(protected, copied):
    assert copied(protected) == protected
    assert copied(protected).backups == protected.backups != ()
    assert isinstance(copied(protected), Decision) and len(copied(protected)) == 7


def restoration():
    scenario = Scenario.of("chains", link_uptime_h=2, link_repair_h=0.3, recovery="restore")
    outcomes = []
    env = gym.make(V1_ID, scenario=scenario, reward=lambda each: outcomes.append(each) or 0)
    env.reset(seed=0)
    while not (outcomes and outcomes[-1].restoration):
        env.step(1)
    return env.unwrapped.explain().request, outcomes[-1]


def test_they_are_in_the_dict_from_which_the_class_makes_the_same(protected):
    request, outcome = restoration()
    for each, kind, names in (
        (protected, Decision, ["backups"]),
        (request, Request, ["functions", "restoration"]),
        (outcome, Outcome, ["dropped", "restoration"]),
    ):
        assert list(each._asdict()) == [*kind._fields, *names]
        assert kind(**each._asdict()) == each._replace() == each != kind(*each)


def test_they_can_be_replaced_and_a_misspelt_one_is_refused(protected):
    assert protected._replace(cost=1).backups == protected.backups
    assert protected._replace(backups=()) == Decision(*protected)
    assert Decision(*protected)._replace(backups=protected.backups) == protected
    with pytest.raises(TypeError, match="backup"):
        Decision(*protected, backup=())
