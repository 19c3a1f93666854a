"""Files of a cache. One that is damaged or cannot be written counts as absent."""

import hashlib
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from sdm_gym.files import replacing

CHECKSUM_BYTES = hashlib.sha256().digest_size
UNUSED_S = 30 * 24 * 3600
ABANDONED_S = 3600


def read_entry(path: Path) -> memoryview | None:
    """Return what `write_entry` wrote, in writable memory, or None if it is absent or damaged."""
    try:
        stored = np.fromfile(path, np.uint8).data
    except (OSError, MemoryError):
        return None
    content = stored[:-CHECKSUM_BYTES]
    checksum = hashlib.sha256(path.name.encode())
    checksum.update(content)
    if checksum.digest() != stored[-CHECKSUM_BYTES:]:
        return None
    with suppress(OSError):
        path.touch()
    return content


def write_entry(path: Path, pieces: Iterable[bytes | memoryview]) -> None:
    """Write a cache file that ends in a checksum. A failure to write is ignored.

    The checksum covers the name too, so that no file can pass for another.
    """
    checksum = hashlib.sha256(path.name.encode())
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, scratch.open("wb") as file:
            for piece in pieces:
                checksum.update(piece)
                file.write(piece)
            file.write(checksum.digest())


def prune(folder: Path, most_bytes: int) -> None:
    """Delete the least recently used entries beyond a total size, and any unused for a month."""
    entries = []
    with suppress(OSError):
        for path in folder.iterdir():
            with suppress(OSError):  # Another process may be pruning too.
                status = path.stat()
                entries.append((time.time() - status.st_mtime, status.st_size, path))
    total = 0
    for age_s, size, path in sorted(entries):
        total += size
        if total > most_bytes or age_s > (ABANDONED_S if ".partial." in path.name else UNUSED_S):
            with suppress(OSError):
                path.unlink()
