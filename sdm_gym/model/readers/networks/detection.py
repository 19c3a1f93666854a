"""Telling a network file's format from its content."""

import re
from collections.abc import Sequence
from typing import Any

from sdm_gym.errors import InputError, abridged
from sdm_gym.model.readers.networks.formats import gml, gtitm, repetita, sndlib, snets
from sdm_gym.model.readers.networks.formats.distance_matrix import add_matrix
from sdm_gym.model.readers.networks.formats.edge_list import read_edge_list
from sdm_gym.model.readers.networks.formats.flexgridsim import read_flexgridsim
from sdm_gym.model.readers.networks.formats.gnpy import read_gnpy
from sdm_gym.model.readers.networks.formats.graphml import read_graphml
from sdm_gym.model.readers.networks.formats.link_table import read_link_table, read_unnamed_ends
from sdm_gym.model.readers.networks.formats.net2plan import is_net2plan, read_net2plan
from sdm_gym.model.readers.networks.formats.node_link import read_node_link
from sdm_gym.model.readers.networks.formats.node_sheet import add_node_table, find_node_table
from sdm_gym.model.readers.networks.raw_topology import RawTopology
from sdm_gym.model.readers.text.fields import DESTINATION, LENGTH, SOURCE
from sdm_gym.model.readers.text.json_tree import parse_json, record
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.matrix_layout import (
    Matrix,
    bracketed_sheet,
    find_matrix,
    matrix_error,
)
from sdm_gym.model.readers.text.sheets import Sheet, sheets_of
from sdm_gym.model.readers.text.source import Source
from sdm_gym.model.readers.text.tables import missing_columns
from sdm_gym.model.readers.text.xml_tree import parse_xml
from sdm_gym.model.topology import Topology

XML_START = re.compile(r"\s*<[?!\w]")
JSON_START = re.compile(r'\s*(?:\{|/\*|//(?:.*\n[ \t]*//)*+.*\n\s*[\[{]|\[\s*[\[\]{"\d])')
FORMATS = (
    "a link table, an edge list, a distance matrix, GML, GraphML, node-link JSON, or a file of "
    "SNDlib, GNPy, Net2Plan, FlexGridSim, Flex Net Sim, SNetS, REPETITA or GT-ITM"
)
DISTANCE_TITLE = re.compile(r"dist|length|\bkm\b", re.IGNORECASE)
LONGEST_NODE_LIST = 10**6
"""In characters, above the links of Trivial Graph Format."""
TRAFFIC_TITLE = re.compile(r"traffic|demand", re.IGNORECASE)


def read_network_file(source: Source) -> RawTopology | Topology:
    """Return the network in a file of any known format, or raise `InputError`."""
    if not source.is_workbook:
        if (sheet := bracketed_sheet(source)) and (matrix := find_matrix(sheet)):
            return _of_matrix(matrix, [], source)
        if JSON_START.match(source.text):
            return read_json_data(parse_json(source), source.path.stem, source.location)
        if raw := read_markup(source):
            return raw
    sheets = sheets_of(source)
    if raw := _read_sheets(sheets, source):
        return raw
    error = missing_columns(sheets, source.location, (SOURCE, DESTINATION, LENGTH))
    raise matrix_error(sheets) or InputError(f"{error}. A topology file is {FORMATS}")


def _read_sheets(sheets: Sequence[Sheet], source: Source) -> RawTopology | None:
    """Return the network in a distance matrix, a link table or an edge list; otherwise None.

    Matrices are found first, since the nodes A and B would pass for the names of columns.
    """
    matrices = [matrix for sheet in sheets if (matrix := find_matrix(sheet))]
    if matrices and not source.is_workbook:
        return _of_matrix(matrices[0], [], source)
    others = [sheet for sheet in sheets if all(sheet is not found.sheet for found in matrices)]
    has_links = any(re.search("(?i)edge|link", sheet.title) for sheet in others)
    titled = [matrix for matrix in matrices if DISTANCE_TITLE.search(matrix.sheet.title)]
    if (has_links or not titled) and (raw := read_link_table(others, source)):
        return raw
    matrices = titled or [m for m in matrices if not TRAFFIC_TITLE.search(m.sheet.title)]
    if len(matrices) > 1:
        titles = abridged(matrix.sheet.title for matrix in matrices)
        raise source.location.error(f"sheets {titles} all hold a matrix; hide all but one")
    if matrices:
        return _of_matrix(matrices[0], others, source)
    return read_edge_list(others, source) or read_unnamed_ends(others, source)


def _of_matrix(matrix: Matrix, other_sheets: Sequence[Sheet], source: Source) -> RawTopology:
    raw = RawTopology(source.path.stem, matrix.sheet.location)
    if nodes := find_node_table(other_sheets, source):
        add_node_table(raw, nodes)
    add_matrix(raw, matrix)
    return raw


def read_markup(source: Source) -> RawTopology | None:
    """Return the network in XML, GML, or another program's own text; otherwise None."""
    if XML_START.match(source.text):
        root = parse_xml(source)
        if root.tag == "graphml":
            return read_graphml(root, source)
        if is_net2plan(root):
            return read_net2plan(root, source)
        if raw := read_flexgridsim(root, source):
            return raw
        if root.tag == "network":
            return sndlib.read_sndlib_xml(root, source)
        raise source.location.error(
            f"<{root.tag}> starts neither GraphML nor the XML of SNDlib, Net2Plan or FlexGridSim",
            root.line,
        )
    if gml.SIGNATURE.search(source.text):
        return gml.read_gml(source)
    if sndlib.SIGNATURE.search(source.text):
        return sndlib.read_sndlib_native(source)
    if repetita.GRAPH_SIGNATURE.search(source.text):
        return repetita.read_repetita_graph(source)
    if gtitm.SIGNATURE.search(source.text):
        return gtitm.read_gtitm(source)
    if snets.TEXT_SIGNATURE.match(source.text):
        return snets.read_snets_text(source)
    if _is_trivial_graph_format(source.text):
        raise source.location.error(
            "this is Trivial Graph Format, whose nodes would be taken for links; "
            "keep only the lines below the #, or save it as GraphML"
        )
    return None


def _is_trivial_graph_format(text: str) -> bool:
    """Return whether labelled nodes come first, then a lone #, and then a link between them."""
    above, mark, below = text[:LONGEST_NODE_LIST].partition("\n#\n")
    rows = [line.split() for line in above.splitlines() if line.strip()] if mark else []
    nodes, ends = {row[0] for row in rows}, below.split(maxsplit=2)[:2]
    are_links = any(word in nodes for row in rows for word in row[1:2])
    return len(nodes) == len(rows) and len(ends) == 2 and nodes >= set(ends) and not are_links


def read_json_data(value: Any, name: str, location: Location) -> RawTopology | Topology:
    """Return the network in parsed JSON: GNPy's, node-link data, or that of `Topology.to_json`."""
    data = record(value)
    if len(data) == 1:  # Newer GNPy files wrap the network in one key.
        data = record(*data.values())
    data = record(data.get("networktopology")) or data  # SNetS 2 has its settings beside it.
    if "elements" in data:
        return read_gnpy(data, name, location)
    links = data.get("links")
    if isinstance(links, list | tuple) and links and isinstance(links[0], list | tuple):
        try:
            return Topology.from_json({"name": name} | data)
        except (InputError, OverflowError) as error:
            raise location.error(error) from None
    if "links" in data or "edges" in data:
        return read_node_link(data, name, location)
    raise location.error("a network in JSON needs nodes and links, or elements and connections")
