"""The colour, marker and line of each policy in a figure."""

import itertools
from collections.abc import Sequence

from sdm_gym.baselines.catalogue import POLICIES
from sdm_gym.baselines.record import Style
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED

FIXED = {
    **{policy.name: policy.style for policy in POLICIES},
    UNFRAGMENTED: Style("#555555", "d", "dashdot", filled=False),
    FLUID_BOUND: Style("#000000", "^", filled=False),
}
OTHER_COLORS = ("#7b3294", "#000000", "#ee3377", "#0099bb", "#663300", "#6666ff", "#668800")
OTHER_MARKERS = (
    *((marker, True) for marker in "Xdsvph"),
    *((marker, False) for marker in "oD^Xd<>P*"),
)


def styles(names: Sequence[str]) -> dict[str, Style]:
    """Return each policy's style. A built-in one always looks the same; others take their turn."""
    turns = zip(itertools.cycle(OTHER_COLORS), itertools.cycle(OTHER_MARKERS))
    others = (Style(color, marker, filled=filled) for color, (marker, filled) in turns)
    return {name: FIXED.get(name) or next(others) for name in names}
