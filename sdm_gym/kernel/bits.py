"""Runs of set bits. Slot n of a core is bit n % 64 of word n // 64, and a set bit is free.

Words are signed, because numba turns arithmetic on mixed signs into floating point.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array

BITS = 64


def _instruction(emit: Callable[[Any, Any], Any]) -> Callable[[int], int]:
    def typed(context: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda _, builder, __, args: emit(builder, args[0])

    return cast(Callable[[int], int], extending.intrinsic(typed))


trailing_zeros = _instruction(lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))
leading_zeros = _instruction(lambda builder, word: builder.ctlz(word, ir.IntType(1)(0)))
count_ones = _instruction(lambda builder, word: builder.ctpop(word))


@inline
def from_slot(word: int, start: int) -> int:
    """Return the bits of a word that stand for the slots from `start` upward."""
    below = max(start - word * BITS, 0)
    return (-1 << (below & (BITS - 1))) * (below < BITS)


@inline
def span(word: int, start: int, stop: int) -> int:
    """Return the bits of a word that stand for the slots from `start` to just below `stop`."""
    return from_slot(word, start) & ~from_slot(word, stop)


@inline
def next_set(words: Array, start: int, flip: int) -> int:
    """Return the first slot from `start` that is set (`flip` 0) or clear (-1), or else the end."""
    for word in range(start >> 6, len(words)):
        bits = (words[word] ^ flip) & from_slot(word, start)
        if bits:
            return word * BITS + trailing_zeros(bits)
    return len(words) * BITS


@inline
def next_run(words: Array, start: int) -> tuple[int, int]:
    """Return the start and stop of the first run from `start`; they are equal if there is none."""
    start = next_set(words, start, 0)
    return start, next_set(words, start, -1)


@inline
def free_beside(words: Array, start: int, stop: int) -> tuple[int, int]:
    """Return the lengths of the free runs just below `start`, and from `stop` upward."""
    low, high = 0, len(words) * BITS
    # Looking at every word is quicker than a wrong guess at where to stop.
    for word in range(len(words)):
        below = ~(words[word] | from_slot(word, start))
        above = ~words[word] & from_slot(word, stop)
        low = (word + 1) * BITS - leading_zeros(below) if below else low
        high = min(high, word * BITS + trailing_zeros(above)) if above else high
    return start - low, high - stop


@kernel
def fragmentation(words: Array) -> float:
    """Return the share of a core's free slots that lie outside its longest run."""
    free = longest = 0
    start, stop = next_run(words, 0)
    while start < stop:
        free += stop - start
        longest = max(longest, stop - start)
        start, stop = next_run(words, stop)
    return 1 - longest / free if free else 0.0
