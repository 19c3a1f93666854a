"""What a step pays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdm_gym.kernel.state import MAX_SEGMENTS, NONE, Network
from sdm_gym.scenario import Scenario


class Outcome(NamedTuple):
    """What a reward function is given. Cost and latency are 0 for a blocked request."""

    accepted: bool
    blocked_by: str
    bandwidth_gbps: float
    compute_units: int
    cost: float
    latency_ms: float


Reward = Callable[[Outcome], float]


class NamedReward(NamedTuple):
    """The named rewards are all linear, so one formula serves numbers and arrays."""

    if_blocked: float = 0.0
    if_accepted: float = 0.0
    per_blocked_gbps: float = 0.0
    per_accepted_gbps: float = 0.0
    per_cost: float = 0.0

    def pay(self, accepted: Any, gbps: Any, cost: Any) -> Any:
        served = self.if_accepted + self.per_accepted_gbps * gbps + self.per_cost * cost
        blocked = self.if_blocked + self.per_blocked_gbps * gbps
        return accepted * served + (1 - accepted) * blocked


def named_reward(scenario: Scenario, network: Network) -> NamedReward:
    """Each lies between -1 and 1."""
    match scenario.reward:
        case "acceptance":
            return NamedReward(if_blocked=-1.0, if_accepted=1.0)
        case "blocking":
            return NamedReward(if_blocked=-1.0)
        case "bandwidth":
            share = 1 / network.most_gbps
            return NamedReward(per_blocked_gbps=-share, per_accepted_gbps=share)
        case "cost":
            return NamedReward(if_blocked=-1.0, per_cost=-1 / (blocking_penalty(network) or 1))


def blocking_penalty(network: Network) -> float:
    """A cost that no slice can exceed, so that blocking is never the cheaper choice."""
    routes = network.routes[network.routes["format"] != NONE]
    widths = np.ceil(network.most_gbps / network.gbps_per_slot) + network.guard_slots
    slot_links = np.minimum(widths, network.slots)[routes["format"]] * routes["hops"]
    lightpath = slot_links.max(initial=0) * network.slot_cost + 2 * network.transceiver_cost
    return float(MAX_SEGMENTS * lightpath + network.most_units * network.compute_cost)
