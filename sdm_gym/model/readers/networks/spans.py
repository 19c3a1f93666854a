"""Joining fibre spans into links, across the sites that only amplify or splice them."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from sdm_gym.model.readers.text.fields import bare
from sdm_gym.model.topology import Link

INLINE_TYPES = ("ila", "fused", "edfa", "ola", "amplifier", "inlineamplifier", "splice")


def is_inline_type(kind: object) -> bool:
    """Return whether a site's type says that it only amplifies or splices a fibre."""
    return bare(str(kind)) in INLINE_TYPES


def join_spans(spans: Sequence[Link], inline: Collection[int]) -> tuple[list[Link], set[int]]:
    """Return the links that spans form across `inline` sites, and the sites that they pass.

    A link can pass only through a site with exactly two neighbours.
    """
    neighbours: dict[int, dict[int, float]] = defaultdict(dict)
    for a, b, length_km in spans:
        neighbours[a][b] = neighbours[b][a] = length_km
    passable = {site for site in inline if len(neighbours[site]) == 2}

    def onwards(previous: int, site: int) -> tuple[list[int], float]:
        """Return the sites from `site` to the end of the link, and the km between them."""
        sites, origin, length_km = [site], previous, 0.0
        while site in passable and site != origin:
            [following] = neighbours[site].keys() - {previous}
            length_km += neighbours[site][following]
            previous, site = site, following
            sites.append(site)
        return sites, length_km

    links: list[Link] = []
    passed: set[int] = set()
    directions: dict[frozenset[int], tuple[int, int]] = {}
    for a, b, length_km in spans:
        if a in passed or b in passed:
            continue
        (*behind, start), back_km = onwards(b, a)
        (*ahead, end), on_km = onwards(a, b)
        if end in passable:  # A ring of inline sites alone, which stay nodes.
            links.append(Link(a, b, length_km))
            continue
        passed.update(behind, ahead)
        # Parallel links get one direction, so that they are not taken for a link's way back.
        ends = directions.setdefault(frozenset((start, end)), (start, end))
        # Rounded, so that a line cut into equal spans is as long as it was before.
        total_km = round(back_km + length_km + on_km, 9) if behind or ahead else length_km
        links.append(Link(*ends, total_km))
    return links, passed
