"""How much memory this process may still take, so that work too large is refused beforehand."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from sdm_gym.errors import InputError

OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
"""The names of the limit, the use and the reclaimable part, by controller: cgroups v2 and v1."""
NEVER_REFUSED_BYTES = 16 * 2**20
"""Work up to this size is not checked, as looking up the limits would take longer than it does."""


def available_bytes() -> int:
    """Return the least of free physical memory, and what the cgroups and `ulimit` leave."""
    return max(min([shared_bytes(), *_left_by_rlimits()]), 0)


def shared_bytes() -> int:
    """Return the memory that this process and its workers may still take together.

    `ulimit` does not count here, as it applies to each process by itself.
    """
    return max(min([int(psutil.virtual_memory().available), *_left_by_cgroups()]), 0)


def processes_that_fit(bytes_each: float, wanted: int) -> int:
    """Return how many of `wanted` further processes have room for `bytes_each`."""
    if wanted * bytes_each <= NEVER_REFUSED_BYTES:
        return wanted
    return min(wanted, int(shared_bytes() // bytes_each))


def require_memory(needed_bytes: float, what: str, advice: str) -> None:
    """Raise `InputError` unless there is room. `advice` names the setting to lower."""
    if needed_bytes > NEVER_REFUSED_BYTES and needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{what} would need about {in_words(needed_bytes)} of memory, "
            f"and {in_words(available)} is available; {advice}"
        )


def in_words(size: float) -> str:
    """Return a number of bytes in MB or GB."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _left_by_rlimits() -> Iterator[int]:
    if sys.platform != "linux":  # Elsewhere they are missing, or not enforced.
        return
    import resource

    used = psutil.Process().memory_info()
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - taken


def _left_by_cgroups() -> Iterator[int]:
    """Yield the bytes that this process's cgroup leaves, and those that each one above it does.

    A container or a cluster job is limited by all of them.
    """
    lines = []
    with suppress(OSError):
        lines = OWN_CGROUPS.read_text().splitlines()
    for line in lines:
        _, controller, own = line.split(":", 2)
        if controller not in CGROUP_FILES:
            continue
        limit_file, use_file, reclaimable = CGROUP_FILES[controller]
        group = Path(own.lstrip("/"))
        for folder in (CGROUP_ROOT / controller / each for each in (group, *group.parents)):
            with suppress(OSError, ValueError):  # No limit is a missing file, or the word "max".
                left = int((folder / limit_file).read_text()) - int((folder / use_file).read_text())
                statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield left + int(statistics.get(reclaimable, 0))
