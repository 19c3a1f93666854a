"""The heuristics, from their definitions: which embeddings each may use, and in what order."""

from functools import partial
from itertools import combinations

from tests.oracle.embeddings import legs_km, shortest_paths, split
from tests.oracle.field_rules import places_lost
from tests.oracle.plant import exact


def decide(reference, name, **parameters):
    """The plan that a policy commits and "", or None and the cause of blocking."""
    families, one_on_one, order = POLICIES[name]
    request, rule = reference.request, reference.rules[0]
    barred = {request.source, request.destination} if one_on_one else set()
    allowed = [
        each
        for each in reference.embeddings()
        if not each.hosts or (each.family in families and barred.isdisjoint(each.hosts))
    ]
    if not request.compute_units and order not in (_sorted, _min_cost, _ff_ksp, _mscl):
        order = _as_listed
    for embedding in order(reference, allowed, **parameters):
        if plan := reference.plan(embedding, rule):
            return plan, ""
    return None, reference.cause(allowed, [rule])


def _paths(reference):
    request = reference.request
    return shortest_paths(reference.plant, request.source, request.destination)


def _on(path, allowed):
    return [each for each in allowed if each.family == "direct" and each.segments == (path,)]


def _as_listed(reference, allowed, **_):
    return allowed


def _dpsm(reference, allowed):
    for path in _paths(reference):
        yield from [each for each in _on(path, allowed) if reference.shares(each.hosts)][:1]


def _dpsm_b(reference, allowed):
    legs = partial(legs_km, reference.plant)
    for path in _paths(reference):
        nodes = [node for node in path if node in reference.free_compute]
        singles = [split(path, (node,)) for node in nodes if reference.shares((node,))]
        pairs = [split(path, pair) for pair in combinations(nodes, 2) if reference.shares(pair)]
        if singles:
            yield min(singles, key=lambda each: max(legs(each)) - min(legs(each)))
        elif pairs:
            yield min(pairs, key=lambda each: max(legs(each)))
    yield from _dpsm(reference, allowed)


def _slots_per_gbps(plant, embedding):
    return sum(1 / exact(plant.format(path).gbps_per_slot) for path in embedding.segments)


def _wmsm(reference, allowed):
    plant = reference.plant

    def key(each):
        first = _slots_per_gbps(plant, each), sum(legs_km(plant, each))
        return *first, len(each.hosts), plant.positions(each.hosts)

    return sorted(allowed, key=key)


def _wmsm_b(reference, allowed, balance=1):
    plant = reference.plant

    def key(each):
        legs = legs_km(plant, each)
        first = sum(legs) + exact(balance) * (max(legs) - min(legs)), _slots_per_gbps(plant, each)
        return *first, len(each.hosts), plant.positions(each.hosts)

    return sorted(allowed, key=key)


def _sorted(reference, allowed):
    plant, free = reference.plant, reference.free_compute

    def on_fullest_link(path):
        return min(
            reference.spectrum.free_slots([fibre], plant.cores) for fibre in plant.fibres(path)
        )

    for path in sorted(_paths(reference), key=on_fullest_link, reverse=True):
        if options := _on(path, allowed):
            yield max(options, key=lambda each: sum(free[host] for host in each.hosts))


def _min_cost(reference, allowed):
    plant, scenario = reference.plant, reference.plant.scenario

    def cost_then_ties(each):
        lightpaths = reference.plan(each, reference.rules[0]).lightpaths
        slot_links = sum(light.slots * len(light.fibres) for light in lightpaths)
        cost = slot_links * scenario.slot_cost + 2 * len(lightpaths) * scenario.transceiver_cost
        family = ("direct", "split", "waypoint").index(each.family)
        return cost, len(lightpaths), sum(legs_km(plant, each)), family

    fitting = [each for each in allowed if reference.plan(each, reference.rules[0])]
    return sorted(fitting, key=cost_then_ties)


def _ff_ksp(reference, allowed):
    plans = {
        each: reference.plan(each, reference.rules[0]) for each in _dpsm_or_all(reference, allowed)
    }
    return sorted(filter(plans.get, plans), key=lambda each: plans[each].lightpaths[0].first_slot)


def _dpsm_or_all(reference, allowed):
    return _dpsm(reference, allowed) if reference.request.compute_units else allowed


def _mscl(reference, allowed):
    def loss_then_ties(each):
        lightpaths = reference.plan(each, reference.rules[0]).lightpaths
        loss = sum(
            places_lost(reference.spectrum, light.nodes, light.cores[0], light.slots)(
                light.first_slot
            )
            for light in lightpaths
        )
        family = ("direct", "split", "waypoint").index(each.family)
        return loss, len(lightpaths), sum(legs_km(reference.plant, each)), family

    fitting = [each for each in allowed if reference.plan(each, reference.rules[0])]
    return sorted(fitting, key=loss_then_ties)


POLICIES = {
    "greedy": ({"direct"}, True, _dpsm),
    "sorted": ({"direct"}, True, _sorted),
    "dpsm": ({"direct"}, False, _dpsm),
    "dpsm-1to1": ({"direct"}, True, _dpsm),
    "dpsm-b": ({"direct", "split"}, False, _dpsm_b),
    "wmsm": ({"waypoint"}, False, _wmsm),
    "wmsm-1to1": ({"waypoint"}, True, _wmsm),
    "wmsm-b": ({"waypoint"}, False, _wmsm_b),
    "ksp-ff": ({"direct"}, False, _dpsm),
    "ff-ksp": ({"direct"}, False, _ff_ksp),
    "mscl": ({"direct", "split", "waypoint"}, False, _mscl),
    "min-cost": ({"direct", "split", "waypoint"}, False, _min_cost),
}
"""The families that each may use, whether it is one-on-one, and its order."""
