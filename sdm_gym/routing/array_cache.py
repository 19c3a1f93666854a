"""A disk cache for arrays that take long to build. Deleting it loses nothing but time."""

import hashlib
import pickle
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sdm_gym.cache_files import prune, read_entry, write_entry
from sdm_gym.files import cache_folder
from sdm_gym.jit.compiler import source_fingerprint
from sdm_gym.jit.struct import Array

WORTH_KEEPING_S = 0.5
MOST_BYTES = 4 * 2**30
ALIGNMENT, LENGTH_BYTES = 64, 4


def cached_arrays(
    kind: str, inputs: object, build: Callable[[], dict[str, Array]]
) -> dict[str, Array]:
    """Return the result of `build`, which must depend only on what `repr(inputs)` shows."""
    if (root := cache_folder()) is None:
        return build()
    key = f"{source_fingerprint(Path(__file__).parent)} {np.__version__} {inputs!r}"
    path = root / "tables" / f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
    if (content := read_entry(path)) is not None:
        return _arrays_in(content)
    started = time.perf_counter()
    arrays = build()
    if time.perf_counter() - started > WORTH_KEEPING_S:
        write_entry(path, _pieces(arrays))
        prune(path.parent, MOST_BYTES)
    return arrays


def _pieces(arrays: dict[str, Array]) -> Iterator[bytes | memoryview]:
    """Yield each array's bytes, aligned; then where they lie, and the length of that list."""
    layout, start = {}, 0
    for name, value in arrays.items():
        array = np.asarray(value, order="C")
        layout[name] = array.shape, array.dtype, start
        padding = bytes(-array.nbytes % ALIGNMENT)
        yield from (array.reshape(-1).view(np.uint8).data, padding)
        start += array.nbytes + len(padding)
    yield (listed := pickle.dumps(layout))
    yield len(listed).to_bytes(LENGTH_BYTES)


def _arrays_in(content: memoryview) -> dict[str, Array]:
    """Return an entry's arrays as views, so that a table of gigabytes is in memory only once."""
    length = int.from_bytes(content[-LENGTH_BYTES:])
    layout = pickle.loads(content[-LENGTH_BYTES - length : -LENGTH_BYTES])
    return {
        name: np.ndarray(shape, dtype, content, start)
        for name, (shape, dtype, start) in layout.items()
    }
