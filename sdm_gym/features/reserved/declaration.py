"""The declaration of reserved slots."""

import numpy as np

from sdm_gym.features.feature import Feature
from sdm_gym.jit.struct import Array
from sdm_gym.model.scenario import Scenario


class ReservedSlots(Feature):
    """Takes the slots that `reserved_slots` names out of the network."""

    def is_on(self, scenario: Scenario) -> bool:
        return bool(scenario.reserved_slots)

    def missing_slots(self, scenario: Scenario) -> Array:
        links = len(scenario.topology.links)
        missing = np.zeros((links, scenario.cores, scenario.slots), bool)
        for reserved in scenario.reserved_slots:
            first, last = reserved.slots
            for core in reserved.cores or range(1, scenario.cores + 1):
                missing[reserved.links_in(scenario.topology), core - 1, first : last + 1] = True
        return missing.repeat(1 + scenario.directed, axis=0)
