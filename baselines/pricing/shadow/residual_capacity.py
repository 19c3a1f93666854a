"""The room that is left on each probe, and what it is worth.

A probe's *room* for a band of sizes is how many such lightpaths still fit on it from end to end.
The price of one room falls about exponentially with the room that is left. All of it follows from
the free slots and any gains alone, so it does not matter how often it is worked out.
"""

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.lanes import Lanes, larger, load, spread, store, total
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.bits import BITS, trailing_zeros
from sdm_gym.kernel.records import AVOIDED
from sdm_gym.kernel.state import State

FIXED_POINT = 2.0**48
POWER = 8
"""A price falls as (1 + x / POWER)^-POWER: like exp(-x), but it stays above 0 on idle networks."""
LEAST_SHARE = 0.2
"""Of a fibre's price, that a negative floor leaves."""


@kernel
def survey_rooms(state: State) -> None:
    """Bring rooms and prices up to date with the spectrum."""
    rooms = state.shadow.rooms
    if rooms.surveyed and not _differ(rooms.free, state.spectrum.free):
        return
    _mark_stale(state)
    for core in range(len(rooms.stale)):
        for word in range(rooms.stale.shape[1]):
            bits, rooms.stale[core, word] = rooms.stale[core, word], 0
            while bits:
                _measure(state, word * BITS + trailing_zeros(bits), core)
                bits &= bits - 1
    for word in range(len(rooms.changed)):
        bits, rooms.changed[word] = rooms.changed[word], 0
        while bits:
            _price_leg(state, word * BITS + trailing_zeros(bits))
            bits &= bits - 1
    _price_fibres(state)
    rooms.surveyed = True


@inline
def _differ(kept: Array, free: Array) -> bool:
    difference = 0
    for position in range(kept.size):
        difference |= kept.flat[position] ^ free.flat[position]
    return difference != 0


@inline
def _mark_stale(state: State) -> None:
    probes, rooms, free = state.shadow.probes, state.shadow.rooms, state.spectrum.free
    for fibre in range(len(free)):
        if not _differ(rooms.free[fibre], free[fibre]):
            continue
        cores = 0
        for word in range(free.shape[1]):
            for core in range(state.network.grid.cores):
                cores |= probes.spoiled[core] * (
                    rooms.free[fibre, word, core] != free[fibre, word, core]
                )
                rooms.free[fibre, word, core] = free[fibre, word, core]
        while cores:
            for word in range(rooms.stale.shape[1]):
                rooms.stale[trailing_zeros(cores), word] |= probes.crossing[fibre, word]
            cores &= cores - 1


@inline
def _measure(state: State, probe: int, core: int) -> None:
    """Find a probe's usable slots on one core, and if they have changed, its room."""
    rooms, route = state.shadow.rooms, state.shadow.probes.routes[probe]
    coupling, usable, difference = state.network.coupling, rooms.usable[core, probe], 0
    for word in range(len(usable) - 1):
        bits = -1
        for hop in range(route.start, route.start + route.hops):
            free = state.spectrum.free[state.network.paths.hop_fibres[hop], word]
            bits &= free[core]
            if coupling.treatment == AVOIDED:
                for position in range(coupling.neighbour_counts[core]):
                    bits &= free[coupling.neighbours[core, position]]
        difference |= usable[word] ^ bits
        usable[word] = bits
    if not difference:
        return
    room = _room(usable, state.shadow.formula.run_rooms[route.format])
    store(rooms.by_core[probe, core], 0, room)
    room = spread(0)
    for each in range(len(rooms.stale)):
        room = room + load(rooms.by_core[probe, each], 0)
    store(rooms.by_probe[probe], 0, room)
    rooms.changed[route.leg >> 6] |= 1 << (route.leg & 63)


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
    probes, formula, rooms = state.shadow.probes, state.shadow.formula, state.shadow.rooms
    history, on_leg = state.shadow.history, spread(0)
    for probe in range(probes.first_probe[leg], probes.first_probe[leg + 1]):
        on_leg = on_leg + load(rooms.by_probe[probe], 0)
    for probe in range(probes.first_probe[leg], probes.first_probe[leg + 1]):
        route, own = probes.routes[probe], load(rooms.by_probe[probe], 0)
        room = own + spread(formula.alternatives) * (on_leg - own)
        scarcity = spread(1) / (spread(1) + room * load(formula.decays[route.format], 0))
        for _ in range(3):  # To the POWER.
            scarcity = scarcity * scarcity
        price = (
            scarcity * spread(formula.weights[probe]) * load(formula.lane_weights[route.format], 0)
        )
        store(rooms.prices[probe], 0, price)
        if state.shadow.corrected:
            store(history.latest_prices[probe], 0, price)
            price = price * load(history.probe_gains[probe], 0)
            floored = price + load(history.probe_floors[probe], 0)
            store(rooms.prices[probe], 0, larger(floored, spread(0)))
        of_slot = int(total(price * load(formula.room_per_slot[route.format], 0)) * FIXED_POINT)
        rise, rooms.slot_prices[probe] = of_slot - rooms.slot_prices[probe], of_slot
        for hop in range(route.start, route.start + route.hops):
            rooms.through[state.network.paths.hop_fibres[hop]] += rise


@inline
def _price_fibres(state: State) -> None:
    grid, formula, rooms = state.network.grid, state.shadow.formula, state.shadow.rooms
    unwatched, mean = grid.cores * grid.slots - state.shadow.probes.capacity, 0.0
    for through in rooms.through:
        mean += through
    mean /= grid.fibres
    for fibre in range(grid.fibres):
        spare = max(state.spectrum.fibre_free[fibre] - unwatched, 0)
        rooms.fibre_prices[fibre] = (
            formula.through * rooms.through[fibre] + formula.flat * mean
        ) / FIXED_POINT + formula.fibre_weights[fibre] / (1 + spare * formula.fibre_decay) ** POWER
    if state.shadow.corrected:
        history = state.shadow.history
        for fibre, plain in enumerate(rooms.fibre_prices):
            floored = max(plain + history.fibre_floors[fibre], LEAST_SHARE * abs(plain))
            rooms.fibre_prices[fibre] = floored * history.fibre_gains[fibre]
