"""Recorded requests."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_FUNCTIONS, MAX_GBPS, MAX_UNITS

TRACE_ROW = np.dtype(
    [
        ("arrival_h", np.float64),
        ("holding_h", np.float64),
        ("source", np.int32),
        ("destination", np.int32),
        ("bandwidth_gbps", np.float64),
        ("compute_units", np.int64),
    ]
)
"""The dtype of one request. Nodes are positions in `Topology.nodes`."""
CHAIN_ROW = np.dtype(
    [*TRACE_ROW.descr, ("chain", np.int64), ("function_units", np.int64, (MAX_FUNCTIONS,))]
)
"""The dtype of a request with a chain: it adds its class, from 0, and each function's units."""
CLASS_ROW = np.dtype([*TRACE_ROW.descr, ("class", np.int64)])
"""The dtype of a request of a service class, without a chain: it adds its class, from 0."""
NO_FUNCTION = -1
"""Fills `function_units` beyond the end of the chain."""


def class_numbers(rows: NDArray[np.void]) -> NDArray[np.int64] | None:
    """Return the class of each request, or None if the rows do not tell it."""
    name = {CHAIN_ROW: "chain", CLASS_ROW: "class"}.get(rows.dtype)
    return rows[name] if name else None


def plain_rows(rows: NDArray[np.void]) -> NDArray[np.void]:
    """Return requests as rows of `TRACE_ROW`, without their further columns."""
    plain = np.empty(len(rows), TRACE_ROW)
    for name in TRACE_ROW.names or ():
        plain[name] = rows[name]
    return plain


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Requests in arrival order, as an array of `TRACE_ROW`, `CLASS_ROW` or `CHAIN_ROW`."""

    rows: NDArray[np.void]
    path: str = ""
    warmup: int = 0
    """How many of the first rows the file marks as warm-up."""

    def __post_init__(self) -> None:
        rows = self.rows
        if rows.dtype not in (TRACE_ROW, CLASS_ROW, CHAIN_ROW) or rows.ndim != 1 or not len(rows):
            raise InputError(
                "a trace needs at least one row, of dtype sdm_gym.model.trace.TRACE_ROW"
            )
        gbps, units = rows["bandwidth_gbps"], rows["compute_units"]
        demands = {
            "finite times": np.isfinite(rows["arrival_h"] + rows["holding_h"]),
            "rows in arrival order": np.diff(rows["arrival_h"], prepend=-np.inf) >= 0,
            "holding times of 0 or more": rows["holding_h"] >= 0,
            "node positions of 0 or more": np.minimum(rows["source"], rows["destination"]) >= 0,
            "a destination other than the source": rows["source"] != rows["destination"],
            f"bandwidths above 0, up to {MAX_GBPS}": (gbps > 0) & (gbps <= MAX_GBPS),
            f"compute units from 0 to {MAX_UNITS}": (units >= 0) & (units <= MAX_UNITS),
        }
        if rows.dtype == CLASS_ROW:
            demands["class numbers of 0 or more"] = rows["class"] >= 0
        if self.has_chains:
            each = rows["function_units"]
            demands |= {
                "chain numbers of 0 or more": rows["chain"] >= 0,
                "function_units without gaps": ((each[:, 1:] < 0) | (each[:, :-1] >= 0)).all(1),
                "function_units that add up to compute_units": each.clip(0).sum(axis=1) == units,
            }
        for demand, met in demands.items():
            if not met.all():
                raise InputError(f"a trace needs {demand}; see request {int(met.argmin())}")

    @property
    def has_chains(self) -> bool:
        return self.rows.dtype == CHAIN_ROW

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Trace {self.path}: {len(self)} requests>"

    @cached_property
    def sha256(self) -> str:
        """A fingerprint of the requests, whatever the spelling of their file."""
        return hashlib.sha256(np.ascontiguousarray(self.rows).view(np.uint8).data).hexdigest()

    @cached_property
    def bandwidth_range(self) -> tuple[float, float]:
        return float(self.rows["bandwidth_gbps"].min()), float(self.rows["bandwidth_gbps"].max())

    @cached_property
    def compute_range(self) -> tuple[int, int]:
        return int(self.rows["compute_units"].min()), int(self.rows["compute_units"].max())

    @cached_property
    def highest_node(self) -> int:
        return int(max(self.rows["source"].max(), self.rows["destination"].max()))

    @cached_property
    def load(self) -> float:
        """The offered load in Erlang: holding time per unit of time between arrivals."""
        span_h = float(self.rows["arrival_h"][-1] - self.rows["arrival_h"][0])
        return float(self.rows["holding_h"].sum()) / span_h if span_h else float(len(self))
