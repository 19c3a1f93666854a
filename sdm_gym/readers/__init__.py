"""Reading users' files."""

from typing import Any

from sdm_gym.errors import unknown
from sdm_gym.topology import Topology, built_in_topologies


def load_topology(
    source: Any, *, missing_length_km: float | None = None, encoding: str | None = None
) -> Topology:
    if isinstance(source, Topology):
        return source
    if isinstance(source, dict):
        return Topology.from_json(source)
    if source not in built_in_topologies():
        raise unknown("topology", source, built_in_topologies())
    return built_in_topologies()[source]
