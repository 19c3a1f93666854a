"""A table of modulation formats, in this package's terms or in those of XLRON."""

import itertools
import os

from pydantic import ValidationError

from sdm_gym.model.limits import MAX_MODULATIONS
from sdm_gym.model.readers.text.fields import KM_PER, InputField, bare
from sdm_gym.model.readers.text.sheets import sheets_of
from sdm_gym.model.readers.text.source import PathLike, Source
from sdm_gym.model.readers.text.tables import InputTable, find_tables, missing_columns, only_table
from sdm_gym.model.settings import Modulation

NAME = InputField("name", "name modulation(?:format)?(?:name)? format(?:name)?")
REACH = InputField(
    "reach_km",
    "(?:max|maximum)?(?:optical|transmission)?reach (?:max|maximum)(?:length|distance|range) "
    "length|distance|range",
    KM_PER,
)
GSNR = InputField(
    "gsnr_db", "(?:min|minimum|required)?g?snr(?:threshold|limit)?(?:in)?(?:db)? threshold(?:in)?db"
)
RATE = InputField(
    "gbps_per_slot", "gbps(?:per)?slot (?:capacity|(?:bit|data)?rate)perslot(?:in)?gbps"
)
EFFICIENCY = InputField(
    "spectral_efficiency", "spectralefficiency(?:(?:bits?|b)p?shz)? bits(?:per)?symbol"
)
SLOT_GHZ = 12.5
"""The width of a slot in the flexible grid, which turns bit/s/Hz into Gbps."""


def modulations_file(value: object) -> PathLike | None:
    """Return the file that a value of `modulations` names, or None. A flag gives a list of one."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, str | os.PathLike) else None


def read_modulations(
    path: PathLike, *, encoding: str | None = None, by_gsnr: bool = False
) -> tuple[Modulation, ...]:
    """Return the formats in a CSV, TSV or .xlsx file, in the file's order.

    Each has its reach, or if `by_gsnr` its least GSNR. A file that has only the other gives that.
    """
    source, limits = Source(path, encoding), (GSNR, REACH) if by_gsnr else (REACH, GSNR)
    sheets = sheets_of(source)
    for limit, rate in itertools.product(limits, (RATE, EFFICIENCY)):
        if tables := find_tables(sheets, (NAME, limit, rate)):
            return _formats(only_table(tables, source.location, "modulation formats"), limit)
    raise missing_columns(sheets, source.location, (NAME, limits[0], RATE))


def _formats(table: InputTable, limit: InputField) -> tuple[Modulation, ...]:
    location, block = table.location, table.whole(MAX_MODULATIONS)
    rate, scale = (RATE, 1.0) if RATE in table.columns else (EFFICIENCY, SLOT_GHZ)
    table.numerals.learn([block.columns[limit], block.columns[rate]], block.lines)
    names = map(str.strip, block.columns[NAME])
    columns = names, table.numbers(block, limit), table.numbers(block, rate)
    formats = []
    for line, name, bound, value in zip(block.lines, *columns, strict=True):
        if not name or bound is None or value is None:
            empty = NAME if not name else limit if bound is None else rate
            raise location.error(f"{table.columns[empty].heading.strip()} is empty", line)
        if bare(name) in ("total", "sum"):
            raise location.error(f"{name!r} is no modulation format; delete this row", line)
        try:
            formats.append(
                Modulation(name=name, gbps_per_slot=value * scale, **{limit.name: bound})
            )
        except ValidationError as error:
            problem = error.errors()[0]
            cause = f"{problem['loc'][0]} = {problem['input']:g}: {problem['msg'].lower()}"
            raise location.error(cause, line) from None
    if rate is EFFICIENCY:
        location.warn(
            f"a slot is taken as {SLOT_GHZ} GHz wide, so it carries {SLOT_GHZ} Gbps times "
            f"{table.columns[rate].heading.strip()}; for other rates, give a column {RATE.name}",
            table.header.line,
        )
    return tuple(formats)
