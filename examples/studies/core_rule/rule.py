"""A core rule that packs each lightpath against its neighbours in the spectrum."""

from typing import Any


def snug(free: Any, width: int, links: Any, tilt: float = 1.0) -> tuple[int, int] | None:
    """Takes the block that leaves the fewest loose ends on the links of its route."""
    # An end of a block is loose on a link if the slot beside it is free there. `tilt` is the
    # price, in loose ends per link, of the last core over the first, so it keeps late cores empty.
    cores, slots = free.shape
    best, lowest = (-1, -1), 0.0
    for core in range(cores):
        run = 0
        for last in range(slots):
            run = run + 1 if free[core, last] else 0
            if run < width:
                continue
            if run > width and last + 1 < slots and free[core, last + 1]:
                continue  # Only the two ends of a free run are worth a look.
            first, loose = last - width + 1, 0
            for link in links:
                if first > 0 and link[core, first - 1]:
                    loose += 1
                if last + 1 < slots and link[core, last + 1]:
                    loose += 1
            price = loose / len(links) + tilt * core / max(cores - 1, 1)
            if best[0] < 0 or price < lowest:
                best, lowest = (core, first), price
    return best if best[0] >= 0 else None
