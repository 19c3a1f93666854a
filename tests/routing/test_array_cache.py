"""The cache of large tables gives what was built, or builds again."""

import numpy as np
import pytest

from sdm_gym.routing import array_cache

ROW = np.dtype([("path", "i2"), ("cost", "f8", 2)], align=True)
TABLE = {"odd": np.arange(3, dtype="u1"), "rows": np.ones((5, 2), ROW), "none": np.zeros((0, 4))}
TABLE["count"] = np.array(7)


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Check the table, and say whether it had to be built."""
    monkeypatch.setattr(array_cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(array_cache, "WORTH_KEEPING_S", -1)

    def fetch(inputs=1):
        built = []
        arrays = array_cache.cached_arrays("test", inputs, lambda: built.append(1) or TABLE)
        np.testing.assert_equal(arrays, TABLE)
        for name, array in arrays.items():
            assert (array.dtype, array.shape) == (TABLE[name].dtype, TABLE[name].shape)
            assert array.flags.aligned and array.flags.writeable
        return bool(built)

    return fetch


def test_a_damaged_table_is_built_again(fetch, tmp_path):
    assert fetch() and not fetch()
    (entry,) = (tmp_path / "tables").iterdir()
    stored = entry.read_bytes()
    for place in range(0, len(stored), 37):
        for damaged in (stored[:place], stored[:place] + b"\xa5\x5a" + stored[place + 2 :]):
            entry.write_bytes(damaged)
            assert fetch()
    assert not fetch() and fetch(inputs=2)


def test_a_cache_that_cannot_be_written_only_costs_time(fetch, tmp_path):
    (tmp_path / "tables").touch()
    assert fetch() and fetch()
