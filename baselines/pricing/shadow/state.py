"""What the shadow prices keep. All is empty until a policy, a rule or an env needs them.

A *watched route* is one whose free slots are priced, and a *leg* is those between two nodes.
Rooms and prices have sixteen *lanes*: eight bands of request size, near and then far.
"""

import numpy as np

from sdm_gym.baselines.pricing.shadow.terms import WEIGHTS
from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, flag, float64, function, int64, member, part
from sdm_gym.kernel.state import State

BANDS = 8
WATCHED_ROUTE = np.dtype(
    [
        ("start", np.int32),  # The route's start, hops and format.
        ("hops", np.int16),
        ("format", np.int8),
        ("rank", np.int8),  # Within its leg.
        ("leg", np.int32),
    ],
    align=True,
)
LIGHTPATH_END = np.dtype([("start_h", np.float64), ("width", np.float32), ("hops", np.float32)])
"""The lightpath whose first or last slot this is. Its width and hops are as in `Corrections`."""


class Pools(Struct):
    """The transceivers or the compute of each node, counted in `unit`s."""

    unit = float64()
    weight = float64()  # Multiplies the prices.
    pressure = float64()  # The offered load, over the mean use.
    mean_used = array(np.float64)  # [node]
    first_price = array(np.float64)  # [node]: of the next unit,
    second_price = array(np.float64)  # and of the one after it.
    max_price = float64()  # The highest of `second_price`.
    mean_price = array(np.float64)  # [node]: with corrections, of the plain `first_price`
    gains = array(np.float64)  # [node]
    floors = array(np.float64)


class WatchedRoutes(Struct, read_only=True):
    """What a scenario decides about the watched routes."""

    routes = array(WATCHED_ROUTE)  # [route], by leg
    first_route = array(np.int64)  # [leg], and the end of the last
    crossing = array(np.int64, 2)  # [fibre, word]: a bit for each watched route that crosses it
    spoiled = array(np.int64)  # [core]: a bit for each watched core that loses what it lights
    capacity = int64()  # The slots of a fibre's watched cores.
    usual_width = float64()
    widest = int64()


class Formula(Struct, read_only=True):
    """The constants of the spectrum's price, and the tables that follow from them."""

    made_from: object = None  # The constants and corrections, for Python alone.
    weights = array(np.float32)  # [route]
    run_rooms = array(np.float32, 3)  # [format, run length, lane]
    lane_weights = array(np.float32, 2)  # [format, lane]
    decays = array(np.float32, 2)  # [format, lane]
    room_per_slot = array(np.float32, 2)  # [format, lane]
    fibre_weights = array(np.float64)  # [fibre]
    fibre_decay = float64()
    highest_rate = float64()  # Of exchange, for each running slice;
    quiet_rate = float64()  # the same while next to nothing is blocked.
    alternatives = float64()  # These are as in setup/constants.py.
    through = float64()
    flat = float64()
    cuts = float64()
    height = float64()
    middle = float64()
    by_width = float64()
    crosstalk = float64()
    spectrum = float64()
    limit = float64()
    margin_price = function()  # Of margins.py, under live signal quality.


class ResidualCapacity(Struct):
    """The watched routes' room and prices, as they follow from `free`.

    This is a cache, and planning fills it for trial states too. So call
    `update_residual_capacity` before reading it.
    """

    up_to_date = flag()  # With the gains.
    changes = int64()  # `Spectrum.changes` at the latest update,
    free = array(np.int64, 3)  # and the spectrum then.
    usable = array(np.int64, 3)  # [core, route, word], and an empty word after the last
    by_core = array(np.float32, 3)  # [route, core, lane]
    by_route = array(np.float32, 2)  # [route, lane]
    prices = array(np.float32, 2)  # [route, lane]: of one room
    slot_prices = array(np.int64)  # [route]: of one slot, in fixed point so that sums are exact
    through = array(np.int64)  # [fibre]: their sum over the watched routes that cross it
    fibre_prices = array(np.float64)  # [fibre]: of one slot, wherever it lies
    stale = array(np.int64, 2)  # Scratch, [core, word]: a bit for each watched route,
    changed = array(np.int64)  # [word]: a bit for each leg,
    sharing = array(np.int32)  # the watched routes that share a fibre with a route,
    hit = array(np.int32)  # and those of them that a block takes slots from.


class PriceScale(Struct):
    """What turns the spectrum's price into expected later rejections."""

    observed = int64()
    mean_blocked = float64()  # For lack of spectrum.
    mean_paid = float64()
    rate = float64()
    own_rule_index = int64()  # That of the rule `shadow-priced`, whose lightpaths have their price.
    rules = int64()  # How many core rules are on offer under each headroom.
    quoted = array(np.float64)  # [route]: under other rules, the price of its latest lightpath


class Corrections(Struct, read_only=True):
    """The weights of an agent's corrections (see terms.py), and what a scenario fixes for them."""

    weights = array(WEIGHTS)  # One record.
    widths = array(np.float64)  # [width]: the logarithm of it over the mean
    hops = array(np.float64)  # [hops]: the same
    cores = array(np.float64)  # [core]: from −½ to ½
    gaps = array(np.float64)  # [length]: the weighted sum of the gap terms
    partners = array(
        np.int64, 2
    )  # [fibre, rank]: the fibres that share most watched routes with it
    partner_shares = array(np.float64, 2)  # and the shares of its watched routes that cross them
    demands = array(np.float64)  # [fibre]
    legs = array(np.int32, 2)  # [source, destination]: NONE if it is not watched
    shares = array(np.float64)  # [leg]: its estimated share of the lightpaths
    lane_gains = array(np.float32, 2)  # [format, lane]
    occupancy_std_slots = float64()
    per_holding_h = float64()
    ageing = float64()  # Above 0 if old slices leave sooner than young ones.


class History(Struct):
    """What the corrections remember, and the gains and floors of the latest review."""

    reviews = int64()
    until_review = int64()  # In requests.
    ends = array(LIGHTPATH_END, 3)  # [fibre, core, slot]: outdated where the slot is free
    covered = array(np.float32, 2)  # [core, slot]: the hops of recent lightpaths that had the slot,
    straddled = array(np.float32, 2)  # and the one below it too;
    begun = array(np.float32, 3)  # [core, slot, width % 16]: and of those that began there.
    by_leg = array(np.float64)  # [leg]: recent lightpaths
    latest_prices = array(np.float32, 2)  # [route, lane]: plain
    prices = array(np.float32, 2)  # Running means: of `latest_prices`,
    through = array(np.float64)  # of `ResidualCapacity.through`,
    fibre_free = array(np.float64)  # of `Spectrum.fibre_free`,
    refused = float64()  # and of the share of requests that were not accepted.
    tightness = array(np.float64)  # [fibre]
    route_gains = array(np.float32, 2)  # [route, lane]
    route_floors = array(np.float32, 2)
    fibre_gains = array(np.float64)  # [fibre]
    fibre_floors = array(np.float64)


class Shadow(Struct):
    """All that the shadow prices keep for one state."""

    observed = int64()  # How many requests the running means have seen,
    latest = int64()  # and the number of the last.
    mean_running = float64()
    transceivers = part(Pools)
    compute = part(Pools)
    watched_routes = member(WatchedRoutes)
    formula = member(Formula)
    residual = part(ResidualCapacity)
    price_scale = part(PriceScale)
    corrected = flag()  # Whether the next two are in use.
    corrections = member(Corrections)
    history = part(History)


shadow_of = attachment(State, Shadow)
