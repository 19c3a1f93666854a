"""The room that is left on each watched route, and what it is worth.

A route's *room* for a band of sizes is how many such lightpaths still fit on it from end to end.
The price of one room falls about exponentially with the room that is left. All of it follows from
the free slots and any gains alone, so it does not matter how often it is worked out.
"""

from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.features.crosstalk.state import AVOIDED, coupling_of
from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import Lanes, larger, load, spread, store, total
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS, trailing_zeros
from sdm_gym.kernel.state import State

FIXED_POINT = 2.0**48
POWER = 8
"""A price falls as (1 + x / POWER)^-POWER: like exp(-x), but it stays above 0 on idle networks."""
LEAST_SHARE = 0.2
"""Of a fibre's price, that a negative floor leaves."""


@kernel
def update_residual_capacity(state: State) -> None:
    """Bring rooms and prices up to date with the spectrum."""
    residual = shadow_of(state).residual
    unchanged, residual.changes = residual.changes == state.spectrum.changes, state.spectrum.changes
    # A trial counts as a change, though it leaves the spectrum as it was.
    if residual.up_to_date and (unchanged or not _differ(residual.free, state.spectrum.free)):
        return
    _mark_stale(state)
    for core in range(len(residual.stale)):
        for word in range(residual.stale.shape[1]):
            bits, residual.stale[core, word] = residual.stale[core, word], 0
            while bits:
                _measure(state, word * BITS + trailing_zeros(bits), core)
                bits &= bits - 1
    for word in range(len(residual.changed)):
        bits, residual.changed[word] = residual.changed[word], 0
        while bits:
            _price_leg(state, word * BITS + trailing_zeros(bits))
            bits &= bits - 1
    _price_fibres(state)
    residual.up_to_date = True


@inline
def _differ(kept: Array, free: Array) -> bool:
    difference = 0
    for position in range(kept.size):
        difference |= kept.flat[position] ^ free.flat[position]
    return difference != 0


@inline
def _mark_stale(state: State) -> None:
    watched_routes, residual, free = (
        shadow_of(state).watched_routes,
        shadow_of(state).residual,
        state.spectrum.free,
    )
    for fibre in range(len(free)):
        if not _differ(residual.free[fibre], free[fibre]):
            continue
        cores = 0
        for word in range(free.shape[1]):
            for core in range(state.network.grid.cores):
                cores |= watched_routes.spoiled[core] * (
                    residual.free[fibre, word, core] != free[fibre, word, core]
                )
                residual.free[fibre, word, core] = free[fibre, word, core]
        while cores:
            for word in range(residual.stale.shape[1]):
                residual.stale[trailing_zeros(cores), word] |= watched_routes.crossing[fibre, word]
            cores &= cores - 1


@inline
def _measure(state: State, watched: int, core: int) -> None:
    """Find a watched route's usable slots on one core, and if they have changed, its room."""
    residual, route = shadow_of(state).residual, shadow_of(state).watched_routes.routes[watched]
    avoided, order = coupling_of(state.network).treatment == AVOIDED, state.network.core_order
    usable, difference = residual.usable[core, watched], 0
    for word in range(len(usable) - 1):
        bits = -1
        for hop in range(route.start, route.start + route.hops):
            fibre = state.network.paths.hop_fibres[hop]
            free, missing = (
                state.spectrum.free[fibre, word],
                state.network.grid.missing[fibre, word],
            )
            bits &= free[core]
            if avoided:
                for position in range(order.neighbour_counts[core]):
                    neighbour = order.neighbours[core, position]
                    bits &= free[neighbour] | missing[neighbour]
        difference |= usable[word] ^ bits
        usable[word] = bits
    if not difference:
        return
    room = _room(usable, shadow_of(state).formula.run_rooms[route.format])
    store(residual.by_core[watched, core], 0, room)
    room = spread(0)
    for each in range(len(residual.stale)):
        room = room + load(residual.by_core[watched, each], 0)
    store(residual.by_route[watched], 0, room)
    residual.changed[route.leg >> 6] |= 1 << (route.leg & 63)


@inline
def _room(usable: Array, run_rooms: Array) -> Lanes:
    room, carried = spread(0), 0  # `carried`: the run that reaches the top of the last word.
    for word in range(len(usable) - 1):
        bits = usable[word]
        starts = bits & ~(bits << 1) | (carried > 0)
        stops = ~bits & (bits << 1 | (carried > 0))
        while stops:
            run = trailing_zeros(stops) - trailing_zeros(starts) + carried
            room = room + load(run_rooms[run], 0)
            starts, stops, carried = starts & (starts - 1), stops & (stops - 1), 0
        carried += BITS - trailing_zeros(starts)
    return room + load(run_rooms[carried], 0)


@inline
def _price_leg(state: State, leg: int) -> None:
    watched_routes, formula, residual = (
        shadow_of(state).watched_routes,
        shadow_of(state).formula,
        shadow_of(state).residual,
    )
    history, on_leg = shadow_of(state).history, spread(0)
    for watched in range(watched_routes.first_route[leg], watched_routes.first_route[leg + 1]):
        on_leg = on_leg + load(residual.by_route[watched], 0)
    for watched in range(watched_routes.first_route[leg], watched_routes.first_route[leg + 1]):
        route, own = watched_routes.routes[watched], load(residual.by_route[watched], 0)
        room = own + spread(formula.alternatives) * (on_leg - own)
        scarcity = spread(1) / (spread(1) + room * load(formula.decays[route.format], 0))
        for _ in range(3):  # To the POWER.
            scarcity = scarcity * scarcity
        price = (
            scarcity
            * spread(formula.weights[watched])
            * load(formula.lane_weights[route.format], 0)
        )
        store(residual.prices[watched], 0, price)
        if shadow_of(state).corrected:
            store(history.latest_prices[watched], 0, price)
            price = price * load(history.route_gains[watched], 0)
            floored = price + load(history.route_floors[watched], 0)
            store(residual.prices[watched], 0, larger(floored, spread(0)))
        of_slot = int(total(price * load(formula.room_per_slot[route.format], 0)) * FIXED_POINT)
        rise, residual.slot_prices[watched] = of_slot - residual.slot_prices[watched], of_slot
        for hop in range(route.start, route.start + route.hops):
            residual.through[state.network.paths.hop_fibres[hop]] += rise


@inline
def _price_fibres(state: State) -> None:
    grid, formula, residual = (
        state.network.grid,
        shadow_of(state).formula,
        shadow_of(state).residual,
    )
    unwatched, mean = grid.cores * grid.slots - shadow_of(state).watched_routes.capacity, 0.0
    for through in residual.through:
        mean += through
    mean /= grid.fibres
    for fibre in range(grid.fibres):
        spare = max(state.spectrum.fibre_free[fibre] - unwatched, 0)
        residual.fibre_prices[fibre] = (
            formula.through * residual.through[fibre] + formula.flat * mean
        ) / FIXED_POINT + formula.fibre_weights[fibre] / (1 + spare * formula.fibre_decay) ** POWER
    if shadow_of(state).corrected:
        history = shadow_of(state).history
        for fibre, plain in enumerate(residual.fibre_prices):
            floored = max(plain + history.fibre_floors[fibre], LEAST_SHARE * abs(plain))
            residual.fibre_prices[fibre] = floored * history.fibre_gains[fibre]
