"""The declaration of signal quality."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sdm_gym.features.feature import BlockingCause, DeclaredMetric, Extras, Feature, ratio
from sdm_gym.features.signal import admission, measures, tries
from sdm_gym.features.signal.books import update_noise
from sdm_gym.features.signal.state import (
    BLOCKS_AT_ONCE,
    GSNR,
    INTERFERENCE,
    LIT,
    Line,
    Signals,
    SignalSums,
    line_of,
    signal_sums_of,
    signals_of,
)
from sdm_gym.features.signal.tables import noise_tables, set_first_rungs, set_usual_formats
from sdm_gym.jit.attachments import attach
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.hooks import Constraint, Hooks, Watcher
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.signal.noise import DEAD, snr_db
from sdm_gym.routing.more_routes import RouteList

RANK, INTERFERENCE_RANK, GSNR_RANK = 25, 40, 41
FIRST_BLOCK_RULES = {"group", "first-fit", "lowest", "per-link"}
"""The core rules that stop at the first block that passes. The others look at many."""


def _gsnr_cell(decision: Any) -> str:
    return "|".join(f"{each.gsnr_db:.3f}" for each in decision.lightpaths)


class SignalQuality(Feature):
    """Admits a lightpath in the narrowest format whose GSNR it meets, if it breaks no other."""

    causes = (
        BlockingCause(GSNR, "gsnr", "spectrum is free, but too noisy for any format"),
        BlockingCause(
            INTERFERENCE,
            "interference",
            "a quiet block is free, but it would break a running lightpath",
        ),
    )
    declared_metrics: ClassVar[Mapping[str, DeclaredMetric]] = {
        "gsnr_db": DeclaredMetric("GSNR (dB)", "level"),
        "spare_db": DeclaredMetric("GSNR to spare (dB)", "level"),
        "format_share": DeclaredMetric("Lightpaths by format", "share"),
        "band_share": DeclaredMetric("Lightpaths by band", "share"),
    }
    candidate_features = ("spare_db", "others_spare_db")
    cells: ClassVar[Mapping[str, Callable[[Any], object]]] = {"gsnr_db": _gsnr_cell}

    def is_on(self, scenario: Scenario) -> bool:
        return scenario.has_gsnr

    def missing_slots(self, scenario: Scenario) -> Array:
        fibres = len(scenario.topology.links) * (1 + scenario.directed)
        dead = scenario.noise_model.positions == DEAD
        return np.broadcast_to(dead, (fibres, scenario.cores, scenario.slots))

    def plug_in(
        self, scenario: Scenario, network: Network, routes: Callable[[], RouteList]
    ) -> Sequence[Hooks]:
        set_usual_formats(scenario, network)
        line = Line(
            tables=noise_tables(scenario, network),
            formats=[each.name for each in scenario.modulations],
            bands=[each.name for each in scenario.noise_model.line.bands],
        )
        attach(network, line)
        live = scenario.signal_quality == "live"
        quiet_enough = Constraint(
            cause=NONE,
            rank=RANK,
            opens=tries.first_try,
            next_format=tries.next_try,
            reaches=tries.some_try_passes,
            admits=admission.passes_live if live else admission.passes_at_full_load,
            skips=admission.skip_noisy,
            asked_last=not FIRST_BLOCK_RULES.issuperset(scenario.core_rules),
            changed=update_noise if live else None,
            couples=admission.disturbs_others if live else None,
        )
        return [
            quiet_enough,
            *([Constraint(cause=INTERFERENCE, rank=INTERFERENCE_RANK)] if live else []),
            Constraint(cause=GSNR, rank=GSNR_RANK),
            Watcher(decided=measures.measure_signals),
        ]

    def adapt(self, network: Network) -> None:
        set_first_rungs(network)

    def allocate(self, state: State) -> None:
        grid, line, signals = (
            state.network.grid,
            line_of(state.network),
            Signals(least=np.zeros(BLOCKS_AT_ONCE, np.float32)),
        )
        cores, places = (grid.fibres, grid.cores), line.tables.least_ase.shape[1]
        if line.tables.live:
            signals.lit = np.zeros((*cores, grid.slots // (1 + grid.guard_slots)), LIT)
            signals.counts = np.zeros(cores, np.int64)
            signals.field = np.zeros((*cores, places), np.int32)
            signals.steps = np.zeros(places, np.int32)
        if line.tables.live and line.tables.is_coupled:
            signals.owners = np.full((*cores, grid.slots), NONE, np.int32)
            signals.lit_beside = np.zeros((*cores, grid.slots), np.int8)
        attach(state, signals)
        attach(state, SignalSums(by_format=[0] * len(line.formats), by_band=[0] * len(line.bands)))

    def lightpath_extras(self, state: State, number: int) -> Extras:
        if number < state.spectrum.first_running:
            noise = measures.planned_noise(state, number)
        else:
            noise = signals_of(state).each["admitted"][number]
        limit = line_of(state.network).tables.limits[state.spectrum.lightpaths["format"][number]]
        return {"gsnr_db": snr_db(noise), "spare_db": snr_db(noise) - snr_db(limit)}

    def metrics(self, state: State) -> Mapping[str, Any]:
        line, sums = line_of(state.network), signal_sums_of(state)
        count, needed_db = (
            sums.by_format.sum(),
            [snr_db(limit or 1) for limit in line.tables.limits],
        )
        return {
            "gsnr_db": ratio(sums.gsnr_db, count),
            "spare_db": ratio(sums.gsnr_db - float(sums.by_format @ needed_db), count),
            "format_share": _shares(line.formats, sums.by_format),
            "band_share": _shares(line.bands, sums.by_band),
        }

    def drawn(self, state: State) -> Extras:
        line, grid = line_of(state.network), state.network.grid
        slots = (np.flatnonzero(line.tables.band_of == n) for n in range(len(line.bands)))
        bands = [
            (name, int(each[0]), len(each)) for name, each in zip(line.bands, slots, strict=True)
        ]
        if not line.tables.live:
            return {"bands": bands}
        spare_db = np.full((grid.fibres, grid.cores, grid.slots), np.nan)
        measures.fill_spare_db(state, spare_db)
        return {"bands": bands, "spare_db": spare_db}

    def describe_actions(self, state: State, actions: Array, columns: Array) -> None:
        measures.describe_actions(state, actions, columns)


def _shares(names: Sequence[str], counts: Array) -> dict[str, float]:
    named = np.array(names)
    return {name: ratio(counts[named == name].sum(), counts.sum()) for name in names}
