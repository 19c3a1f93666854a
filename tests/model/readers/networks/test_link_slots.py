"""Links with different numbers of slots, as in Flex Net Sim's files."""

import json

import pytest

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.readers import load_topology
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.topology import Topology
from sdm_gym.simulation.simulator import Simulator


def triangle(*slots):
    """A file with three links, each of which is listed in both directions."""
    ends = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2)]
    links = [
        {"id": number, "src": a, "dst": b, "length": 100.0, "slots": count}
        for number, ((a, b), count) in enumerate(zip(ends, slots, strict=True))
    ]
    return json.dumps({"nodes": [{"id": node} for node in range(3)], "links": links})


def free_slots(scenario):
    simulator = Simulator(scenario)
    return (simulator.slot_grid()[:, 0] == 0).sum(axis=1).tolist()


def test_each_link_has_its_own_slots(save):
    scenario = Scenario(topology=save(triangle(320, 320, 80, 80, "200", 200.0)))
    assert scenario.slots == 320
    assert [(each.link, each.slots) for each in scenario.reserved_slots] == [
        (("1", "2"), (80, 319)),
        (("2", "0"), (200, 319)),
    ]
    assert free_slots(scenario) == [320, 80, 200]
    assert free_slots(scenario.replace(directed=True)) == [320, 320, 80, 80, 200, 200]
    assert Scenario(**scenario.to_json()) == scenario


def test_they_follow_a_change_of_slots_or_topology(save):
    own = [{"slots": [0, 9]}]
    scenario = Scenario(topology=save(triangle(320, 320, 80, 80, 200, 200)), reserved_slots=own)
    assert free_slots(scenario) == [310, 70, 190]
    assert free_slots(scenario.replace(slots=100)) == [90, 70, 90]
    assert free_slots(scenario.replace(slots=400, reserved_slots=[])) == [320, 80, 200]
    assert set(free_slots(scenario.replace(topology="nsfnet"))) == {310}


def test_equal_slots_change_nothing(save):
    scenario = Scenario(topology=save(triangle(*[320] * 6)))
    assert (scenario.slots, scenario.reserved_slots, scenario.topology.link_slots) == (120, (), ())


def test_two_directions_that_differ_get_the_fewer(save):
    with pytest.warns(InputWarning, match="different numbers of slots gets the fewest"):
        assert load_topology(save(triangle(320, 100, 80, 80, 9, 9))).link_slots == (100, 80, 9)


@pytest.mark.parametrize("odd", [None, 0, -3, 2.5, True, "many", "nan", [80, 80], 10**400, 9000])
def test_unusable_slots_are_ignored_with_a_warning(save, odd):
    with pytest.warns(InputWarning, match="the links' slots are ignored"):
        assert load_topology(save(triangle(320, 320, 80, 80, odd, odd))).link_slots == ()


@pytest.mark.parametrize("slots", [[80], [80, 80, 0]])
def test_damaged_stored_slots_are_refused(save, slots):
    data = load_topology(save(triangle(*[320] * 6))).to_json() | {"link_slots": slots}
    with pytest.raises(InputError, match="slots"):
        Topology.from_json(data)
