"""Finding the topology that a name, a path or an object stands for."""

import json
import os
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from sdm_gym.errors import InputError, unknown
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.topology import Topology, built_in_topologies


def load_topology(
    source: Any, *, missing_length_km: float | None = None, encoding: str | None = None
) -> Topology:
    """Return the topology of a built-in or TopoHub name, a file, a graph or `to_json` data.

    A graph is one of networkx. Links with neither a length nor coordinates are `missing_length_km`
    long. `encoding` is for a file that is not Unicode. Raises `InputError`, and warns with
    `InputWarning`.
    """
    if isinstance(source, Topology):
        return source
    if isinstance(source, str) and (built_in := find_built_in(source)):
        return built_in

    # Imported here, so that a built-in topology costs no time for parsers at start-up.
    from sdm_gym.model.readers.networks import detection as formats
    from sdm_gym.model.readers.networks import graphs

    if isinstance(source, dict):
        network = formats.read_json_data(source, "topology", Location("topology"))
    elif isinstance(source, str) and (name := _topohub_name(source)):
        data = json.loads(_topohub_files()[name].read_bytes())
        network = formats.read_json_data(data, name, Location(name))
    elif isinstance(source, str | os.PathLike):
        network = formats.read_network_file(Source(source, encoding))
    elif _is_graph(source):
        network = graphs.read_networkx(source)
    else:
        raise InputError(f"topology = {source!r:.200}: needs a name, a file or a networkx graph")
    return network if isinstance(network, Topology) else network.finish(missing_length_km)


def find_built_in(name: str) -> Topology | None:
    """Return the built-in topology of a name, in any case and with _ for -, or None."""
    return built_in_topologies().get(name.strip().lower().replace("_", "-"))


def _topohub_name(text: str) -> str | None:
    """Return TopoHub's spelling of a name, or None for what is, or is meant as, a file's path."""
    if os.path.isfile(text) or Path(text).suffix or text.startswith(("/", ".", "~")):  # noqa: PTH113
        return None
    wanted = text.strip().casefold()
    names = {name.casefold(): name for name in _topohub_files()}
    if wanted in names:
        return names[wanted]
    if ungrouped := [name for key, name in names.items() if key.partition("/")[2] == wanted]:
        options = " or ".join(map(repr, ungrouped))
        raise InputError(f"unknown topology {text!r}; did you mean {options}?")
    raise unknown("topology or file", text, [*built_in_topologies(), *names.values()])


@cache
def _topohub_files() -> dict[str, Path]:
    """Return the file of each TopoHub network, by name.

    They are read directly: `topohub.get` leaves its file open and decodes it by the locale.
    """
    folder = Path(str(resources.files("topohub") / "data"))
    paths = sorted(folder.rglob("*.json"))
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def _is_graph(source: object) -> bool:
    import networkx as nx

    return isinstance(source, nx.Graph)
