"""How lightpaths are written in the cells of decisions.csv."""

from collections.abc import Sequence
from typing import Any

OF_LIGHTPATHS = ("routes", "formats", "cores", "first_slots", "slots")


def lightpath_cells(lightpaths: Sequence[Any]) -> tuple[str, ...]:
    """Return a cell for each of `OF_LIGHTPATHS`, with a bar between the `Lightpath`s."""
    return (
        "|".join(">".join(each.nodes) for each in lightpaths),
        "|".join(each.format for each in lightpaths),
        "|".join(">".join(map(str, each.cores)) for each in lightpaths),
        "|".join(str(each.first_slot) for each in lightpaths),
        "|".join(str(each.slots) for each in lightpaths),
    )
