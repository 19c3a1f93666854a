"""A user's function means the same compiled as it does in Python."""

import types
import warnings
from functools import partial

import numba
import numpy as np
import pytest

from sdm_gym.baselines import lowest_score, make_policy
from sdm_gym.errors import InputWarning
from sdm_gym.jit.user_code import bounds_checked
from sdm_gym.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.runs import looped

WMSM_B = make_policy("wmsm-b")
SHORT = Scenario(requests=40, warmup=0)
config = types.ModuleType("config")


def first_slots(rule, scenario=SHORT):
    decisions = looped(scenario.replace(core_rule=rule), WMSM_B)
    return [each.first_slot for decision in decisions for each in decision.lightpaths]


def arithmetic(case, a, b):
    if case == 0:
        return a**b
    if case == 1:
        return a << b
    if case == 2:
        return a >> b
    a *= b
    return a


def test_whole_numbers_are_python_s_or_raise():
    compiled = bounds_checked(arithmetic)
    for given in [(0, 2, 61), (0, -3, 3), (0, 0, 0), (1, 1, 61), (2, -9, 63), (3, -(2**30), 2**31)]:
        assert compiled(*given) == arithmetic(*given)
    for given in [(0, 2, -1), (0, 2, 64), (1, 1, 63), (1, 1, 70), (2, 9, 64), (3, 2**32, 2**32)]:
        with pytest.raises(OverflowError):
            compiled(*given)


def by_bits(free, width):
    """The highest block on the first core, found in a bit mask."""
    mask = 0
    for slot in range(free.shape[1]):
        mask |= (1 << slot) * int(free[0, slot])
    block = (1 << width) - 1
    for first in range(free.shape[1] - width, -1, -1):
        if (mask >> first) & block == block:
            return 0, first
    return None


def test_a_mask_of_over_64_slots_does_not_overflow():
    with pytest.warns(InputWarning, match="on each call that has a shift to the left"):
        found = first_slots(by_bits)
    assert found == first_slots("highest", SHORT.replace(cores=1))


def test_a_negative_power_is_a_fraction():
    def most_lightpaths(lightpaths):
        return 2**-lightpaths

    with pytest.warns(InputWarning, match="negative power"):
        decisions = looped(SHORT, lowest_score(most_lightpaths))
    assert decisions == looped(SHORT, lowest_score(lambda lightpaths: -lightpaths))


def test_any_other_difference_is_found_and_python_takes_over():
    def most_lightpaths(lightpaths):
        return pow(2, -lightpaths)

    with pytest.warns(InputWarning, match="from request 0 on.* in Python and 0.0 when it is comp"):
        decisions = looped(SHORT, lowest_score(most_lightpaths))
    assert decisions == looped(SHORT, lowest_score(lambda lightpaths: -lightpaths))


def test_a_difference_that_begins_late_is_found_too():
    def late(lightpaths, request):
        return pow(2, -lightpaths) if request.number > 8 else 0

    with pytest.warns(InputWarning, match="earlier results in this run may be wrong too"):
        looped(SHORT, lowest_score(late))


def wiping(free, width):
    found = free[0, :width].all()
    free[:] = False
    return (0, 0) if found else None


@numba.njit
def noise():
    return np.random.random()  # noqa: NPY002


@pytest.mark.parametrize(
    ("rule", "score"),
    [
        (wiping, lambda features, slots: features.damage * 0.1 + slots.sum() / 3),
        (None, lambda length_km: length_km + noise()),
    ],
)
def test_rounding_draws_and_writing_into_arguments_are_no_difference(rule, score):
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert looped(SHORT.replace(core_rule=rule), lowest_score(score))[0].accepted


def at(free, width, slots):
    return (0, slots[0]) if free[0, slots[0] : slots[0] + width].all() else None


def test_an_array_that_was_changed_in_place_counts_in_the_next_simulator():
    slots = np.array([3])
    rule = partial(at, slots=slots)
    assert set(first_slots(rule)) == {3}
    slots[0] = 9
    assert set(first_slots(rule)) == {9}


def configured(free, width):
    return (0, config.SLOT) if free[0, config.SLOT : config.SLOT + width].all() else None


def test_each_simulator_keeps_the_values_that_it_was_made_with():
    simulators = {}
    for config.SLOT in (3, 9):
        simulators[config.SLOT] = Simulator(SHORT.replace(core_rule=configured))
    for slot, simulator in simulators.items():
        simulator.reset(0)
        WMSM_B.run(simulator, 1)
        assert simulator.explain().lightpaths[0].first_slot == slot
