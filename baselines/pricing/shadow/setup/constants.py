"""The constants of the shadow prices. One set serves all scenarios."""

from typing import NamedTuple


class Constants(NamedTuple):
    """The constants of the shadow prices, which were chosen on the tuning seeds.

    None has a unit, and none may be negative. A *probe* is a watched route.
    """

    decay: float = 1.3
    """How fast the near price falls with a probe's room."""
    far_decay: float = 0.55
    """The same for the far price, which stands for needs that are not yet pressing."""
    far: float = 0.1
    """The weight of the far price."""
    near_places: float = 0.1
    """The weight of places, against whole lightpaths, in near room."""
    far_places: float = 2.0
    """The same in far room."""
    width_power: float = 1.25
    """A room is worth its width to this power."""
    width_decay: float = 0.1
    """The decay rises with the width to this power."""
    alternatives: float = 1.4
    """How far room on the other probes of its leg counts for a probe."""
    later_probes: float = 0.5
    """The weight of a leg's other probes, against its first."""
    detour_power: float = 2.0
    """A probe's weight falls with its slot-links over its leg's fewest, to this power."""
    hops_power: float = 0.1
    """A probe's weight rises with its hops to this power."""
    through: float = 0.05
    """A slot on a fibre costs this share of its worth to all the probes that cross it,"""
    flat: float = 0.12
    """plus this share of the mean of that over all fibres,"""
    congestion: float = 0.05
    """plus this weight of a price that falls with the fibre's own free slots,"""
    congestion_decay: float = 0.5
    """this fast."""
    cuts: float = 0.06
    """The price of each free slot that a block touches, in lightpaths on that fibre."""
    height: float = 0.03
    """The surcharge on slots at the top of the spectrum,"""
    middle: float = 0.14
    """on slots far from both its edges,"""
    by_width: float = 0.015
    """and on narrow lightpaths at the top or wide ones at the bottom."""
    crosstalk: float = 1.0
    """The surcharge on a block that would use up its whole crosstalk limit."""
    spectrum: float = 0.7
    """What a request pays for spectrum on average, over the root of the share that it blocks."""
    most_quiet_rate: float = 0.11
    """While it blocks next to nothing, the rate is at most this × load / occupancy_std,"""
    most_rate: float = 0.55
    """and otherwise at most this times."""
    transceivers: float = 0.55
    """The weight of the transceivers' price."""
    transceiver_pressure: float = 1.0
    """Their offered load, over their mean use."""
    compute: float = 0.3
    """The weight of the price of compute."""
    compute_pressure: float = 1.0
    """Its offered load, over its mean use."""
    limit: float = 1.0
    """The policy declines a request that would cost more later rejections than this."""
