"""Finding room on the map for a label beside its node."""

import numpy as np

from sdm_gym.kernel.struct import Array
from sdm_gym.rendering.canvas import Box

SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
MOST_LINK_SAMPLES = 4000


class LabelPlacer:
    """Places labels one by one: clear of nodes and earlier labels, and over few links.

    A spot is the middle of a label's left edge.
    """

    def __init__(self, box: Box, nodes: Array, radius: float, links: Array) -> None:
        self._box, self._nodes, self._radius = box, nodes, radius
        samples = min(max(MOST_LINK_SAMPLES // len(links), 3), 60)
        self._on_links = np.linspace(links[:, 0], links[:, 1], samples).reshape(-1, 2)
        self._options: dict[tuple[int, float, float], tuple[Array, Array, Array]] = {}
        self._taken = np.zeros((0, 4))

    def clear(self) -> None:
        """Forget the labels placed so far."""
        self._taken = np.zeros((0, 4))

    def find(self, node: int, width: float, height: float) -> tuple[float, float] | None:
        """The best free spot, or None if every one would hide a node or a label."""
        centre, hides = self._best(node, width, height)
        return None if hides else self._take(centre, width, height)

    def insist(self, node: int, width: float, height: float) -> tuple[float, float]:
        """The spot that hides least."""
        return self._take(self._best(node, width, height)[0], width, height)

    def _best(self, node: int, width: float, height: float) -> tuple[Array, bool]:
        half = np.array([width, height]) / 2
        if (key := (node, width, height)) not in self._options:
            self._options[key] = self._options_around(node, half)
        centres, nodes, links = self._options[key]
        labels = _overlaps(centres, self._taken[:, :2], self._taken[:, 2:] + half + 1)
        best = np.lexsort((links, nodes, labels))[0]
        return centres[best], bool(nodes[best] or labels[best])

    def _options_around(self, node: int, half: Array) -> tuple[Array, Array, Array]:
        """Centres on each side of a node, and how many nodes and bits of link each would hide."""
        box = self._box
        outward = SIDES / np.linalg.norm(SIDES, axis=1, keepdims=True)
        centres = self._nodes[node] + outward * (self._radius + 2) + SIDES * half
        centres = centres.clip(half + (box.left, box.top), (box.right, box.bottom) - half)  # noqa: RUF005
        nodes = _overlaps(centres, self._nodes, half + self._radius * 0.7)
        return centres, nodes, _overlaps(centres, self._on_links, half + 4)

    def _take(self, centre: Array, width: float, height: float) -> tuple[float, float]:
        self._taken = np.vstack([self._taken, (*centre, width / 2, height / 2)])
        return centre[0] - width / 2, centre[1]


def _overlaps(centres: Array, others: Array, reach: Array) -> Array:
    counts: Array = (np.abs(centres[:, None] - others) < reach).all(axis=2).sum(axis=1)
    return counts
