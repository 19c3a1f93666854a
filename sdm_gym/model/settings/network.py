"""The settings of the fibre plant."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    InstanceOf,
)

from sdm_gym.model.limits import MAX_GBPS, MAX_SLOTS
from sdm_gym.model.settings.types import Core, Positive, Real, Slots, Table, Whole
from sdm_gym.model.topology import Topology


class Modulation(Table):
    """A modulation format: how far it reaches, and how many Gbps it carries in a slot."""

    name: str
    reach_km: Positive
    gbps_per_slot: Annotated[Real, Field(ge=1e-6, le=MAX_GBPS)]


PAPER_MODULATIONS = (
    Modulation(name="16-QAM", reach_km=500, gbps_per_slot=1),
    Modulation(name="QPSK", reach_km=1000, gbps_per_slot=0.5),
    Modulation(name="BPSK", reach_km=2000, gbps_per_slot=0.25),
)


class NetworkSettings(Table):
    """Network"""

    topology: InstanceOf[Topology]
    """A built-in name (nsfnet, the default; nsfnet-deeprmsa, usnet, usnet-ptrnet, cost239,
    cost239-deeprmsa, cost239-ptrnet, jpn48, usa100, tataind), a topohub name such as
    sndlib/germany50, or a file."""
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
    slots: Slots = 120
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
    """hexagonal (the default for 7, 19, 37 and 61 cores), ring, or the pairs of neighbouring
    cores."""
    core_groups: tuple[Annotated[tuple[Core, ...], Field(min_length=1)], ...] | None = None
    """The groups of the group rule, with cores counted from 1. Default: the layout's colouring."""
