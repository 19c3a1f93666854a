"""The field's core rules, from their definitions. `free` has each core's set of usable slots."""

from functools import lru_cache
from itertools import combinations, permutations


def runs(slots):
    """The maximal ranges in a set of slots."""
    starts = sorted(slot for slot in slots if slot - 1 not in slots)
    stops = sorted(slot + 1 for slot in slots if slot + 1 not in slots)
    return list(map(range, starts, stops))


def blocks(free, width):
    """Every (core, first slot) that fits, by core and then by slot."""
    return [
        (core, first)
        for core in free
        for run in runs(free[core])
        for first in range(run.start, run.stop - width + 1)
    ]


@lru_cache(maxsize=1)
def widths(plant):
    """Of each request on each route that a candidate could take, if a core can hold it."""
    scenario = plant.scenario
    count = max(scenario.k_paths, scenario.k_segment_paths)
    paths = [path for pair in permutations(plant.nodes, 2) for path in plant.paths(*pair)[:count]]
    by_format = {plant.format(path).name: path for path in paths if plant.format(path)}
    bandwidths = set(scenario.trace.rows["bandwidth_gbps"].tolist())
    found = {plant.width(path, gbps) for path in by_format.values() for gbps in bandwidths}
    return sorted(width for width in found if width <= scenario.slots)


def exact_fit(spectrum, path, free, width):
    exact = [(run.start, core) for core in free for run in runs(free[core]) if len(run) == width]
    return min(exact)[::-1] if exact else min(blocks(free, width), default=None)


def first_last(spectrum, path, free, width):
    known = widths(spectrum.plant)
    is_narrow = 2 * sum(each < width for each in known) < len(known)
    way = 1 if is_narrow else -1
    return min(blocks(free, width), key=lambda block: (block[0], way * block[1]), default=None)


def core_priority(spectrum, path, free, width):
    near, order = spectrum.plant.neighbours, []
    while left := [core for core in free if core not in order]:
        order.append(min(left, key=lambda core: (len(near[core] & set(order)), len(near[core]))))
    return min(blocks(free, width), key=lambda block: order.index(block[0]), default=None)


def prioritized_areas(spectrum, path, free, width):
    known, options = widths(spectrum.plant), blocks(free, width)
    if not options:
        return None
    total = len(free) * spectrum.slots
    common = total * 3 // 4
    class_of = {each: position * 3 // len(known) for position, each in enumerate(known)}

    def edge(classes):
        return common * sum(each for each in known if class_of[each] < classes) // sum(known)

    def within(low, high):
        return [
            (core, first)
            for core, first in options
            if low <= (core - 1) * spectrum.slots + first <= high - width
        ]

    own = within(edge(class_of[width]), edge(class_of[width] + 1))
    return (own or within(common, total)[::-1] or options)[0]


def places_lost(spectrum, path, core, width):
    """A function of a block's first slot: the places that it removes, counted one by one."""
    plant, widest = spectrum.plant, max(widths(spectrum.plant), default=1)
    pairs = (permutations if plant.scenario.directed else combinations)(plant.nodes, 2)
    firsts = [paths[0] for pair in pairs if (paths := plant.paths(*pair))]
    own = frozenset(plant.fibres(path))
    routes = {own} | {frozenset(plant.fibres(each)) for each in firsts if plant.format(each)}
    free_runs = []
    for fibres in routes:
        if fibres & own:
            lanes = [spectrum.lit[fibre, core] for fibre in fibres]
            lit = {slot for lane in lanes for slot in lane if lane[slot] not in spectrum.trial}
            free_runs += runs(set(range(spectrum.slots)) - lit)

    def lost(first):
        return sum(
            _places(len(run), widest)
            - _places(first - run.start, widest)
            - _places(run.stop - first - width, widest)
            for run in free_runs
            if run.start < first + width and first < run.stop
        )

    return lost


@lru_cache(maxsize=10**5)
def _places(length, widest):
    return sum(length - width + 1 for width in range(1, min(length, widest) + 1))


def least_loss(spectrum, path, free, width):
    lost = {core: places_lost(spectrum, path, core, width) for core in free}
    return min(blocks(free, width), key=lambda block: lost[block[0]](block[1]), default=None)


FIELD_RULES = {
    "exact-fit": exact_fit,
    "first-last": first_last,
    "core-priority": core_priority,
    "prioritized-areas": prioritized_areas,
    "least-loss": least_loss,
}
