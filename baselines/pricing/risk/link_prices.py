"""What a block of slots costs later requests.

A free run of slots has a *value*, which depends on its length. A block turns the run around it
into two shorter ones, and so destroys some value. Each link puts a *price* on that loss. There
are sixteen kinds of value and price, one to a lane; tables.py makes the fixed parts.

The *room* of a link is how many lightpaths of one size still fit on it. Its price for that size
is how often the size is wanted there, times 0.5^room (risk) or 0.8^room / 4 (distant risk).
"""

import numpy as np

from sdm_gym.baselines.pricing.risk.state import risk_of, risk_tables_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import LANES, Lanes, load, spread, store, total
from sdm_gym.kernel.bits import next_run, trailing_zeros
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.state import State

SLOT_LINKS, BY_LOAD, BY_LOAD_CUBED, BY_DEMAND, BY_BOTH, HOPS, DAMAGE, NEW_RUNS = range(8)
RISK, DISTANT_RISK, SIZES = 8, 12, 4
RISK_LANES = (np.arange(LANES) >= RISK).astype(np.float32)
DISTANT_LANES = (np.arange(LANES) >= DISTANT_RISK).astype(np.float32)

STEPS_PER_ROOM, MOST_ROOM = 8, 64
_ROOMS = np.arange(STEPS_PER_ROOM * MOST_ROOM + 1) / STEPS_PER_ROOM
RISKS, DISTANT_RISKS = (0.5**_ROOMS).astype(np.float32), (0.8**_ROOMS / 4).astype(np.float32)


@kernel
def update_link_prices(state: State) -> None:
    """Work out occupancy, value and prices again on the fibres that have changed."""
    network = state.network
    for fibre in range(len(state.spectrum.outdated)):
        if not state.spectrum.outdated[fibre]:
            continue
        while state.spectrum.outdated[fibre]:
            core = trailing_zeros(state.spectrum.outdated[fibre])
            state.spectrum.outdated[fibre] ^= 1 << core
            words, in_core, free = state.spectrum.free[fibre, :, core], spread(0), 0
            start, stop = next_run(words, 0)
            while start < stop:
                free += stop - start
                in_core = in_core + load(risk_tables_of(network).run_values[stop - start], 0)
                start, stop = next_run(words, stop)
            store(risk_of(state).core_values[fibre, core], 0, in_core)
            risk_of(state).occupancy[fibre, core] = 1 - free / network.grid.slots
        on_fibre = spread(0)
        for core in range(network.grid.cores):
            on_fibre = on_fibre + load(risk_of(state).core_values[fibre, core], 0)
        value, prices = risk_of(state).fibre_values[fibre], risk_of(state).prices[fibre]
        store(value, 0, on_fibre)
        store(prices, 0, load(risk_tables_of(network).base_prices[fibre], 0))
        used = 1 - state.spectrum.fibre_free[fibre] / (network.grid.cores * network.grid.slots)
        prices[BY_LOAD] *= used
        prices[BY_LOAD_CUBED] *= used * used * used
        prices[BY_BOTH] *= used * used * used
        for size in range(SIZES):
            prices[RISK + size] *= RISKS[_step(value[RISK + size])]
            prices[DISTANT_RISK + size] *= DISTANT_RISKS[_step(value[RISK + size])]


@inline
def value_lost(network: Network, below: int, width: int, above: int) -> Lanes:
    """Return the value that a free run loses when a block of `width` slots splits it."""
    value = risk_tables_of(network).run_values
    return load(value[below + width + above], 0) - load(value[below], 0) - load(value[above], 0)


@inline
def stranding(network: Network, first_slot: int, width: int, prices: Lanes) -> float:
    """Return the distant risk of a block once its neighbours have left: least at a core's edges."""
    alone = value_lost(network, first_slot, width, network.grid.slots - first_slot - width)
    return total(alone * prices * load(DISTANT_LANES, 0))


@inline
def _step(room: float) -> int:
    return min(int(room * np.float32(STEPS_PER_ROOM) + np.float32(0.5)), STEPS_PER_ROOM * MOST_ROOM)
