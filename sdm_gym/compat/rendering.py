"""The placing of labels as c8e9ad0 called it, before labels had marks to avoid and leaders."""

from typing import Any

import numpy as np

from sdm_gym.compat.stand_ins import StandIn
from sdm_gym.jit.struct import Array
from sdm_gym.rendering import label_placement


class LabelPlacer(label_placement.LabelPlacer, metaclass=StandIn):
    """After a `begin` without `marks`, `insist` returns only a spot, right beside the node."""

    _has_leaders = True

    def begin(self, route: Array, marks: Array | None = None) -> None:
        self._has_leaders = marks is not None
        super().begin(route, np.zeros((0, 2)) if marks is None else marks)

    def insist(self, node: int, width: float, height: float) -> Any:
        if self._has_leaders:
            return super().insist(node, width, height)
        centre, _ = self._best(node, width, height, len(label_placement.SIDES))
        return self._take(centre, width, height)
