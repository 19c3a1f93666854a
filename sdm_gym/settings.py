"""Every setting, with its default and its range. `Scenario` checks them against each other."""

from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
)

from sdm_gym.limits import MAX_CORES, MAX_GBPS, MAX_PATHS, MAX_SLOTS, MAX_UNITS
from sdm_gym.topology import Demand, Topology
from sdm_gym.trace import Trace

CoreRule = Literal[
    "group", "first-fit", "per-link", "best-fit", "least-damage", "least-risk", "lowest", "highest"
]
RewardName = Literal["acceptance", "blocking", "bandwidth", "cost"]
Number = TypeVar("Number", int, float)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("needs a number")
    return value


def _both_ends(value: Any) -> Any:
    """A single number stands for a range of one value."""
    return (value, value) if isinstance(value, int | float) else value


def _ascending(ends: tuple[Number, Number]) -> tuple[Number, Number]:
    if ends[0] > ends[1]:
        raise ValueError("needs [low, high], the low one first")
    return ends


Whole = Annotated[int, BeforeValidator(_no_flag)]
Real = Annotated[float, BeforeValidator(_no_flag)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1, le=2**60)]
Seed = Annotated[Whole, Field(ge=0)]
Steepness = Annotated[Real, Field(ge=0, le=100)]
Units = Annotated[Whole, Field(ge=0, le=MAX_UNITS)]
Gbps = Annotated[Real, Field(gt=0, le=MAX_GBPS)]
Core = Annotated[Whole, Field(ge=1, le=MAX_CORES)]
Paths = Annotated[Whole, Field(ge=1, le=MAX_PATHS)]
GbpsRange = Annotated[tuple[Gbps, Gbps], BeforeValidator(_both_ends), AfterValidator(_ascending)]
UnitsRange = Annotated[tuple[Units, Units], BeforeValidator(_both_ends), AfterValidator(_ascending)]


class Table(BaseModel):
    """Immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Modulation(Table):
    name: str
    reach_km: Positive
    gbps_per_slot: Annotated[Real, Field(ge=1e-6, le=MAX_GBPS)]


class TrafficClass(Table):
    """A kind of request. A range that it leaves out is the scenario's."""

    weight: Positive = 1.0
    bandwidth_gbps: GbpsRange | None = None
    compute_units: UnitsRange | None = None


PAPER_MODULATIONS = (
    Modulation(name="16-QAM", reach_km=500, gbps_per_slot=1),
    Modulation(name="QPSK", reach_km=1000, gbps_per_slot=0.5),
    Modulation(name="BPSK", reach_km=2000, gbps_per_slot=0.25),
)


class NetworkSettings(Table):
    """Network"""

    topology: InstanceOf[Topology]
    """A built-in name (nsfnet, the default; nsfnet-deeprmsa, usnet, cost239), a topohub name such
    as sndlib/germany50, or a file."""
    length_scale: Positive = 1.0
    """Multiplies every link's length."""
    missing_length_km: Positive | None = None
    """The length of links for which the topology gives neither a length nor coordinates."""
    encoding: str | None = None
    """The text encoding of input files, where it cannot be told from their content."""
    directed: bool = False
    """Give each direction of a link its own spectrum."""
    cores: Core = 7
    """Cores per fibre."""
    slots: Annotated[Whole, Field(ge=1, le=MAX_SLOTS)] = 120
    """Frequency slots per core."""
    guard_slots: Annotated[Whole, Field(ge=0, le=MAX_SLOTS)] = 0
    """Slots added to every lightpath."""
    modulations: Annotated[tuple[Modulation, ...], Field(min_length=1, max_length=64)] = (
        PAPER_MODULATIONS
    )
    """The formats, as tables with name, reach_km and gbps_per_slot."""
    enforce_reach: bool = True
    """Block lightpaths that no format reaches. Otherwise they take the farthest-reaching one."""
    core_layout: Literal["hexagonal", "ring"] | tuple[tuple[Core, Core], ...] | None = None
    """hexagonal (the default for 7 and 19 cores), ring, or the pairs of neighbouring cores."""
    core_groups: tuple[Annotated[tuple[Core, ...], Field(min_length=1)], ...] | None = None
    """The groups of the group rule, with cores counted from 1. Default: the layout's colouring."""


