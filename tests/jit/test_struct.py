"""The objects that Python and compiled code share, and the vector instructions."""

import copy
import pickle

import numba
import numpy as np
import pytest

from sdm_gym.jit import lanes
from sdm_gym.jit.struct import Struct, array, float64, int64, member, part


class Inner(Struct):
    grid = array(np.int32, 2)


class Outer(Struct):
    calls = int64()
    total = float64()
    inner = member(Inner)


@numba.njit
def add_row(outer, row):
    outer.calls += 1
    for value in outer.inner.grid[row]:
        outer.total += value
    outer.inner.grid[row, 0] = -1


def test_compiled_code_and_python_see_each_others_changes():
    outer = Outer(total=0.5, inner=Inner(grid=[[1, 2], [3, 4]]))
    add_row(outer, 1)
    outer.inner.grid = np.full((3, 5), 2)
    add_row(outer, 2)
    assert (outer.calls, outer.total, outer.inner.grid[2, 0]) == (2, 17.5, -1)


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda struct: pickle.loads(pickle.dumps(struct))]
)
def test_a_copy_has_its_own_memory(clone):
    outer = Outer(calls=3, inner=Inner(grid=[[1, 2]]))
    twin = clone(outer)
    add_row(twin, 0)
    assert (twin.calls, twin.inner.grid.tolist()) == (4, [[-1, 2]])
    assert (outer.calls, outer.inner.grid.tolist()) == (3, [[1, 2]])


def test_an_array_of_the_wrong_shape_is_refused():
    with pytest.raises(TypeError, match="grid needs 2 dimensions"):
        Inner(grid=[1, 2])


def test_lanes_compute_what_numpy_does():
    @numba.njit
    def compute(floats, words, out):
        a, b = lanes.load(floats, 0), lanes.load(floats, 16)
        bits = lanes.load(words, 0)
        lanes.store(out, 0, lanes.trailing_ones(bits))
        lanes.store(out, 8, lanes.leading_ones(bits))
        return lanes.total(lanes.larger(a * b - a, lanes.spread(0))), lanes.least(bits)

    floats = np.random.default_rng(0).normal(size=32).astype(np.float32)
    words, out = np.array([0, -1, 1, 7, 6, -2, -(2**62), 2**63 - 1]), np.zeros(16, np.int64)
    total, least = compute(floats, words, out)
    a, b = floats.reshape(2, 16)
    assert (total, least) == (pytest.approx(np.maximum(a * b - a, 0).sum()), -(2**62))
    assert out.tolist() == [0, 64, 1, 3, 0, 0, 0, 63, 0, 64, 0, 0, 0, 63, 2, 0]


@numba.njit
def read_a(struct):
    return struct.a


def defined_with(*names):
    return type("Again", (Struct,), {name: float64() for name in names})


def test_a_class_that_is_defined_again_has_its_new_layout():
    assert [read_a(defined_with(*order)(a=1, b=2)) for order in ("ab", "ba", "ab")] == [1, 1, 1]


@pytest.mark.parametrize("declare", [member, part])
def test_a_field_refuses_a_class_with_another_layout(declare):
    holder = type("Holder", (Struct,), {"held": declare(defined_with("a", "b"))})
    assert holder(held=defined_with("a", "b")(a=4)).held.a == 4
    with pytest.raises(TypeError, match="define that class again too"):
        holder(held=defined_with("b", "a")())
    with pytest.raises(TypeError, match=r"held needs a .*Again, not a Inner"):
        holder(held=Inner())


class Child(Outer):
    a = float64()


def test_a_subclass_has_its_parent_s_fields_and_its_own():
    child = Child(calls=1, a=99, inner=Inner(grid=[[1, 2]]))
    add_row(child, 0)
    twin = copy.deepcopy(child)
    assert (twin.calls, twin.total, twin.a, read_a(twin)) == (2, 3, 99, 99)
    assert list(Outer._fields) == ["calls", "total", "inner"]


@pytest.mark.parametrize(
    ("parents", "fields", "message"),
    [
        ((Outer,), {"calls": float64()}, "inherits the field calls"),
        ((Outer, Inner), {}, "from its first parent only"),
        ((Struct,), dict.fromkeys("ab", int64()), "a needs a declaration of its own"),
        ((Struct,), {"a": Outer.calls}, "a needs a declaration of its own"),
    ],
)
def test_fields_that_would_overlap_are_refused(parents, fields, message):
    with pytest.raises(TypeError, match=message):
        type("Wrong", parents, fields)
