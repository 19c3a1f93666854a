"""The one treatment of repeated links, self-loops and missing lengths, whatever the format."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sdm_gym.errors import abridged
from sdm_gym.model.readers.networks.geography import Point, great_circle_km, on_globe
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.topology import Link

SHORTEST_SHARE, SHORTEST_OVERALL_SHARE = 0.25, 0.7
"""The shares of the great circle below which one length, or all together, are doubted.

Published networks have single links of little more than a third of their great circle.
"""
SLACK_KM = 20
"""What the coordinates of a city may be off by."""
LONGEST_DETOUR = 100
"""A network's lengths are doubted if they are all more than this many great circles."""


class ListedLink(NamedTuple):
    """A link as a file lists it, with its ends by position. It may be a repeat or a self-loop."""

    ends: tuple[int, int]
    length_km: float | None
    line: int


class LinkMerger:
    """Merges the listed links into one for each pair of neighbours, and gives each a length."""

    def __init__(
        self,
        location: Location,
        listed: list[ListedLink],
        names: tuple[str, ...],
        points: list[Point | None],
        geographic: bool,
    ) -> None:
        self._location, self._names, self._points = location, names, points
        self._geographic = geographic and all(map(on_globe, filter(None, points)))
        self._loops = [link for link in listed if link.ends[0] == link.ends[1]]
        self._groups: dict[frozenset[int], list[ListedLink]] = defaultdict(list)
        for link in listed:
            if link.ends[0] != link.ends[1]:
                self._groups[frozenset(link.ends)].append(link)

    def merged(self, missing_length_km: float | None) -> tuple[Link, ...]:
        """Return one link for each pair of neighbours, and warn of all that was dropped or assumed.

        A link takes its shortest stated length, else the great-circle distance, else
        `missing_length_km`.
        """
        if not self._groups:
            raise self._location.error("there are no links between two different nodes")
        links = [
            group[0]._replace(length_km=min(_lengths(group), default=None))
            for group in self._groups.values()
        ]
        merged = self._measured(links, missing_length_km)
        self._warn("self-loops are dropped", self._loops)
        self._warn_of_repeats()
        self._warn("these links are 0 km long", [link for link in links if link.length_km == 0])
        self._warn_of_impossible_lengths(links)
        return merged

    def _measured(self, links: list[ListedLink], missing_km: float | None) -> tuple[Link, ...]:
        unstated = [link for link in links if link.length_km is None]
        derived = {link: km for link in unstated if (km := self._great_circle(link)) is not None}
        lacking = [link for link in unstated if link not in derived]
        if lacking and missing_km is None:
            if any(self._points) and not self._geographic:
                reason = "the coordinates are positions on a drawing"
            else:
                reason = "no coordinates at one end or both"
            raise self._location.error(
                f"{len(lacking)} of {len(links)} links have no length, and {reason}: "
                f"{self._listed(lacking)}. Give their lengths, or set missing_length_km",
                lacking[0].line,
            )
        if len(unstated) < len(links):
            self._warn("links with no length take the great-circle distance", list(derived))
        if len(lacking) < len(links):
            self._warn("links with no length take missing_length_km", lacking)
        supplied = derived | dict.fromkeys(lacking, missing_km or 0.0)
        return tuple(
            Link(*link.ends, float(supplied[link] if link.length_km is None else link.length_km))
            for link in links
        )

    def _great_circle(self, link: ListedLink) -> float | None:
        a, b = (self._points[end] for end in link.ends)
        return great_circle_km(a, b) if self._geographic and a and b else None

    def _warn_of_impossible_lengths(self, links: list[ListedLink]) -> None:
        measured = [
            (link, link.length_km, direct_km)
            for link in links
            if link.length_km and (direct_km := self._great_circle(link))
        ]
        doubted = [each for each in measured if each[1] < SHORTEST_SHARE * each[2] - SLACK_KM]
        if all(km < SHORTEST_OVERALL_SHARE * direct_km - SLACK_KM for _, km, direct_km in measured):
            doubted = measured
        verdict = "impossible for the coordinates"
        if all(km > LONGEST_DETOUR * direct_km for _, km, direct_km in measured):
            doubted, verdict = measured, "far too long for the coordinates"
        if doubted:
            listed = (
                f"{self._listed([link])} ({km:.6g} km, ends {direct_km:.4g} km apart)"
                for link, km, direct_km in doubted
            )
            self._location.warn(
                f"these lengths are {verdict}, but are used as stated; are they in km? "
                f"{abridged(listed, 4)}",
                doubted[0][0].line,
            )

    def _warn_of_repeats(self) -> None:
        parallel, one_way, conflicts = [], [], []
        for group in self._groups.values():
            directions = Counter(link.ends for link in group)
            if max(directions.values()) > 1:
                parallel.append(group[0])
            if len(directions) == 1:
                one_way.append(group[0])
            if (lengths := _lengths(group)) and not math.isclose(min(lengths), max(lengths)):
                spread = f"{min(lengths):.10g} or {max(lengths):.10g} km"
                conflicts.append(f"{self._listed(group[:1])} ({spread})")
        self._warn("parallel links are merged into one, with one link's spectrum", parallel)
        if conflicts:
            self._location.warn(
                f"of conflicting lengths the shortest is used: {abridged(conflicts)}"
            )
        if 3 * len(one_way) <= 2 * len(self._groups):
            self._warn("links listed one way only, unlike others, are used both ways", one_way)

    def _warn(self, treatment: str, links: list[ListedLink]) -> None:
        if links:
            self._location.warn(f"{treatment}: {self._listed(links)}", links[0].line)

    def _listed(self, links: Iterable[ListedLink]) -> str:
        return abridged("–".join(self._names[end] for end in link.ends) for link in links)


def _lengths(group: list[ListedLink]) -> list[float]:
    return [link.length_km for link in group if link.length_km is not None]
