"""GNPy's network JSON. ROADMs are the nodes, and a chain of fibres and amplifiers is a link."""

import re
from collections import defaultdict

from sdm_gym.errors import abridged, unknown
from sdm_gym.readers.draft import Draft
from sdm_gym.readers.graphs import Record, globe_point, km_per
from sdm_gym.readers.json_tree import record, records
from sdm_gym.readers.place import Place


def read_gnpy(data: Record, name: str, place: Place) -> Draft:
    elements: dict[str, Record] = {}
    for element in records(data, "elements", place):
        if "uid" not in element or str(element["uid"]) in elements:
            raise place.error("each element needs a uid of its own", element.line)
        elements[str(element["uid"])] = element
    following = _connections(data, elements, place)
    roadms = [uid for uid, element in elements.items() if _kind(element) == "roadm"]
    if not roadms:
        raise place.error("this GNPy file has no Roadm elements, so no network to route on")

    # GNPy's own examples put schematic positions under latitude and longitude.
    draft = Draft(name, place, named_by_label=True, geographic=False)
    locations = [record(record(elements[uid].get("metadata")).get("location")) for uid in roadms]
    sites = [str(location.get("city") or "") for location in locations]
    if len(set(sites) - {""}) < len(roadms):
        sites = [re.sub(r"(?i)^roadm[\s_-]+", "", uid) for uid in roadms]
    for uid, site, location in zip(roadms, sites, locations, strict=True):
        draft.add_node(uid, elements[uid].line, label=site, point=globe_point(location, place))

    loose_ends = []
    for uid in roadms:
        for first in following[uid]:
            *spans, last = _chain(first, elements, following, place)
            if _kind(elements[last]) == "roadm":
                length_km = _length_km([elements[span] for span in spans], place)
                draft.add_link(uid, last, length_km, elements[first].line)
            elif _kind(elements[last]) != "transceiver":
                loose_ends.append(last)
    if loose_ends:
        place.warn(f"chains that reach no Roadm are dropped; they end at {abridged(loose_ends)}")
    return draft


def _kind(element: Record) -> str:
    return str(element.get("type")).rpartition(":")[2].strip().lower()


def _connections(data: Record, elements: dict[str, Record], place: Place) -> dict[str, list[str]]:
    following: dict[str, list[str]] = defaultdict(list)
    for connection in records(data, "connections", place):
        start, end = ends = [str(connection.get(key)) for key in ("from_node", "to_node")]
        for uid in ends:
            if uid not in elements:
                raise place.error(unknown("element", uid, elements), connection.line)
        if end not in following[start]:
            following[start].append(end)
    return following


def _chain(
    uid: str, elements: dict[str, Record], following: dict[str, list[str]], place: Place
) -> list[str]:
    """The elements from `uid` up to the next ROADM, transceiver or loose end."""
    chain = {uid: None}
    while _kind(elements[uid]) not in ("roadm", "transceiver") and following[uid]:
        if len(following[uid]) > 1 or following[uid][0] in chain:
            raise place.error(f"the line forks or loops at {uid!r}", elements[uid].line)
        uid = following[uid][0]
        chain[uid] = None
    return list(chain)


def _length_km(spans: list[Record], place: Place) -> float | None:
    """The sum over the fibres, or None if one of them has no length."""
    lengths = []
    for span in spans:
        params = record(span.get("params"))
        if _kind(span).endswith("fiber") or "length" in params:
            if params.get("length") is None:
                return None
            length = place.number(params["length"], "length", params.line)
            if length < 0:
                raise place.error(f"{span['uid']!r} has a negative length", params.line)
            lengths.append(length * km_per(params, place))
    # Rounded, so that a line cut into equal spans is as long as it was before.
    return round(sum(lengths), 9)
