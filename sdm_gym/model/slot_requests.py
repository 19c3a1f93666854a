"""Request sizes in slots, expressed as Gbps on one format that carries 1 Gbps in each slot."""

from collections.abc import Mapping
from typing import Any

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_LINK_KM, MAX_NODES
from sdm_gym.model.settings import Modulation, NetworkSettings, TrafficClass, TrafficSettings

FIXED_FORMAT = Modulation(name="fixed", reach_km=MAX_NODES * MAX_LINK_KM, gbps_per_slot=1)
GBPS_DEFAULTS = {
    name: (NetworkSettings.model_fields | TrafficSettings.model_fields)[name].default
    for name in ("modulations", "bandwidth_gbps", "bandwidth_values", "classes")
}
"""The settings that `request_slots` takes the place of."""


def in_gbps(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the formats and bandwidths that `request_slots` stands for, as settings.

    Raise `InputError` if one of those settings is given as well.
    """
    for name, default in GBPS_DEFAULTS.items():
        if settings[name] != default:
            raise InputError(
                f"{name} does not go with request_slots, which gives sizes in slots on any path; "
                "leave it out, or set request_slots to none"
            )
    sizes = settings["request_slots"]
    derived = {
        "modulations": (FIXED_FORMAT,),
        "bandwidth_gbps": (1.0 * min(sizes), 1.0 * max(sizes)),
    }
    if isinstance(sizes, dict):
        kinds = (TrafficClass(weight=sizes[n], bandwidth_gbps=(n, n)) for n in sorted(sizes))
        return derived | {"classes": tuple(kinds)}
    return derived | {"bandwidth_values": tuple(map(float, sizes))}
