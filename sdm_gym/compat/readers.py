"""The readers as c8e9ad0 called them, with `place` for `location` and `draft` for `raw`."""

from typing import Any, ClassVar

from sdm_gym.compat.keywords import with_former_keywords
from sdm_gym.compat.stand_ins import StandIn, make_wrappers_picklable
from sdm_gym.model.readers.networks import detection, graphs, links
from sdm_gym.model.readers.networks.formats import gnpy, link_table, node_link
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text import encoding, json_tree, numerals, sheets, tables
from sdm_gym.model.readers.text.location import Location

_PLACE = {"place": "location"}


class Draft(RawTopology, metaclass=StandIn):
    """Also takes `place`, and `_positions` where `directed_demands` now stands."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        if len(args) == 8 and isinstance(args[7], dict):
            kwargs["_positions"] = args[7]
            args = args[:7]
        with_former_keywords(super().__init__, **_PLACE)(*args, **kwargs)


class LinkMerger(links.LinkMerger, metaclass=StandIn):
    """Also takes `place`."""

    former_keywords: ClassVar = _PLACE
    __init__ = with_former_keywords(links.LinkMerger.__init__, **_PLACE)


class Numerals(numerals.Numerals, metaclass=StandIn):
    """Also takes `place`."""

    former_keywords: ClassVar = _PLACE
    __init__ = with_former_keywords(numerals.Numerals.__init__, **_PLACE)


class WorkbookSheet(sheets.WorkbookSheet, metaclass=StandIn):
    """Also takes `place`."""

    former_keywords: ClassVar = _PLACE
    __init__ = with_former_keywords(sheets.WorkbookSheet.__init__, **_PLACE)


class Record(graphs.Record, metaclass=StandIn):
    """Its `number` also takes `place`."""

    number = with_former_keywords(graphs.Record.number, **_PLACE)


def record(value: Any) -> Record:
    """Return a JSON object's attributes, as the `Record` that also takes `place`."""
    found = json_tree.record(value)
    return Record(found, found.line)


def _records(parent: graphs.Record, key: str, location: Location) -> list[Record]:
    """Return the JSON objects under a key, each as the `Record` that also takes `place`."""
    return list(map(record, json_tree.records(parent, key, location)))


records = with_former_keywords(_records, **_PLACE)
find_encoding = with_former_keywords(encoding.find_encoding, **_PLACE)
globe_point = with_former_keywords(graphs.globe_point, **_PLACE)
km_per = with_former_keywords(graphs.km_per, **_PLACE)
missing_columns = with_former_keywords(tables.missing_columns, **_PLACE)
only_table = with_former_keywords(tables.only_table, **_PLACE)
read_gnpy = with_former_keywords(gnpy.read_gnpy, **_PLACE)
read_json_data = with_former_keywords(detection.read_json_data, **_PLACE)
read_node_link = with_former_keywords(node_link.read_node_link, **_PLACE)
warn_if_cut_short = with_former_keywords(tables.warn_if_cut_short, **_PLACE)
weights_are_km = with_former_keywords(graphs.weights_are_km, **_PLACE)
add_links = with_former_keywords(graphs.add_links, draft="raw")
add_listed_links = with_former_keywords(link_table.add_listed_links, draft="raw")
add_nodes = with_former_keywords(graphs.add_nodes, draft="raw")

make_wrappers_picklable(globals())