class ComputeSettings(Table):
    """Compute"""

    compute_nodes: tuple[str, ...] | None = None
    """The nodes that have compute. Default: those with a capacity of their own, else a draw."""
    num_compute_nodes: Annotated[Whole, Field(ge=0)] | None = None
    """How many nodes to draw. Default: 11 of every 14."""
    placement_seed: Seed | None = None
    """Fixes the draw. Default: 0 in an env, each run's seed in an evaluation."""
    compute_capacity: Units | dict[str, Units] | None = None
    """Units on each compute node, or a table by node. Default: the topology's, else 4000."""


class CandidateSettings(Table):
    """Candidates"""

    core_rule: CoreRule | None = None
    """Where a lightpath goes. Default: the policy's own rule in an evaluation, else group."""
    placements: tuple[CoreRule, ...] = ()
    """Further core rules under which every candidate is offered, as actions of their own."""
    k_paths: Paths = 3
    """Shortest paths for direct and split embeddings."""
    k_segment_paths: Paths = 2
    """Shortest paths that a waypoint segment tries."""
    max_candidates: Annotated[Whole, Field(ge=1, le=10**6)] | Literal["auto", "all"] = "auto"
    """The most candidates for a node pair: a number, all, or auto (cuts on large networks only)."""


class TrafficSettings(Table):
    """Traffic"""

    load: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """Offered load in Erlang. Default: 100."""
    arrivals_per_min: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """The load as an arrival rate instead."""
    holding_h: Annotated[Real, Field(ge=1e-9, le=1e9)] = 0.5
    """Mean holding time in hours."""
    holding_distribution: Literal["exponential", "constant", "lognormal", "gamma", "pareto"] = (
        "exponential"
    )
    """The distribution of holding times."""
    holding_cv: Annotated[Real, Field(ge=0.01, le=100)] = 1.0
    """Standard deviation over mean, for lognormal, gamma and pareto holding times."""
    bandwidth_gbps: GbpsRange = (1.0, 20.0)
    """The lowest and highest bandwidth; whole Gbps, uniform."""
    compute_units: UnitsRange = (5, 10)
    """The lowest and highest compute demand; whole units, uniform."""
    bandwidth_values: Annotated[tuple[Gbps, ...], Field(min_length=1)] | None = None
    """Equally likely bandwidths, in place of the range."""
    compute_values: Annotated[tuple[Units, ...], Field(min_length=1)] | None = None
    """Equally likely compute demands, in place of the range."""
    classes: tuple[TrafficClass, ...] = ()
    """Kinds of request, as tables with weight, bandwidth_gbps and compute_units."""
    traffic_matrix: tuple[Demand, ...] | None = None
    """A file of weights by node pair, or "topology" for the topology's own demands."""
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


class HardwareSettings(Table):
    """Physics, hardware and cost"""

    crosstalk: Literal["weak", "strong", "avoid"] | Annotated[Real, Field(gt=0, le=1)] | None = None
    """weak, strong, a power-coupling coefficient per metre, or avoid. Default: not modelled."""
    crosstalk_thresholds_db: dict[str, Annotated[Real, Field(ge=-300, le=300)]] = {}
    """The most crosstalk that a format bears, by name. Built in: BPSK, QPSK, 8-QAM, 16-QAM."""
    transceivers: Units | dict[str, Units] | None = None
    """Transceivers on each node, or a table of every node. Default: unlimited."""
    latency_budget_ms: Positive | None = None
    """The most latency that a slice may have. Default: unlimited."""
    propagation_us_per_km: NonNegative = 5.0
    """Propagation delay in the fibre."""
    oeo_delay_ms: NonNegative = 0.1
    """Delay of each conversion between two segments."""
    slot_cost: NonNegative = 40.0
    """Cost of one slot on one link."""
    compute_cost: NonNegative = 400.0
    """Cost of one compute unit."""
    transceiver_cost: NonNegative = 0.0
    """Cost of one transceiver."""


class LearningSettings(Table):
    """What an agent sees"""

    reward: RewardName = "acceptance"
    """What a step pays."""
    observe_slots: bool = False
    """Add the whole slot grid to the observation."""


SETTING_GROUPS: tuple[type[Table], ...] = (
    NetworkSettings,
    ComputeSettings,
    CandidateSettings,
    TrafficSettings,
    HardwareSettings,
    LearningSettings,
)
