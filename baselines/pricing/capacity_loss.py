"""How many places for later lightpaths a block removes: the measure of MSCL.

A *place* is a block that is free from end to end on a route, of any width up to the widest request.
A *probe* is a node pair's first path. A block removes every place that it overlaps, on its own
route and on each probe that shares a fibre with it. Those are the places that start below its end,
less those that lie wholly below its start, so two running counts for each probe give every loss.
"""

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Array, Record
from sdm_gym.kernel.bits import BITS, next_run, trailing_zeros
from sdm_gym.kernel.network import Network, Paths
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import Losses, Spectrum


@kernel
def look_at(losses: Losses, spectrum: Spectrum) -> None:
    """Note the spectrum as it is, and which probes it has changed for."""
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
    """List in `losses.affected` what a lightpath takes places from, counted anew; say how many."""
    paths, count = network.paths, 0
    for word in range(losses.on_fibre.shape[1]):
        probes = 0
        for hop in range(lightpath.start, lightpath.start + lightpath.hops):
            probes |= losses.on_fibre[paths.hop_fibres[hop], word]
        stale = losses.stale[core, word]
        losses.stale[core, word] &= ~probes
        while probes:
            bit = trailing_zeros(probes)
            probes ^= 1 << bit
            probe = losses.affected[count] = word * BITS + bit
            count += 1
            if (stale >> bit) & 1:
                _count_places(losses, paths, losses.routes[probe], core, probe)
    if not _is_probe(losses, network, lightpath):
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
    for probe in losses.affected[:affected]:
        started, ended = losses.started[core, probe], losses.ended[core, probe]
        for step in range(len(by_slot)):
            by_slot[step] += started[first + width + step] - ended[first + step]


@inline
def _is_probe(losses: Losses, network: Network, lightpath: Record) -> bool:
    route = network.paths.routes[lightpath.route]
    probe = losses.probe_of[route.source * network.nodes + route.destination]
    if probe == NONE:
        return False
    crossed = 1
    for hop in range(lightpath.start, lightpath.start + lightpath.hops):
        crossed &= losses.on_fibre[network.paths.hop_fibres[hop], probe >> 6] >> (probe & 63)
    return crossed == 1


@kernel
def _count_places(losses: Losses, paths: Paths, route_number: int, core: int, probe: int) -> None:
    route, words = paths.routes[route_number], losses.words
    for word in range(len(words)):
        words[word] = -1
        for hop in range(route.start, route.start + route.hops):
            words[word] &= losses.seen[paths.hop_fibres[hop], core, word]
    started, ended, widest = losses.started[core, probe], losses.ended[core, probe], losses.widest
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
    """No place starts or ends on lit slots."""
    for slot in range(start + 1, stop + 1):
        started[slot] = ended[slot] = places
