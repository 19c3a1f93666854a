"""The settings of the requests."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    model_serializer,
    model_validator,
)

from sdm_gym.model.limits import MAX_FUNCTIONS
from sdm_gym.model.settings.types import (
    Count,
    Gbps,
    GbpsRange,
    NonNegative,
    Positive,
    Real,
    Slots,
    Table,
    Units,
    UnitsRange,
    Whole,
)
from sdm_gym.model.topology import Demand
from sdm_gym.model.trace import Trace

NodeName = Annotated[str, BeforeValidator(str)]
Hours = Annotated[Real, Field(ge=1e-9, le=1e9)]
OF_SERVICE_CLASSES = ("name", "holding_h", "latency_budget_ms", "revenue")


class Function(Table):
    """One function of a service chain, such as a firewall. It runs whole on one host."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    """What results and pictures call it."""
    compute_units: UnitsRange
    """Its lowest and highest compute demand."""
    nodes: Annotated[tuple[NodeName, ...], Field(min_length=1)] | None = None
    """Where it may run. Default: on any compute node."""
    bandwidth_factor: Annotated[Real, Field(ge=1e-3, le=1e3)] = 1.0
    """The traffic after it, over the traffic before it."""


Functions = Annotated[tuple[Function, ...], Field(max_length=MAX_FUNCTIONS)]


def _printable(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("needs printable letters, with no space at either end")
    return name


ClassName = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]


class TrafficClass(Table):
    """A kind of request. A range, holding time or budget that it leaves out is the scenario's."""

    name: ClassName | None = None
    """What results call it. Default: class-0, class-1 and so on."""
    weight: Positive = 1.0
    """Its share of the arrivals, relative to the other classes'."""
    bandwidth_gbps: GbpsRange | None = None
    """Its lowest and highest bandwidth."""
    compute_units: UnitsRange | None = None
    """Its lowest and highest compute demand."""
    functions: Functions = ()
    """Its service chain, in place of compute_units."""
    holding_h: Hours | None = None
    """Its mean holding time in hours."""
    latency_budget_ms: Positive | None = None
    """The most latency that its slices may have."""
    revenue: Annotated[Real, Field(ge=0, le=1e15)] | None = None
    """What an accepted request pays. Default: 1."""

    @property
    def is_service_class(self) -> bool:
        """Whether it has more than a size, so that a run tells its requests from the others."""
        return any(getattr(self, key) is not None for key in OF_SERVICE_CLASSES)

    @model_validator(mode="after")
    def _one_kind_of_compute(self) -> Self:
        if self.functions and self.compute_units is not None:
            raise ValueError("a class takes functions or compute_units, not both")
        return self

    @model_serializer(mode="wrap")
    def _stored(self, usual: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Return the class's stored form, without the later keys that it does not use."""
        later = ("functions", *OF_SERVICE_CLASSES)
        return {k: x for k, x in usual(self).items() if k not in later or x not in (None, (), [])}


class TrafficSettings(Table):
    """Traffic"""

    load: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """Offered load in Erlang. Default: 100."""
    arrivals_per_min: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """The load as an arrival rate instead."""
    holding_h: Hours = 0.5
    """Mean holding time in hours."""
    holding_distribution: Literal["exponential", "constant", "lognormal", "gamma", "pareto"] = (
        "exponential"
    )
    """The distribution of holding times."""
    holding_cv: Annotated[Real, Field(ge=0.01, le=100)] = 1.0
    """Standard deviation over mean, for lognormal, gamma and pareto holding times."""
    holding_truncation: Annotated[Real, Field(gt=1, le=1e9)] | None = None
    """A holding time of this many times holding_h or more is drawn again. The arrival rate stays,
    so the real load is below the nominal one. Default: none."""
    bandwidth_gbps: GbpsRange = (1.0, 20.0)
    """The lowest and highest bandwidth; whole Gbps, uniform."""
    compute_units: UnitsRange = (5, 10)
    """The lowest and highest compute demand; whole units, uniform."""
    bandwidth_values: Annotated[tuple[Gbps, ...], Field(min_length=1)] | None = None
    """Equally likely bandwidths, in place of the range."""
    compute_values: Annotated[tuple[Units, ...], Field(min_length=1)] | None = None
    """Equally likely compute demands, in place of the range."""
    request_slots: (
        Annotated[tuple[Slots, ...], Field(min_length=1)]
        | Annotated[dict[Slots, Positive], Field(min_length=1)]
        | None
    ) = None
    """Sizes in slots, in place of bandwidths and formats: equally likely ones, or a table of
    weights by size. Results count a slot as 1 Gbps."""
    functions: Functions = ()
    """A service chain, in place of compute_units: up to 8 tables with name, compute_units, and
    optionally nodes and bandwidth_factor. It needs SliceEmbedding-v1."""
    classes: tuple[TrafficClass, ...] = ()
    """Kinds of request, as tables with weight, bandwidth_gbps, and compute_units or functions.
    With a name, holding_h, latency_budget_ms or revenue, they are service classes, and results are
    also given by class."""
    traffic_matrix: tuple[Demand, ...] | None = None
    """A file of weights by node pair; "topology" for the topology's own demands; or "gravity",
    where a pair weighs the product of its nodes' degrees, or of the masses in {gravity = {NODE =
    MASS, ...}}."""
    load_curve: tuple[NonNegative, ...] = ()
    """Relative load in equal parts of a 24-hour day; load is the day's mean."""
    trace: InstanceOf[Trace] | None = None
    """A file of requests to replay in place of generated traffic."""
    requests: Count | None = None
    """Counted requests in a run. Default: 50,000, or the whole trace."""
    warmup: Annotated[Whole, Field(ge=0, le=2**60)] | None = None
    """Uncounted requests before them. Default: ten mean holding times' worth; none for a trace."""
    window: Annotated[Whole, Field(ge=1, le=10**6)] | None = None
    """Requests wait in windows of this many, then are decided largest first. Default: 1."""
