"""The slots that a file gives each link, as Flex Net Sim's and SNetS's do."""

from collections import defaultdict
from collections.abc import Sequence

from sdm_gym.model.limits import MAX_SLOTS
from sdm_gym.model.readers.networks.links import ListedLink
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.topology import Link


def differing_slots(given: Sequence[object], location: Location) -> list[int]:
    """Return each listed link's number of slots, or nothing if all have the same or are unusable.

    Where all are the same, the setting `slots` decides, as for a file that gives none.
    """
    if all(each == given[0] for each in given):
        return []
    counts = [_count(each) for each in given]
    if 0 in counts:
        location.warn(
            f"the links' slots are ignored, since not all links have a whole number of them "
            f"from 1 to {MAX_SLOTS}; reserved_slots lets links differ in size"
        )
        return []
    return counts if len(set(counts)) > 1 else []


def slots_of_merged(
    links: Sequence[Link], listed: Sequence[ListedLink], counts: Sequence[int], location: Location
) -> tuple[int, ...]:
    """Return the slots of each merged link: the fewest of the listed links that it stands for."""
    by_ends = defaultdict(set)
    for link, count in zip(listed, counts, strict=True):
        by_ends[frozenset(link.ends)].add(count)
    if unequal := [link for link in listed if len(by_ends[frozenset(link.ends)]) > 1]:
        message = "a link that is listed with different numbers of slots gets the fewest"
        location.warn(message, unequal[0].line)
    return tuple(min(by_ends[frozenset(link[:2])]) for link in links)


def _count(value: object) -> int:
    """Return a number of slots, which may be written as text, or 0 if it is none."""
    try:
        number = float(value) if type(value) in (int, float, str) else 0.0  # type: ignore[arg-type]
    except (OverflowError, ValueError):
        return 0
    return int(number) if number.is_integer() and 1 <= number <= MAX_SLOTS else 0
