"""What the corrections remember: where lightpaths were put, and how dear things have been."""

import numpy as np

from sdm_gym.baselines.pricing.shadow.residual_capacity import FIXED_POINT
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import LANES, load, spread, store
from sdm_gym.jit.struct import Record
from sdm_gym.kernel.records import NONE
from sdm_gym.kernel.spectrum import core_on
from sdm_gym.kernel.state import State

REVIEWS = 4
"""In a holding time."""
MEMORY, PLACES_MEMORY = 20, 2
"""In holding times: of prices and legs, and of the blocks that were taken."""


@kernel
def note_lightpath(state: State, lightpath: Record, start_h: float) -> None:
    """Add a lightpath of the slice that has just been accepted to the history."""
    network, tables, history = state.network, shadow_of(state).corrections, shadow_of(state).history
    start, width, hops = np.int64(lightpath.first_slot), lightpath.width, lightpath.hops
    for hop in range(hops):
        fibre = network.paths.hop_fibres[lightpath.start + hop]
        for slot in (start, start + width - 1):
            end = history.ends[fibre, core_on(state, lightpath, hop), slot]
            end.start_h, end.width, end.hops = start_h, tables.widths[width], tables.hops[hops]
    core = core_on(state, lightpath, 0)
    history.begun[core, start, width % LANES] += hops
    for slot in range(start, start + width):
        history.covered[core, slot] += hops
        history.straddled[core, slot] += hops * (slot > start)
    route = network.paths.routes[lightpath.route]
    leg = tables.legs[route.source, route.destination]
    if leg != NONE:
        history.by_leg[leg] += 1


@inline
def review_is_due(state: State) -> bool:
    """Count one request, and return whether it is time for a review of the gains.

    Many watched routes make a review slow, and so rarer.
    """
    shadow, history = shadow_of(state), shadow_of(state).history
    history.until_review -= 1
    if history.until_review > 0:
        return False
    history.until_review = 8 + max(
        int(shadow.mean_running / REVIEWS), len(shadow.watched_routes.routes) // 32
    )
    return True


@kernel
def update_means(state: State) -> None:
    """Add the present to the running means, and let the counts fade."""
    residual, history = shadow_of(state).residual, shadow_of(state).history
    history.reviews += 1
    step = 1 / min(history.reviews, MEMORY * REVIEWS)
    for fibre, free in enumerate(state.spectrum.fibre_free):
        history.through[fibre] += step * (
            residual.through[fibre] / FIXED_POINT - history.through[fibre]
        )
        history.fibre_free[fibre] += step * (free - history.fibre_free[fibre])
    for watched in range(len(history.prices)):
        mean = load(history.prices[watched], 0)
        rise = load(history.latest_prices[watched], 0) - mean
        store(history.prices[watched], 0, mean + spread(step) * rise)
    for leg in range(len(history.by_leg)):
        history.by_leg[leg] *= 1 - 1 / (MEMORY * REVIEWS)
    # The small addend keeps the counts from becoming denormal numbers, which are slow.
    kept, trace = 1 - 1 / (PLACES_MEMORY * REVIEWS), 1e-9
    for core in range(len(history.begun)):
        for slot in range(history.begun.shape[1]):
            begun = history.begun[core, slot]
            store(begun, 0, load(begun, 0) * spread(kept) + spread(trace))
            history.covered[core, slot] = history.covered[core, slot] * kept + trace
            history.straddled[core, slot] = history.straddled[core, slot] * kept + trace
