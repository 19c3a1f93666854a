"""Rules of the field, written as your own would be. Copy one, without its decorators, to start.

`free` is a bool array [core, slot], true where the slot can be used on every link of the lightpath.
A rule returns the core and the first of `width` slots, or None if it finds no place.
"""

import numpy as np

from sdm_gym.baselines.rules.record import core_rule
from sdm_gym.jit.compiler import bounds_checked
from sdm_gym.jit.struct import Array

Block = tuple[int, int] | None

WIDTH_CLASSES = 3
COMMON_SHARE = 1 / 4


@bounds_checked
def runs(slots: Array, width: int) -> list[tuple[int, int]]:
    """Return the start and stop of each run of at least `width` free slots in a row."""
    found, start = [], 0
    for stop in range(len(slots) + 1):
        if stop == len(slots) or not slots[stop]:
            if stop - start >= width:
                found.append((start, stop))
            start = stop + 1
    return found


@core_rule(on_grid=True)
@bounds_checked
def exact_fit(free: Array, width: int) -> Block:
    """Return the lowest run of exactly the width, on any core, or else the first fit."""
    blocks = [
        (core, start, stop) for core in range(len(free)) for start, stop in runs(free[core], width)
    ]
    exact = [(start, core) for core, start, stop in blocks if stop - start == width]
    if exact:
        start, core = min(exact)
        return core, start
    return blocks[0][:2] if blocks else None


@core_rule(on_grid=True)
@bounds_checked
def random_fit(free: Array, width: int, draw: float) -> Block:
    """Return any block that fits, each as likely."""
    blocks = [
        (core, first)
        for core in range(len(free))
        for start, stop in runs(free[core], width)
        for first in range(start, stop - width + 1)
    ]
    return blocks[int(draw * len(blocks))] if blocks else None


@core_rule(on_grid=True)
@bounds_checked
def first_last(free: Array, width: int, widths: Array) -> Block:
    """Return the bottom of the first core with room for a narrow lightpath, or its top if wide."""
    narrow = width <= widths[(len(widths) - 1) // 2]
    for core in range(len(free)):
        found = runs(free[core], width)
        if found:
            return core, found[0][0] if narrow else found[-1][1] - width
    return None


@core_rule(on_grid=True)
@bounds_checked
def core_priority(free: Array, width: int, neighbours: Array) -> Block:
    """Return the first fit, where each next core has the fewest neighbours among those tried.

    After Fujii, Hirota, Tode and Murakami, JOCN 6(12), 2014. Ties go to the core with the fewest
    neighbours in all, so that a centre core comes last, and then to the first.
    """
    cores = len(free)
    rank = neighbours.sum(axis=1)
    for _ in range(cores):
        core = int(rank.argmin())
        found = runs(free[core], width)
        if found:
            return core, found[0][0]
        rank += cores * neighbours[core]
        rank[core] = 2 * cores**2
    return None


@core_rule(on_grid=True)
@bounds_checked
def prioritized_areas(free: Array, width: int, widths: Array) -> Block:
    """Return the first fit in its width's area, else the last in the common one, else the first.

    After Tode and Hirota, JOCN 9(1), 2017. The cores are laid end to end. The last quarter is
    common, and the rest goes to three classes of width, in proportion to the sums of their widths.
    """
    cores, slots = free.shape
    classes = np.arange(len(widths)) * WIDTH_CLASSES // len(widths)
    own = classes[np.searchsorted(widths, width)]
    common = int(cores * slots * (1 - COMMON_SHARE))
    low = common * widths[classes < own].sum() // widths.sum()
    high = common * widths[classes <= own].sum() // widths.sum()
    found = _blocks_within(free, width, low, high)
    if found:
        return found[0]
    found = _blocks_within(free, width, common, cores * slots)
    if found:
        return found[-1]
    found = _blocks_within(free, width, 0, cores * slots)
    return found[0] if found else None


@bounds_checked
def _blocks_within(free: Array, width: int, low: int, high: int) -> list[tuple[int, int]]:
    """Return both ends of each run in an area, counted in slots over the cores laid end to end."""
    found = []
    for core in range(len(free)):
        first, last = max(low - core * free.shape[1], 0), max(high - core * free.shape[1], 0)
        for start, stop in runs(free[core, first:last], width):
            found.append((core, first + start))
            found.append((core, first + stop - width))
    return found
