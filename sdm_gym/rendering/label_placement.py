"""Finding room on the map for a label beside its node."""

import math

import numpy as np

from sdm_gym.jit.struct import Array
from sdm_gym.rendering.canvas import Box

SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
MOST_LINK_SAMPLES = 4000
GAPS = np.array([2, 12, 24, 40, 60, 90])
"""The distances from a node to its label. Beyond the first, a line leads from one to the other."""
MARK_RADIUS = 9
CLEARANCE = 7
"""A label nearer than this to another node could be taken for that node's."""
FOR_CLEARANCE, FOR_ROUTE = 2.5, 3.5
"""How many of the gaps a label moves out to have that clearance, and to leave the route free."""


class LabelPlacer:
    """Places labels one by one: clear of nodes, the route and each other, and over few links.

    A spot is the middle of a label's left edge.
    """

    def __init__(self, box: Box, nodes: Array, radius: float, links: Array) -> None:
        self._box, self._nodes, self._radius = box, nodes, radius
        self._on_links = _samples(links)
        self._on_route = np.zeros((0, 2))
        self._options: dict[tuple[int, float, float], tuple[Array, ...]] = {}
        self._taken = np.zeros((0, 4))

    def begin(self, route: Array, marks: Array) -> None:
        """Forget the labels placed so far, and keep the next ones off these lines and points."""
        self._taken = np.column_stack([marks, np.full((len(marks), 2), MARK_RADIUS)])
        self._on_route = _samples(route.reshape(-1, 2, 2))

    def find(self, node: int, width: float, height: float) -> tuple[float, float] | None:
        """Take and return the best spot, or None if each would hide a node, label or route."""
        centre, hides = self._best(node, width, height, len(SIDES))
        return None if hides else self._take(centre, width, height)

    def insist(
        self, node: int, width: float, height: float
    ) -> tuple[tuple[float, float], list[Array]]:
        """Take and return the nearest spot that hides least, and any line that leads to it."""
        centre, _ = self._best(node, width, height, len(SIDES) * len(GAPS))
        # The line ends on the label's axis, as its corners are round.
        point, axis = self._nodes[node], np.array([max(width - height, 0) / 2, 0])
        end = point.clip(centre - axis, centre + axis)
        distance = math.dist(point, end)
        is_apart = distance - height / 2 > self._radius + GAPS[1] * 0.75
        leader = (
            [np.array([point + (end - point) * self._radius / distance, end])] if is_apart else []
        )
        return self._take(centre, width, height), leader

    def _best(self, node: int, width: float, height: float, tried: int) -> tuple[Array, bool]:
        half = np.array([width, height]) / 2
        if (key := (node, width, height)) not in self._options:
            self._options[key] = self._options_around(node, half)
        centres, nodes, links, remoteness = (each[:tried] for each in self._options[key])
        labels = _overlaps(centres, self._taken[:, :2], self._taken[:, 2:] + half + 1)
        route = _overlaps(centres, self._on_route, half + 3)
        best = np.lexsort((links, route, remoteness + FOR_ROUTE * (route > 0), nodes, labels))[0]
        return centres[best], bool(nodes[best] or labels[best] or route[best])

    def _options_around(self, node: int, half: Array) -> tuple[Array, ...]:
        """Return centres around a node, nearest first, and the nodes and bits of link under each.

        The last array says how loosely each belongs to the node.
        """
        box = self._box
        outward = SIDES / np.linalg.norm(SIDES, axis=1, keepdims=True)
        offsets = outward * (self._radius + GAPS[:, None, None]) + SIDES * half
        centres = self._nodes[node] + offsets.reshape(-1, 2)
        corners = np.array([(box.left, box.top), (box.right, box.bottom)])
        centres = centres.clip(corners[0] + half, corners[1] - half)
        beyond = (np.abs(centres[:, None] - self._nodes) - half).clip(0)
        gaps = np.linalg.norm(beyond, axis=2) - self._radius
        is_crowded = (np.delete(gaps, node, axis=1) < CLEARANCE).any(axis=1)
        remoteness = np.arange(len(centres)) // len(SIDES) + FOR_CLEARANCE * is_crowded
        links = _overlaps(centres, self._on_links, half + 4)
        return centres, (gaps < 0).sum(axis=1), links, remoteness

    def _take(self, centre: Array, width: float, height: float) -> tuple[float, float]:
        self._taken = np.vstack([self._taken, (*centre, width / 2, height / 2)])
        return centre[0] - width / 2, centre[1]


def _samples(lines: Array) -> Array:
    each = min(max(MOST_LINK_SAMPLES // max(len(lines), 1), 3), 40)
    return np.linspace(lines[:, 0], lines[:, 1], each).reshape(-1, 2)


def _overlaps(centres: Array, others: Array, reach: Array) -> Array:
    counts: Array = (np.abs(centres[:, None] - others) < reach).all(axis=2).sum(axis=1)
    return counts
