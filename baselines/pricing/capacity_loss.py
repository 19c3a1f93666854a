"""How many places for later lightpaths a block removes: the measure of MSCL.

A *place* is a block that is free from end to end on a route, of any width up to the widest request.
A *watched route* is a node pair's first path. A block removes every place that it overlaps, on its
own route and on each watched one that shares a fibre with it. Those are the places that start below
its end, less those that lie wholly below its start. So two running counts give every loss.
"""

from typing import Self

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.compiler import inline, kernel, subroutine
from sdm_gym.jit.struct import Array, Record, Rows, Struct, array, int64
from sdm_gym.kernel.bits import BITS, next_run, trailing_zeros
from sdm_gym.kernel.network import Network, Paths
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import Spectrum, State


class Losses(Struct):
    """The counts of places on the watched routes."""

    widest = int64()
    routes = array(np.int32)  # [route]
    watched_by_pair = array(np.int32)  # [pair]: NONE if it has none
    on_fibre = array(np.int64, 2)  # [fibre, word]: a bit for each watched route that crosses it
    seen = array(np.int64, 3)  # [fibre, core, word]: the free slots when they were last looked at
    stale = array(np.int64, 2)  # [core, word]: a bit for each watched route whose counts are older
    started = array(np.int32, 3)  # [core, route, slot]: the places that start below the slot,
    ended = array(np.int32, 3)  # and those that lie wholly below it. The last route is scratch.
    words = array(np.int64)  # Scratch for one watched route's slots,
    affected = array(np.int32)  # for the watched routes that a route affects,
    by_slot = array(np.int64)  # and for the loss of a block at each slot.

    def clone(self, rows: Rows | None = None) -> Self:
        """Return a copy that counts each route anew when it is needed, as the counts are large."""
        twin = super().clone({id(self.started): slice(0), id(self.ended): slice(0)})
        twin.started, twin.ended = np.zeros((2, *self.started.shape), np.int32)
        twin.stale[:] = -1
        return twin


losses_of = attachment(State, Losses)


@kernel
def mark_changed_routes(losses: Losses, spectrum: Spectrum) -> None:
    """Mark the watched routes whose spectrum has changed since the last call."""
    fibres, cores, words = losses.seen.shape
    for fibre in range(fibres):
        for core in range(cores):
            changed = 0
            for word in range(words):
                changed |= losses.seen[fibre, core, word] ^ spectrum.free[fibre, word, core]
            if changed:
                for word in range(words):
                    losses.seen[fibre, core, word] = spectrum.free[fibre, word, core]
                for word in range(losses.stale.shape[1]):
                    losses.stale[core, word] |= losses.on_fibre[fibre, word]


@kernel
def find_affected(losses: Losses, network: Network, lightpath: Record, core: int) -> int:
    """List in `losses.affected` the routes that a lightpath takes places from; return how many."""
    paths, count = network.paths, 0
    for word in range(losses.on_fibre.shape[1]):
        watched_routes = 0
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            watched_routes |= losses.on_fibre[paths.hop_fibres[hop], word]
        stale = losses.stale[core, word]
        losses.stale[core, word] &= ~watched_routes
        while watched_routes:
            bit = trailing_zeros(watched_routes)
            watched_routes ^= 1 << bit
            watched = losses.affected[count] = word * BITS + bit
            count += 1
            if (stale >> bit) & 1:
                _count_places(losses, paths, losses.routes[watched], core, watched)
    if not _is_watched(losses, network, lightpath):
        scratch = losses.affected[count] = len(losses.routes)
        count += 1
        _count_places(losses, paths, lightpath.route, core, scratch)
    return count


@kernel
def sum_losses(losses: Losses, affected: int, core: int, first: int, last: int, width: int) -> None:
    """Fill `losses.by_slot`, from its start, for the blocks that begin at `first` to `last`."""
    by_slot = losses.by_slot[: last - first + 1]
    for step in range(len(by_slot)):
        by_slot[step] = 0
    for watched in losses.affected[:affected]:
        started, ended = losses.started[core, watched], losses.ended[core, watched]
        for step in range(len(by_slot)):
            by_slot[step] += started[first + width + step] - ended[first + step]


@inline
def _is_watched(losses: Losses, network: Network, lightpath: Record) -> bool:
    route = network.paths.routes[lightpath.route]
    watched = losses.watched_by_pair[route.source * network.nodes + route.destination]
    if watched == NONE:
        return False
    crossed = 1
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        crossed &= losses.on_fibre[network.paths.hop_fibres[hop], watched >> 6] >> (watched & 63)
    return crossed == 1


@subroutine
def _count_places(losses: Losses, paths: Paths, route_number: int, core: int, watched: int) -> None:
    route, words = paths.routes[route_number], losses.words
    for word in range(len(words)):
        words[word] = -1
        for hop in range(route.start, route.start + route.hops):
            words[word] &= losses.seen[paths.hop_fibres[hop], core, word]
    started, ended, widest = (
        losses.started[core, watched],
        losses.ended[core, watched],
        losses.widest,
    )
    starting = ending = counted = 0
    start, stop = next_run(words, 0)
    while start < stop:
        _level(started, ended, counted, start, ending)
        for slot in range(start, stop):
            starting += min(stop - slot, widest)
            ending += min(slot + 1 - start, widest)
            started[slot + 1], ended[slot + 1] = starting, ending
        counted = stop
        start, stop = next_run(words, stop)
    _level(started, ended, counted, len(started) - 1, ending)


@inline
def _level(started: Array, ended: Array, start: int, stop: int, places: int) -> None:
    """Fill in the counts over lit slots, on which no place starts or ends."""
    for slot in range(start + 1, stop + 1):
        started[slot] = ended[slot] = places
