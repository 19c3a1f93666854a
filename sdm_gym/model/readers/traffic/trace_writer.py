"""Saving a trace so that it replays bit for bit."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sdm_gym.files import replacing
from sdm_gym.model.limits import MAX_TRACE_FILE_BYTES
from sdm_gym.model.readers.text.location import Location
from sdm_gym.model.readers.text.names import as_text_cell
from sdm_gym.model.readers.text.source import PathLike
from sdm_gym.model.topology import Topology
from sdm_gym.model.trace import CHAIN_ROW, CLASS_ROW, NO_FUNCTION, TRACE_ROW

HEADER = "arrival_h,holding_h,source,destination,bandwidth_gbps,compute_units"
PIECE_ROWS = 8192


def write_trace(
    path: PathLike,
    chunks: Iterable[NDArray[np.void]],
    topology: Topology,
    *,
    warmup: int = 0,
    class_names: Sequence[str] = (),
) -> None:
    """Write arrays of requests, as `Trace.rows` has them, to a new CSV file, whole or not at all.

    If `warmup` is above 0, a further column marks that many of the first requests. Service classes
    are written by their `class_names`, or else by their numbers.
    """
    target, location = Path(path), Location(str(path))
    _refuse_to_overwrite(target, location)
    chunks = iter(chunks)
    first = next(chunks, np.zeros(0, TRACE_ROW))
    header = HEADER
    if first.dtype == CHAIN_ROW:
        header += ",chain,function_units"
    if first.dtype == CLASS_ROW:
        header += ",class"
    if warmup > 0:
        header += ",warmup"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as scratch, scratch.open("wb") as file:
            header_bytes = file.write(f"{header}\n".encode())
            for text in _pieces(chain([first], chunks), topology, warmup, class_names):
                file.write(text.encode())
                if file.tell() > MAX_TRACE_FILE_BYTES:
                    raise location.error(
                        f"a trace may have {MAX_TRACE_FILE_BYTES >> 20} MiB at most"
                    )
            if file.tell() == header_bytes:
                raise location.error("there are no requests to write")
            _refuse_to_overwrite(target, location)
    except OSError as error:
        raise location.error(f"cannot be written: {error.strerror}") from None


def _refuse_to_overwrite(target: Path, location: Location) -> None:
    if os.path.lexists(target):
        raise location.error("already exists, and is not overwritten")


def _pieces(
    chunks: Iterable[NDArray[np.void]], topology: Topology, warmup: int, class_names: Sequence[str]
) -> Iterator[str]:
    classes = {number: _quoted(as_text_cell(name)) for number, name in enumerate(class_names)}
    names = [_quoted(as_text_cell(name)) for name in topology.nodes]
    warming, counted = (",1\n", ",0\n") if warmup > 0 else ("\n", "\n")
    written = 0
    for chunk in chunks:
        for start in range(0, len(chunk), PIECE_ROWS):
            rows = chunk[start : start + PIECE_ROWS].tolist()
            yield "".join(
                f"{arrival!r},{holding!r},{names[a]},{names[b]},{repr(gbps).removesuffix('.0')},"
                f"{units}{_class_cells(classes, *more) if more else ''}"
                f"{warming if number < warmup else counted}"
                for number, (arrival, holding, a, b, gbps, units, *more) in enumerate(rows, written)
            )
            written += len(rows)


def _class_cells(names: dict[int, str], number: int, units: NDArray[np.int64] | None = None) -> str:
    if units is None:
        return f",{names.get(number, number)}"
    return f",{number},{'|'.join(str(each) for each in units.tolist() if each != NO_FUNCTION)}"


def _quoted(cell: str) -> str:
    """Return a cell, quoted if CSV needs that, or if it has ; or tabs, where spreadsheets split."""
    if cell == cell.strip() and not set(cell) & set(',;"\t\r\n'):
        return cell
    return '"' + cell.replace('"', '""') + '"'
