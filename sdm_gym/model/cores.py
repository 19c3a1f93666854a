"""Which cores of a fibre are neighbours, and groups of cores that are not."""

import itertools

from sdm_gym.errors import InputError
from sdm_gym.model.settings import NetworkSettings

HEXAGON_RINGS = {1: 0, 7: 1, 19: 2, 37: 3, 61: 4}
STEPS = ((0, -1), (-1, 0), (-1, 1), (0, 1), (1, 0), (1, -1))
"""The steps from a point of the hexagonal lattice to its six neighbours, in axial coordinates."""


def neighbours(settings: NetworkSettings) -> list[list[int]]:
    """Return the neighbours of each core, all counted from 0."""
    cores, layout = settings.cores, settings.core_layout
    if isinstance(layout, tuple):
        for a, b in layout:
            if a == b or max(a, b) > cores:
                raise InputError(f"core_layout: [{a}, {b}] is not a pair among cores 1 to {cores}")
        pairs = {frozenset((a - 1, b - 1)) for a, b in layout}
    elif _is_hexagonal(settings):
        points = _hexagon(cores)
        pairs = {
            frozenset((a, b))
            for a, b in itertools.combinations(range(cores), 2)
            if (points[a][0] - points[b][0], points[a][1] - points[b][1]) in STEPS
        }
    else:
        pairs = {frozenset((core, (core + 1) % cores)) for core in range(cores)}
    return [[b for b in range(cores) if a != b and {a, b} in pairs] for a in range(cores)]


def groups(settings: NetworkSettings) -> list[list[int]]:
    """Return the groups of the group rule, with cores counted from 0."""
    cores = settings.cores
    if settings.core_groups is not None:
        if sorted(itertools.chain(*settings.core_groups)) != list(range(1, cores + 1)):
            raise InputError(f"core_groups must name each of the cores 1 to {cores} once")
        return [[core - 1 for core in group] for group in settings.core_groups]
    if _is_hexagonal(settings):
        colours = [(q - r) % 3 for q, r in _hexagon(cores)]
    else:
        colours = []
        for core, near in enumerate(neighbours(settings)):
            taken = {colours[other] for other in near if other < core}
            colours.append(min(set(range(cores)) - taken))
    return [
        [core for core in range(cores) if colours[core] == colour]
        for colour in dict.fromkeys(colours)
    ]


def _is_hexagonal(settings: NetworkSettings) -> bool:
    if settings.core_layout == "hexagonal" and settings.cores not in HEXAGON_RINGS:
        raise InputError(f"a hexagonal core_layout has 7, 19, 37 or 61 cores, not {settings.cores}")
    return settings.core_layout in (None, "hexagonal") and settings.cores in HEXAGON_RINGS


def _hexagon(cores: int) -> list[tuple[int, int]]:
    """Return the cores' lattice points: ring by ring from the outside, so the centre is last."""
    points = []
    for radius in range(HEXAGON_RINGS[cores], 0, -1):
        q, r = radius, 0
        for dq, dr in STEPS:
            for _ in range(radius):
                points.append((q, r))
                q, r = q + dq, r + dr
    return [*points, (0, 0)]
