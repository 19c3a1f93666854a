"""What the shadow prices keep. All is empty until a policy, a rule or an env needs them.

A *probe* is a route whose free slots are watched, and a *leg* is the probes between two nodes.
Rooms and prices have sixteen *lanes*: eight bands of request size, near and then far.
"""

import numpy as np

from sdm_gym.baselines.pricing.shadow.terms import WEIGHTS
from sdm_gym.jit.struct import Struct, array, member, part, real, whole

BANDS = 8
PROBE_ROUTE = np.dtype(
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

    unit = real()
    weight = real()  # Multiplies the prices.
    pressure = real()  # The offered load, over the mean use.
    mean_used = array(np.float64)  # [node]
    first_price = array(np.float64)  # [node]: of the next unit,
    second_price = array(np.float64)  # and of the one after it.
    dearest = real()  # The highest of `second_price`.
    mean_price = array(np.float64)  # [node]: with corrections, of the plain `first_price`
    gains = array(np.float64)  # [node]
    floors = array(np.float64)


class Probes(Struct):
    """What a scenario decides about the probes."""

    routes = array(PROBE_ROUTE)  # [probe], by leg
    first_probe = array(np.int64)  # [leg], and the end of the last
    crossing = array(np.int64, 2)  # [fibre, word]: a bit for each probe that crosses it
    spoiled = array(np.int64)  # [core]: a bit for each watched core that loses what it lights
    capacity = whole()  # The slots of a fibre's watched cores.
    usual_width = real()
    widest = whole()


class Formula(Struct):
    """The constants of the spectrum's price, and the tables that follow from them."""

    made_from: object = None  # The constants and corrections, for Python alone.
    weights = array(np.float32)  # [probe]
    run_rooms = array(np.float32, 3)  # [format, run length, lane]
    lane_weights = array(np.float32, 2)  # [format, lane]
    decays = array(np.float32, 2)  # [format, lane]
    room_per_slot = array(np.float32, 2)  # [format, lane]
    fibre_weights = array(np.float64)  # [fibre]
    fibre_decay = real()
    highest_rate = real()  # Of exchange, for each running slice;
    quiet_rate = real()  # the same while next to nothing is blocked.
    alternatives = real()  # These are as in simulation/shadow_constants.py.
    through = real()
    flat = real()
    cuts = real()
    height = real()
    middle = real()
    by_width = real()
    crosstalk = real()
    spectrum = real()
    limit = real()


class Rooms(Struct):
    """The probes' room and prices, as they follow from `free`.

    This is a cache, and planning fills it for trial states too: call `survey_rooms` before reading.
    """

    surveyed = whole()
    free = array(np.int64, 3)  # The spectrum at the latest survey.
    usable = array(np.int64, 3)  # [core, probe, word], and an empty word after the last
    by_core = array(np.float32, 3)  # [probe, core, lane]
    by_probe = array(np.float32, 2)  # [probe, lane]
    prices = array(np.float32, 2)  # [probe, lane]: of one room
    slot_prices = array(np.int64)  # [probe]: of one slot, in fixed point so that sums are exact
    through = array(np.int64)  # [fibre]: their sum over the probes that cross it
    fibre_prices = array(np.float64)  # [fibre]: of one slot, wherever it lies
    stale = array(np.int64, 2)  # Scratch, [core, word]: a bit for each probe,
    changed = array(np.int64)  # [word]: a bit for each leg,
    sharing = array(np.int32)  # the probes that share a fibre with a route,
    hit = array(np.int32)  # and those of them that a block takes slots from.


class Exchange(Struct):
    """What turns the spectrum's price into expected later rejections."""

    observed = whole()
    mean_blocked = real()  # For lack of spectrum.
    mean_paid = real()
    rate = real()
    own_placement = whole()  # That of the rule `shadow-priced`, whose lightpaths have their price.
    quoted = array(np.float64)  # [route]: under other rules, the price of its latest lightpath


class Corrections(Struct):
    """The weights of an agent's corrections (see terms.py), and what a scenario fixes for them."""

    weights = array(WEIGHTS)  # One record.
    widths = array(np.float64)  # [width]: the logarithm of it over the mean
    hops = array(np.float64)  # [hops]: the same
    cores = array(np.float64)  # [core]: from −½ to ½
    gaps = array(np.float64)  # [length]: the weighted sum of the gap terms
    partners = array(np.int64, 2)  # [fibre, rank]: the fibres that share most probes with it
    partner_shares = array(np.float64, 2)  # and the shares of its probes that cross them
    demands = array(np.float64)  # [fibre]
    legs = array(np.int32, 2)  # [source, destination]: NONE if it is not watched
    shares = array(np.float64)  # [leg]: its estimated share of the lightpaths
    lane_gains = array(np.float32, 2)  # [format, lane]
    swing_slots = real()
    per_holding_h = real()
    ageing = real()  # Above 0 if old slices leave sooner than young ones.


class History(Struct):
    """What the corrections remember, and the gains and floors of the latest review."""

    reviews = whole()
    until_review = whole()  # In requests.
    ends = array(LIGHTPATH_END, 3)  # [fibre, core, slot]: outdated where the slot is free
    covered = array(np.float32, 2)  # [core, slot]: the hops of recent lightpaths that had the slot,
    straddled = array(np.float32, 2)  # and the one below it too;
    begun = array(np.float32, 3)  # [core, slot, width % 16]: and of those that began there.
    by_leg = array(np.float64)  # [leg]: recent lightpaths
    latest_prices = array(np.float32, 2)  # [probe, lane]: plain
    prices = array(np.float32, 2)  # Running means: of `latest_prices`,
    through = array(np.float64)  # of `Rooms.through`,
    fibre_free = array(np.float64)  # of `Spectrum.fibre_free`,
    refused = real()  # and of the share of requests that were not accepted.
    tightness = array(np.float64)  # [fibre]
    probe_gains = array(np.float32, 2)  # [probe, lane]
    probe_floors = array(np.float32, 2)
    fibre_gains = array(np.float64)  # [fibre]
    fibre_floors = array(np.float64)


class Shadow(Struct):
    observed = whole()  # How many requests the running means have seen,
    latest = whole()  # and the number of the last.
    mean_running = real()
    transceivers = part(Pools)
    compute = part(Pools)
    probes = member(Probes)
    formula = member(Formula)
    rooms = part(Rooms)
    exchange = part(Exchange)
    corrected = whole()  # Whether the next two are in use.
    corrections = member(Corrections)
    history = part(History)
