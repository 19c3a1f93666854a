"""The settings of the fibre plant."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    ValidationInfo,
    field_validator,
    model_serializer,
)

from sdm_gym.errors import InputError
from sdm_gym.model.limits import MAX_GBPS, MAX_MODULATIONS, MAX_SLOTS
from sdm_gym.model.settings.types import Core, Positive, Real, Slots, StoredOnlyIfSet, Table, Whole
from sdm_gym.model.topology import Topology


class Modulation(Table):
    """A modulation format: how many Gbps it carries in a slot, and how far or at what GSNR."""

    name: str
    """What results and pictures call it."""
    reach_km: Positive | None = None
    """How far it reaches. Needed where signal_quality is reach."""
    gbps_per_slot: Annotated[Real, Field(ge=1e-6, le=MAX_GBPS)]
    """What a slot carries."""
    gsnr_db: Annotated[Real, Field(ge=-30, le=100)] | None = None
    """The least GSNR at which it works. Needed under any other signal_quality."""

    @model_serializer(mode="wrap")
    def _stored(self, usual: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Return the format's stored form, without the keys that it leaves out."""
        return {key: value for key, value in usual(self).items() if value is not None}

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in super().__repr_args__() if value is not None]


PAPER_MODULATIONS = (
    Modulation(name="16-QAM", reach_km=500, gbps_per_slot=1),
    Modulation(name="QPSK", reach_km=1000, gbps_per_slot=0.5),
    Modulation(name="BPSK", reach_km=2000, gbps_per_slot=0.25),
)


def _as_name(node: object) -> object:
    return str(node) if type(node) is int else node


NodeName = Annotated[str, BeforeValidator(_as_name)]
SlotNumber = Annotated[Whole, Field(ge=0)]


class Reservation(Table):
    """Slots that are never free."""

    slots: tuple[SlotNumber, SlotNumber]
    """The first and the last, counted from 0."""
    link: tuple[NodeName, NodeName] | None = None
    """The two ends of a link, which stand for both its directions. Default: all links."""
    cores: Annotated[tuple[Core, ...], Field(min_length=1)] | None = None
    """Counted from 1. Default: all cores."""

    def links_in(self, topology: Topology) -> list[int]:
        """Return the positions in `topology.links` of the links that it applies to."""
        if self.link is None:
            return list(range(len(topology.links)))
        ends = set(map(topology.index, self.link))
        found = [number for number, (a, b, _) in enumerate(topology.links) if {a, b} == ends]
        if not found:
            raise InputError(f"{topology.name} has no link {'–'.join(self.link)}")
        return found

    def check(self, topology: Topology, cores: int, slots: int) -> None:
        """Raise an `InputError` if it names a link, a core or a slot that a network lacks."""
        self.links_in(topology)
        if self.slots[0] > self.slots[1]:
            raise InputError(f"slots {list(self.slots)} needs [first, last], the lower one first")
        if self.slots[1] >= slots:
            raise InputError(f"there is no slot {self.slots[1]}; slots are 0 to {slots - 1}")
        if self.cores and max(self.cores) > cores:
            raise InputError(f"there is no core {max(self.cores)}; cores are 1 to {cores}")


def reserved_by_topology(topology: Topology, slots: int) -> tuple[Reservation, ...]:
    """Return the slots to reserve so that no link has more than its topology gives it."""
    return tuple(
        Reservation(link=(topology.nodes[a], topology.nodes[b]), slots=(own, slots - 1))
        for (a, b, _), own in zip(topology.links, topology.link_slots, strict=False)
        if own < slots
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
    modulations: Annotated[
        tuple[Modulation, ...], Field(min_length=1, max_length=MAX_MODULATIONS)
    ] = PAPER_MODULATIONS
    """The formats, as tables with name, gbps_per_slot, and reach_km or gsnr_db; or a file of those
    columns. Default: the paper's three, or with signal_quality six from BPSK to 64-QAM."""
    enforce_reach: bool = True
    """Block lightpaths that no format reaches. Otherwise they take the farthest-reaching one."""
    core_layout: Literal["hexagonal", "ring"] | tuple[tuple[Core, Core], ...] | None = None
    """hexagonal (the default for 7, 19, 37 and 61 cores), ring, or the pairs of neighbouring
    cores."""
    core_groups: tuple[Annotated[tuple[Core, ...], Field(min_length=1)], ...] | None = None
    """The groups of the group rule, with cores counted from 1. Default: the layout's colouring."""
    reserved_slots: Annotated[tuple[Reservation, ...], StoredOnlyIfSet] = ()
    """Slots that are never free, as tables with slots = [first, last], counted from 0, and
    optionally a link's two nodes and a list of cores."""

    @field_validator("reserved_slots")
    @classmethod
    def _check_reserved(
        cls, reserved: tuple[Reservation, ...], given: ValidationInfo
    ) -> tuple[Reservation, ...]:
        if {"topology", "cores", "slots"} <= given.data.keys():  # Else those have their own errors.
            for each in reserved:
                each.check(given.data["topology"], given.data["cores"], given.data["slots"])
        return reserved
