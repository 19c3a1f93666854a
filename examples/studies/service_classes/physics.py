"""A limit on crosstalk that is stricter for one class, and a measure of spectral efficiency."""

from typing import Any

SURGERY = 2  # The position of that class in classes.toml.


def quiet(
    lightpath: Any, links: Any, neighbours: Any, class_number: int, limit_km: float = 1000.0
) -> bool:
    """Admits a lightpath if its lit neighbours, times its length, stay within a limit."""
    lit, stop = 0, lightpath.first_slot + lightpath.slots
    for link in links:
        for core in range(len(link)):
            if neighbours[lightpath.core, core]:
                lit += lightpath.slots - link[core, lightpath.first_slot : stop].sum()
    exposure_km = lightpath.length_km * lit / (len(links) * lightpath.slots)
    return bool(exposure_km <= (limit_km / 2 if class_number == SURGERY else limit_km))


def gbps_per_slot_link(decision: Any) -> float | None:
    """The Gbps that an accepted slice carries for each slot that it takes on a link."""
    if not decision.accepted:
        return None
    taken = sum([lightpath.slots * len(lightpath.fibres) for lightpath in decision.lightpaths])
    return float(decision.request.bandwidth_gbps / taken)
