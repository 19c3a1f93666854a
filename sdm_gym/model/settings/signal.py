"""The settings of signal quality from the Gaussian-noise model."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sdm_gym.errors import unknown
from sdm_gym.model.settings.network import Modulation
from sdm_gym.model.settings.types import Real, Slots, StoredOnlyIfSet, Table

Decibels = Annotated[Real, Field(ge=-100, le=100)]
Extra = Annotated[Real, Field(ge=0, le=100)]


class Band(Table):
    """A run of 12.5 GHz slots that one kind of amplifier serves."""

    name: Annotated[str, Field(min_length=1, max_length=20)]
    """What results and pictures call it."""
    start_thz: Annotated[Real, Field(ge=150, le=250)]
    """The lower edge of its first slot, on the grid of 193.1 THz + n × 12.5 GHz."""
    slots: Slots
    """Its slots."""
    noise_figure_db: Decibels
    """Of its amplifiers."""
    power_offset_db: Decibels = 0.0
    """Added to slot_power_dbm."""


BANDS = {
    "C": Band(name="C", start_thz=191.7, slots=320, noise_figure_db=5.5),
    "L": Band(name="L", start_thz=186.9, slots=320, noise_figure_db=6.0),
    "S": Band(name="S", start_thz=196.5, slots=320, noise_figure_db=7.0),
}
"""The noise figures are XLRON's."""
GSNR_MODULATIONS = tuple(
    Modulation(name=name, gbps_per_slot=20 * bits, gsnr_db=gsnr_db)
    for bits, (name, gsnr_db) in enumerate(
        {
            "BPSK": 3.71,
            "QPSK": 6.72,
            "8-QAM": 10.84,
            "16-QAM": 13.24,
            "32-QAM": 16.16,
            "64-QAM": 19.01,
        }.items(),
        1,
    )
)
"""The thresholds are FUSION's. The rates are 12.5 GBd on two polarisations with 25% overhead."""


def _named_bands(value: Any) -> Any:
    """Return a list of bands with the built-in ones in place of their names, as in "C+L"."""
    if not isinstance(value, str | list | tuple):
        return value
    bands = []
    for entry in [value] if isinstance(value, str) else value:
        for name in entry.upper().split("+") if isinstance(entry, str) else ():
            if name.strip() not in BANDS:
                raise ValueError(str(unknown("band", name, BANDS)))
            bands.append(BANDS[name.strip()])
        bands += [] if isinstance(entry, str) else [entry]
    return bands


def _one_or_more(value: Any) -> Any:
    return (value,) if isinstance(value, int | float | str) else value


class SignalSettings(Table):
    """Signal quality"""

    signal_quality: Annotated[Literal["reach", "full-load", "live"], StoredOnlyIfSet] = "reach"
    """How a lightpath is judged: by the reach of its format; by its GSNR at full-load, as if every
    slot were lit; or live, beside the running lightpaths, none of which it may break. The settings
    below need one of the last two."""
    bands: Annotated[
        Annotated[tuple[Band, ...], Field(min_length=1, max_length=8)] | None,
        BeforeValidator(_named_bands),
        StoredOnlyIfSet,
    ] = None
    """C, L, S, or tables with name, start_thz, slots and noise_figure_db. They set slots. Default:
    C, whose size is then slots, or 320."""
    slot_power_dbm: Annotated[Real, Field(ge=-60, le=30), StoredOnlyIfSet] = -6.5
    """The launch power of each lit slot."""
    span_km: Annotated[Real, Field(ge=0.001, le=1000), StoredOnlyIfSet] = 80.0
    """The longest span. A link is cut into equal spans, with an amplifier after each."""
    fibre_loss_db_per_km: Annotated[Real, Field(ge=0.01, le=10), StoredOnlyIfSet] = 0.2
    """The fibre's attenuation."""
    dispersion_ps_per_nm_km: Annotated[Real, Field(ge=-1000, le=1000), StoredOnlyIfSet] = 16.7
    """The fibre's dispersion at 1550 nm."""
    dispersion_slope_ps_per_nm2_km: Annotated[Real, Field(ge=-10, le=10), StoredOnlyIfSet] = 0.058
    """How the dispersion rises with the wavelength."""
    effective_area_um2: Annotated[Real, Field(ge=1, le=1000), StoredOnlyIfSet] = 83.0
    """The effective area of a core at 1550 nm."""
    raman_slope_per_w_km_thz: Annotated[Real, Field(ge=0, le=10), StoredOnlyIfSet] = 0.028
    """The slope of the Raman gain, which moves power from high frequencies to low ones."""
    raman_fill: Annotated[Annotated[Real, Field(ge=0, le=1)] | None, StoredOnlyIfSet] = None
    """The share of all slots that counts as lit for that tilt; 0 for none. Default: 0.5 under live,
    and 1 under full-load."""
    node_loss_db: Annotated[Extra, StoredOnlyIfSet] = 0.0
    """A loss on each link that one more amplifier makes up; 0 for no such amplifier."""
    transceiver_snr_db: Annotated[Decibels | None, StoredOnlyIfSet] = None
    """The transceivers' own signal-to-noise ratio. Default: they add no noise."""
    gsnr_margin_db: Annotated[Decibels, StoredOnlyIfSet] = 0.0
    """Added to every format's threshold, at all times."""
    gsnr_headroom_db: Annotated[
        tuple[Extra, ...],
        Field(min_length=1, max_length=8),
        BeforeValidator(_one_or_more),
        StoredOnlyIfSet,
    ] = (0.5,)
    """Under live: what a new lightpath needs on top of that, for later ones to use up. With several
    values, every candidate is offered under each, and most heuristics use the first."""
