"""What features add to the named tuples counts in equality, and is not lost."""

import copy
import pickle

import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import Decision
from sdm_gym.simulation.extras import with_extras
from tests.runs import looped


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
