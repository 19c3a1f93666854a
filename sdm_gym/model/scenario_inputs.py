"""Reading the files that a scenario's settings name, before the settings are checked."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdm_gym.errors import InputError, abridged
from sdm_gym.model import readers
from sdm_gym.model.readers.modulations import modulations_file, read_modulations
from sdm_gym.model.service_classes import service_classes_of
from sdm_gym.model.settings import (
    NetworkSettings,
    TrafficSettings,
)
from sdm_gym.model.signal.resolving import warn_of_unused_spans, with_bands
from sdm_gym.model.topology import Topology, built_in_topologies
from sdm_gym.model.trace import Trace


def with_files_read(given: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with files replaced by their content, and nodes by their names."""
    settings = dict(given)
    for key in ("encoding", "missing_length_km"):
        _check_alone(key, settings)
    encoding = settings.get("encoding")
    missing_km = settings.get("missing_length_km")
    topology = settings["topology"] = readers.load_topology(
        settings.get("topology", "nsfnet"),
        missing_length_km=missing_km and float(missing_km),
        encoding=encoding,
    )
    if topology.link_slots:
        settings.setdefault("slots", max(topology.link_slots))
    by_gsnr = settings.get("signal_quality", "reach") != "reach"
    if by_gsnr and topology.has_spans:
        warn_of_unused_spans(topology.name)
    if file := modulations_file(settings.get("modulations")):
        settings["modulations"] = read_modulations(file, encoding=encoding, by_gsnr=by_gsnr)
    if settings.get("traffic_matrix") is not None:
        settings["traffic_matrix"] = readers.load_traffic_matrix(
            settings["traffic_matrix"], topology, encoding=encoding
        )
    if settings.get("trace") is not None:
        settings["trace"] = _trace(settings["trace"], topology, encoding, settings.get("classes"))
    if settings.get("compute_nodes") is not None:
        settings["compute_nodes"] = _node_names("compute_nodes", given["compute_nodes"], topology)
    for key in ("compute_capacity", "transceivers"):
        if isinstance(table := settings.get(key), Mapping):
            names = _node_names(key, list(table), topology)
            settings[key] = dict(zip(names, table.values(), strict=True))
    return with_bands(settings)


def _check_alone(key: str, settings: dict[str, Any]) -> None:
    """Check a setting that is needed to read the files, before they are read."""
    if settings.get(key) is not None:
        NetworkSettings(topology=built_in_topologies()["nsfnet"], **{key: settings[key]})


def _node_names(key: str, nodes: Any, topology: Topology) -> tuple[str, ...]:
    if isinstance(nodes, str) or not np.iterable(nodes):
        raise InputError(f"{key} = {nodes!r}: needs a list of nodes")
    try:
        names = tuple(topology.nodes[topology.index(node)] for node in nodes)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"{key} lists node {abridged(twice)} twice")
    return names


def _trace(source: Any, topology: Topology, encoding: str | None, classes: Any) -> Trace:
    if isinstance(source, Trace):
        return source
    stored = source if isinstance(source, Mapping) else {"path": source}
    if not isinstance(stored.get("path"), str | os.PathLike):
        raise InputError(f"trace = {source!r:.200}: needs the path of a file")
    traffic = TrafficSettings(classes=classes or ())
    names = [kind.name for kind in service_classes_of(traffic, None)]
    trace = readers.read_trace(
        stored["path"], topology, encoding=encoding, classes=len(traffic.classes), class_names=names
    )
    if stored.get("sha256", trace.sha256) != trace.sha256:
        raise InputError(f"{stored['path']} no longer holds the requests that were recorded")
    return trace
