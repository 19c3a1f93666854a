"""Data that a Struct carries for code that its class does not know."""

import copy
import pickle

import numba
import numpy as np
import pytest

from sdm_gym.jit.attachments import attach, attachment, attachments
from sdm_gym.jit.struct import Struct, array, int64, part


class Inner(Struct):
    rows = array(np.int64, per="row")


class Carrier(Struct):
    inner = part(Inner)
    attached = attachments()


class Own(Struct):
    count = int64()
    rows = array(np.int64, per="row")
    other = array(np.int64)


class Other(Struct):
    count = int64()


own_of = attachment(Carrier, Own)
other_of = attachment(Carrier, Other)


@numba.njit
def read(carrier):
    return own_of(carrier).count, own_of(carrier).rows.sum(), other_of(carrier).count


@numba.njit
def count(carrier):
    own_of(carrier).count += 1
    other_of(carrier).count += 1


def filled():
    carrier = Carrier(inner=Inner(rows=[1, 2, 3]))
    attach(carrier, Own(count=5, rows=[10, 20, 30], other=[7, 8, 9]))
    other_of(carrier).count = 100
    return carrier


def test_compiled_code_reads_zeros_until_something_is_attached():
    assert read(Carrier()) == (0, 0, 0)
    assert read(filled()) == (5, 60, 100)


def test_a_clone_has_its_own_attachments():
    carrier = filled()
    twin = carrier.clone()
    count(twin)
    assert (read(carrier), read(twin)) == ((5, 60, 100), (6, 60, 101))


def test_a_clone_keeps_some_rows_of_the_arrays_of_a_kind():
    twin = filled().clone({"row": slice(1, 3)})
    assert (twin.inner.rows.tolist(), own_of(twin).other.tolist()) == ([2, 3], [7, 8, 9])
    assert read(twin) == (5, 50, 100)
    assert [(type(each), name) for each, name, _ in twin.arrays_per("row")] == [
        (Inner, "rows"),
        (Own, "rows"),
    ]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_deep_copy_shares_nothing(copied):
    carrier = filled()
    twin = copied(carrier)
    count(twin)
    assert (read(carrier), read(twin)) == ((5, 60, 100), (6, 60, 101))


def test_a_class_without_room_is_refused():
    with pytest.raises(TypeError, match="Inner has no field"):
        attachment(Inner, Own)
