"""Which slots are lit, what crosstalk allows, and the core rules."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from tests.oracle.field_rules import FIELD_RULES, runs


class Light(NamedTuple):
    """A lightpath, with the fields of `sdm_gym.simulation.decision.Lightpath`."""

    nodes: tuple
    fibres: tuple
    length_km: float
    format: str
    cores: tuple
    first_slot: int
    slots: int

    @property
    def block(self):
        return range(self.first_slot, self.first_slot + self.slots)

    @property
    def lanes(self):
        return list(zip(self.fibres, self.cores, strict=True))


class Spectrum:
    def __init__(self, plant):
        self.plant, self.slots = plant, plant.scenario.slots
        self.lit = defaultdict(dict)
        """The lightpath on each lit slot of a lane. A lane is a (fibre, core)."""
        self.trial = ()
        """The earlier lightpaths of the slice that is being placed."""

    def add(self, light):
        for lane in light.lanes:
            self.lit[lane].update(dict.fromkeys(light.block, light))

    def remove(self, light):
        for lane in light.lanes:
            for slot in light.block:
                del self.lit[lane][slot]

    def free_slots(self, fibres, cores):
        return sum(self.slots - len(self.lit[fibre, core]) for fibre in fibres for core in cores)

    def place(self, path, gbps, rule, heed_crosstalk):
        """The lightpath that a core rule gives, or None."""
        plant = self.plant
        fibres, name, width = plant.fibres(path), plant.format(path).name, plant.width(path, gbps)
        heed = heed_crosstalk and plant.scenario.crosstalk

        def usable(lanes, among=range(self.slots)):
            free = set(among).difference(*(self.lit[lane] for lane in lanes))
            return free - self._ruled_out(lanes, name, free) if heed else free

        if rule == "per-link":
            found = self._per_link(fibres, width, usable)
        elif rule in FIELD_RULES:
            free = {core: usable([(fibre, core) for fibre in fibres]) for core in plant.cores}
            block = FIELD_RULES[rule](self, path, free, width)
            found = block and ((block[0],) * len(fibres), block[1])
        else:
            found = self._on_one_core(fibres, width, usable, rule)
        return found and Light(path, fibres, float(plant.km(path)), name, *found, width)

    def _per_link(self, fibres, width, usable):
        cores = self.plant.cores
        alone = {(fibre, core): usable([(fibre, core)]) for fibre in fibres for core in cores}
        for first in range(self.slots - width + 1):
            block = set(range(first, first + width))
            lanes = [
                next(((fibre, core) for core in cores if block <= alone[fibre, core]), None)
                for fibre in fibres
            ]
            if all(lanes) and usable(lanes, block) == block:
                return tuple(core for _, core in lanes), first
        return None

    def _on_one_core(self, fibres, width, usable, rule):
        cores = self.plant.cores
        if rule == "group":
            cores = max(
                self.plant.groups,
                key=lambda group: Fraction(self.free_slots(fibres, group), len(group)),
            )
        options = []
        for rank, core in enumerate(cores):
            lanes = [(fibre, core) for fibre in fibres]
            for run in runs(usable(lanes)):
                for first in (run.start, run.stop - width) if len(run) >= width else ():
                    score = self._score(rule, lanes, run, first, width)
                    options.append((score, rank, first, core))
        if not options:
            return None
        *_, first, core = min(options)
        return (core,) * len(fibres), first

    def _score(self, rule, lanes, run, first, width):
        if rule == "least-damage":
            return sum(self._damage(lane, first, width) for lane in lanes)
        scores = {"best-fit": len(run), "lowest": first, "highest": -first}
        return (scores | {"group": 0, "first-fit": 0})[rule]

    def _damage(self, lane, first, width):
        left = first - max((slot + 1 for slot in self.lit[lane] if slot < first), default=0)
        end = min((slot for slot in self.lit[lane] if slot > first), default=self.slots)
        right = end - first - width
        return (left + width + right) ** 2 - left**2 - right**2

    def _beside(self, lane):
        fibre, core = lane
        return [(fibre, other) for other in self.plant.neighbours[core]]

    def _ruled_out(self, lanes, format_name, slots):
        """Those of `slots` that crosstalk forbids a new lightpath on these lanes."""
        near = [self.lit[other] for lane in lanes for other in self._beside(lane)]
        contested = slots & set().union(*near)
        if self.plant.scenario.crosstalk == "avoid":
            return contested
        forbidden = set()
        for slot in contested:
            victims = frozenset(lit[slot] for lit in near if slot in lit)
            sufferers = [(lanes, format_name), *((each.lanes, each.format) for each in victims)]
            if any(
                self._crosstalk(theirs, slot, lanes) > self.plant.threshold(name)
                for theirs, name in sufferers
            ):
                forbidden.add(slot)
        return forbidden

    def _crosstalk(self, lanes, slot, newly_lit):
        return sum(
            self.plant.leak(lane[0])
            for lane in lanes
            for other in self._beside(lane)
            if slot in self.lit[other] or other in newly_lit
        )
