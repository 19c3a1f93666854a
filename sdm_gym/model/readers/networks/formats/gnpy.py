"""GNPy's network JSON. ROADMs are the nodes, and a chain of fibres and amplifiers is a link."""

import re
from collections import defaultdict

from sdm_gym.errors import abridged, unknown
from sdm_gym.model.readers.networks.graphs import Record, globe_point, km_per
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.json_tree import record, records
from sdm_gym.model.readers.text.location import Location


def read_gnpy(data: Record, name: str, location: Location) -> RawTopology:
    """Return the network of ROADMs in GNPy's JSON. Lines that reach no ROADM are dropped."""
    elements: dict[str, Record] = {}
    for element in records(data, "elements", location):
        if "uid" not in element or str(element["uid"]) in elements:
            raise location.error("each element needs a uid of its own", element.line)
        elements[str(element["uid"])] = element
    following = _connections(data, elements, location)
    roadms = [uid for uid, element in elements.items() if _kind(element) == "roadm"]
    if not roadms:
        raise location.error("this GNPy file has no Roadm elements, so no network to route on")

    # GNPy's own examples put schematic positions under latitude and longitude.
    raw = RawTopology(name, location, named_by_label=True, geographic=False, has_spans=True)
    positions = [record(record(elements[uid].get("metadata")).get("location")) for uid in roadms]
    sites = [str(position.get("city") or "") for position in positions]
    if len(set(sites) - {""}) < len(roadms):
        sites = [re.sub(r"(?i)^roadm[\s_-]+", "", uid) for uid in roadms]
    for uid, site, position in zip(roadms, sites, positions, strict=True):
        raw.add_node(uid, elements[uid].line, label=site, point=globe_point(position, location))

    loose_ends = []
    for uid in roadms:
        for first in following[uid]:
            *spans, last = _chain(first, elements, following, location)
            if _kind(elements[last]) == "roadm":
                length_km = _length_km([elements[span] for span in spans], location)
                raw.add_link(uid, last, length_km, elements[first].line)
            elif _kind(elements[last]) != "transceiver":
                loose_ends.append(last)
    if loose_ends:
        location.warn(f"chains that reach no Roadm are dropped; they end at {abridged(loose_ends)}")
    return raw


def _kind(element: Record) -> str:
    return str(element.get("type")).rpartition(":")[2].strip().lower()


def _connections(
    data: Record, elements: dict[str, Record], location: Location
) -> dict[str, list[str]]:
    following: dict[str, list[str]] = defaultdict(list)
    for connection in records(data, "connections", location):
        start, end = ends = [str(connection.get(key)) for key in ("from_node", "to_node")]
        for uid in ends:
            if uid not in elements:
                raise location.error(unknown("element", uid, elements), connection.line)
        if end not in following[start]:
            following[start].append(end)
    return following


def _chain(
    uid: str, elements: dict[str, Record], following: dict[str, list[str]], location: Location
) -> list[str]:
    """Return the elements from `uid` up to the next ROADM, transceiver or loose end."""
    chain = {uid: None}
    while _kind(elements[uid]) not in ("roadm", "transceiver") and following[uid]:
        if len(following[uid]) > 1 or following[uid][0] in chain:
            raise location.error(f"the line forks or loops at {uid!r}", elements[uid].line)
        uid = following[uid][0]
        chain[uid] = None
    return list(chain)


def _length_km(spans: list[Record], location: Location) -> float | None:
    """Return the total length of a line's fibres, or None if one of them has no length."""
    lengths = []
    for span in spans:
        params = record(span.get("params"))
        if _kind(span).endswith("fiber") or "length" in params:
            if params.get("length") is None:
                return None
            length = location.number(params["length"], "length", params.line)
            if length < 0:
                raise location.error(f"{span['uid']!r} has a negative length", params.line)
            lengths.append(length * km_per(params, location))
    # Rounded, so that a line cut into equal spans is as long as it was before.
    return round(sum(lengths), 9)
