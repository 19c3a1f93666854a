"""How each policy is drawn. No two share a marker, so that greyscale tells them apart."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED


class Style(NamedTuple):
    color: str
    marker: str | tuple[int, int, int]
    """As matplotlib takes it: (n, 1, 0) is a star with n points."""
    linestyle: str = "solid"
    filled: bool = True


FIXED = {
    "greedy": Style("#777777", "x", "dotted"),
    "sorted": Style("#882255", "+", "dotted"),
    "dpsm": Style("#e69f00", "^", "dashed"),
    "dpsm-1to1": Style("#a6761d", "v", "dashed", filled=False),
    "dpsm-b": Style("#d55e00", "D", "dashed"),
    "wmsm": Style("#56b4e9", "s", filled=False),
    "wmsm-1to1": Style("#009e73", "p", filled=False),
    "wmsm-b": Style("#0050a0", "o"),
    "ksp-ff": Style("#999933", "<", "dotted"),
    "ff-ksp": Style("#bb7744", "2", "dotted"),
    "mscl": Style("#aa4499", "4", "dashed"),
    "random": Style("#aaaaaa", "1", "dotted"),
    "min-cost": Style("#44aa99", ">", "dashdot"),
    "priced": Style("#117733", "h", "dashdot", filled=False),
    "risk-priced": Style("#332288", "H", "dashdot"),
    "shadow-priced": Style("#004444", (4, 1, 0), "dashdot"),
    "ppo-group": Style("#cc79a7", "P"),
    "ppo-best": Style("#cc1133", "*"),
    "ppo-general": Style("#ff5500", (6, 1, 0)),
    UNFRAGMENTED: Style("#555555", ".", "dashdot"),
    FLUID_BOUND: Style("#000000", "_"),
}
OTHER_COLORS = ("#7b3294", "#000000", "#ee3377", "#0099bb", "#663300", "#6666ff", "#668800")
OTHER_MARKERS = (
    *((marker, True) for marker in "Xdsvph"),
    *((marker, False) for marker in "oD^Xd<>P*"),
)


def styles(names: Sequence[str]) -> dict[str, Style]:
    """A built-in policy looks the same in every figure. Others take their turn."""
    turns = zip(itertools.cycle(OTHER_COLORS), itertools.cycle(OTHER_MARKERS))
    others = (Style(color, marker, filled=filled) for color, (marker, filled) in turns)
    return {name: FIXED.get(name) or next(others) for name in names}
