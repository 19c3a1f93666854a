"""A changed value is noticed wherever compiled code would freeze it."""

from types import ModuleType

import numpy as np
import pytest

from sdm_gym.baselines import make_policy
from sdm_gym.jit.code_walk import walk
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.fingerprints import NoFingerprintError, fingerprint
from sdm_gym.jit.user_code import frozen_values
from tests.runs import blocks, hand_made, looped

config = ModuleType("config")
config.SLOT, config.inner = 0, ModuleType("inner")
config.inner.SLOT, config.inner.inner = 0, config
FIRST, SECOND = (1,), (2,)
TABLES = (np.zeros(2000), FIRST, SECOND, FIRST)


@pytest.mark.filterwarnings("error:.*runs as Python")
def test_a_new_simulator_sees_a_modules_new_value(monkeypatch):
    def fixed(free, width):
        return 0, config.SLOT

    for slot in (3, 9):
        monkeypatch.setattr(config, "SLOT", slot)
        scenario = hand_made({"ab": 100}, [("ab", 1, 1)], core_rule=fixed)
        assert blocks(looped(scenario, make_policy("wmsm-b"))[0]) == [(1, slot, 1)]


def reading(module):
    def read():
        return module.inner.SLOT + TABLES[0][1000]

    return read


@pytest.mark.parametrize(
    "key_of", [frozen_values, lambda function: fingerprint(kernel(function), ())]
)
def test_a_key_changes_with_what_the_function_reads_and_with_nothing_else(key_of, monkeypatch):
    read, table = reading(config), TABLES[0].copy()
    keys = [key_of(read)]
    monkeypatch.setattr(config, "UNREAD", 1, raising=False)
    monkeypatch.setitem(globals(), "TABLES", (table, FIRST, SECOND, FIRST))
    assert key_of(read) == keys[0]
    monkeypatch.setattr(config.inner, "SLOT", 1)
    keys.append(key_of(read))
    table[1000] = 1
    keys.append(key_of(read))
    monkeypatch.setitem(globals(), "TABLES", (table, FIRST, SECOND, SECOND))
    keys.append(key_of(read))
    assert len(set(keys)) == 4


def test_a_helpers_values_count_but_not_what_a_list_holds(monkeypatch):
    calls, helper = [], reading(config)

    def rule():
        calls.append(helper())

    before = frozen_values(rule)
    rule()
    assert frozen_values(rule) == before
    monkeypatch.setattr(config.inner, "SLOT", 1)
    assert frozen_values(rule) != before


def test_code_that_encloses_an_unknown_object_is_not_cached():
    with pytest.raises(NoFingerprintError):
        fingerprint(kernel(reading((1, object()))), ())


def test_the_walk_is_depth_first_and_enters_an_object_once():
    inner = [2]
    outer = [1, inner, (3,), inner]
    outer.append(outer)
    visits = list(walk(outer, lambda value: isinstance(value, list)))
    assert [value for value, _ in visits] == [outer, 1, inner, 2, (3,), inner, outer]
    assert [earlier for _, earlier in visits] == [None] * 5 + [1, 0]
