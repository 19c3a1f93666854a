"""The names under which files give a column or an attribute."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

UNIT = re.compile(r"[(\[_]\s*([a-z]+)\s*[)\]]?\s*$")
"""Matches what may be a unit at the end of a heading: a word in brackets, or after `_`."""


class Match(NamedTuple):
    """Which of some headings names a field, and in what unit."""

    position: int
    heading: str
    scale: float | None
    """What turns a value into the field's own unit; None if the heading gives no unit."""


class InputField:
    """A column or attribute, known by any of several names, perhaps followed by a unit.

    `spellings` are regular expressions, best first, over a heading's letters and digits.
    """

    def __init__(self, name: str, spellings: str, units: dict[str, float] | None = None) -> None:
        self.name = name
        self._units = units or {}
        unit = f"(?:(?:in)?(?P<unit>{'|'.join(self._units)}))?"
        self._patterns = [re.compile(f"(?:{spelling}){unit}") for spelling in spellings.split()]

    def find(self, headings: Sequence[str]) -> Match | None:
        """Return the heading that best names this field, or None if none does."""
        spelled = [(n, bare(heading)) for n, heading in enumerate(headings) if heading]
        for pattern in self._patterns:
            for position, letters in spelled:
                if match := pattern.fullmatch(letters):
                    return Match(position, headings[position], self._units.get(match["unit"]))
        return None


def bare(heading: str) -> str:
    """Return a heading's letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading[:100]).casefold()))


def length_in_any_language(headings: Sequence[str]) -> Match | None:
    """Return the heading of a length: by its name, or by its unit, as in "Pituus (km)"."""
    if (match := LENGTH.find(headings)) and bare(match.heading) != "weight":
        return match
    for position, heading in enumerate(headings):
        unit = UNIT.search(unicodedata.normalize("NFKC", heading[:100]).casefold())
        if unit and unit[1] in KM_PER:
            return Match(position, heading, KM_PER[unit[1]])
    return None


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {unit: scale for units, scale in groups for unit in units.split()}


KM_PER = _units(
    ("km kms kilometers kilometres", 1),
    ("m meters metres", 0.001),
    ("mi miles", 1.609344),
    ("ft feet", 0.0003048),
)
HOURS_PER = _units(
    ("h hr hrs hour hours", 1),
    ("min mins minutes", 1 / 60),
    ("s sec secs seconds", 1 / 3600),
    ("ms", 1 / 3_600_000),
    ("d days", 24),
)
GBPS_PER = _units(
    ("gbps gbits gbs", 1),
    ("mbps mbits", 0.001),
    ("tbps tbits", 1000),
)

_NODE = "(?:node|city|site)?(?:id|name)?"
SOURCE = InputField(
    "source",
    f"source{_NODE} (?:src|from|origin){_NODE} (?:node|site|city|end|endpoint)[a1u] "
    f"a(?:end|node) start(?:node)? [aus] (?:ingress|sender|orig){_NODE} "
    "origem|origen|origine|quelle",
)
DESTINATION = InputField(
    "destination",
    f"(?:destination|target){_NODE} (?:dst|dest|tgt|to|sink){_NODE} "
    "(?:node|site|city|end|endpoint)[bz2v] [bz](?:end|node) end(?:node)? [bzvdt] "
    f"(?:egress|receiver){_NODE} destino|destinazione|ziel",
)

LENGTH = InputField(
    "length_km",
    "length (?:fib(?:er|re)|link|route|span|cable)(?:length|distance) distance dist len km "
    "(?:computed|total|edge|physical|geo|haversine)(?:length|distance) "
    "lange|laenge|entfernung|longueur|distancia|lunghezza weight",
    KM_PER,
)
RETURN_LENGTH = InputField("return_length_km", "")
"""The length of a link's way back. It has no name: GNPy's sheet repeats the length's heading."""
NODE_ID = InputField("node", "nodeid id node (?:node)?name city|site")
LABEL = InputField("label", "label (?:node)?name location(?:name)? city|site")
LONGITUDE = InputField("longitude", "longitude lon|long|lng", {"deg": 1})
LATITUDE = InputField("latitude", "latitude lat", {"deg": 1})
CAPACITY = InputField("compute_capacity", "computecapacity compute(?:units)? cpus?|cpucapacity")
_COMPUTE = "(?:comput(?:e|ing|ation|ational)|v?cpus?|processing|server|it|dc|datacent(?:er|re))"
NODE_CAPACITY = InputField(
    "compute_capacity",
    f"(?:node)?(?:max|total|num|n)?{_COMPUTE}(?:cap|capacity|units?|resources?|cores|power) "
    "(?:node)?(?:max|total|num|n)?(?:v?cpus?|comput(?:e|ing))(?:count|max|total)? "
    "nodecap(?:acity)? cap(?:acity)?(?:cpu|compute)",
)
"""The names that other programs give a node's compute."""
ANY_CAPACITY = InputField("capacity", "(?:max|total)?cap(?:acity)?")
SITE_TYPE = InputField("type", "(?:node|site)?type")

WEIGHT = InputField(
    "weight",
    "weight demand(?:value)? traffic volume value share|probability|rate|load "
    "(?:offered)?(?:traffic|load)?(?:in)?erl(?:angs?)?|offered(?:traffic|load)|arrivalrate "
    "(?:path)?bandwidth|bw|(?:bit|data)rate|[gmt]bps",
    GBPS_PER,
)

ARRIVAL = InputField(
    "arrival_h", "arrival(?:time)? start(?:time)? timestamp (?:date)?time", HOURS_PER
)
HOLDING = InputField("holding_h", "holding(?:time)? hold(?:time)? duration lifetime", HOURS_PER)
BANDWIDTH = InputField("bandwidth_gbps", "bandwidth bw (?:bit|data)?rate gbps", GBPS_PER)
COMPUTE = InputField(
    "compute_units",
    "computeunits? compute(?:demand)? cpus?|cpuunits "
    "(?:num|n|required)?(?:comput(?:e|ing|ation)|v?cpus?)(?:units?|demand|req|request|cores)?",
)
CHAIN = InputField("chain", "chain(?:number)?")
CLASS = InputField(
    "class", "(?:(?:traffic|request|service)?(?:class|chain)|sfc)(?:id|index|number|no)?"
)
"""Other names for `CHAIN`, under which a file may also hold something else."""
FUNCTION_UNITS = InputField("function_units", "functions?(?:compute)?units")
WARMUP = InputField("warmup", "(?:is)?warmup")
