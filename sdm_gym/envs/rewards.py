"""What a step pays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FITS, MAX_SEGMENTS, NONE
from sdm_gym.kernel.state import Tally
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


class Outcome(NamedTuple):
    """What a reward function is given. Cost and latency are 0 for a blocked request."""

    accepted: bool
    blocked_by: str
    bandwidth_gbps: float
    compute_units: int
    cost: float
    latency_ms: float

    @property
    def dropped(self) -> int:
        """How many slices link failures have ended in this step."""
        return int(getattr(self, "_dropped", 0))

    @property
    def restoration(self) -> bool:
        """Whether the step decided an offer to restore a slice, and no new request."""
        return bool(getattr(self, "_restoration", False))


class _OutcomeOfFailures(Outcome):
    _dropped: int
    _restoration: bool


def with_failures(outcome: Outcome, simulator: Simulator) -> Outcome:
    """The outcome of a simulator's latest step, with what its link failures add."""
    failures, more = simulator.state.failures, _OutcomeOfFailures(*outcome)
    more._dropped, more._restoration = failures.drops, failures.current["restoration"][1]
    return more


def after_drops(reward: float, outcome: Outcome, scenario: Scenario) -> float:
    """A named reward pays nothing for an offer to restore, and takes off for each drop."""
    return (0.0 if outcome.restoration else reward) - scenario.drop_penalty * outcome.dropped


Reward = Callable[[Outcome], float]


class NamedReward(NamedTuple):
    """The named rewards are all linear, so one formula serves numbers and arrays."""

    if_blocked: float = 0.0
    if_accepted: float = 0.0
    per_blocked_gbps: float = 0.0
    per_accepted_gbps: float = 0.0
    per_cost: float = 0.0

    @property
    def is_flat(self) -> bool:
        """Whether it depends on acceptance alone."""
        return not (self.per_blocked_gbps or self.per_accepted_gbps or self.per_cost)

    def pay(self, accepted: Any, gbps: Any, cost: Any) -> Any:
        served = self.if_accepted + self.per_accepted_gbps * gbps + self.per_cost * cost
        blocked = self.if_blocked + self.per_blocked_gbps * gbps
        return accepted * served + (1 - accepted) * blocked

    def pay_for_all(self, tally: Tally) -> float:
        """The sum of `pay` over the counted requests."""
        accepted = int(tally.outcomes[FITS])
        return (
            self.if_accepted * accepted
            + self.if_blocked * (tally.requests - accepted)
            + self.per_accepted_gbps * (tally.offered_gbps - tally.blocked_gbps)
            + self.per_blocked_gbps * tally.blocked_gbps
            + self.per_cost * tally.cost
        )


def named_reward(scenario: Scenario, network: Network) -> NamedReward:
    """Each lies between -1 and 1."""
    match scenario.reward:
        case "acceptance":
            return NamedReward(if_blocked=-1.0, if_accepted=1.0)
        case "blocking":
            return NamedReward(if_blocked=-1.0)
        case "bandwidth":
            share = 1 / network.sizes.most_gbps
            return NamedReward(per_blocked_gbps=-share, per_accepted_gbps=share)
        case "cost":
            return NamedReward(if_blocked=-1.0, per_cost=-1 / (blocking_penalty(network) or 1))


def blocking_penalty(network: Network) -> float:
    """A cost that no slice can exceed, so that blocking is never the cheaper choice."""
    routes = network.paths.routes[network.paths.routes["format"] != NONE]
    most_gbps = network.sizes.most_gbps * network.chains.factors.max(initial=1)
    widths = np.ceil(most_gbps / network.grid.gbps_per_slot) + network.grid.guard_slots
    slot_links = np.minimum(widths, network.grid.slots)[routes["format"]] * routes["hops"]
    lightpath = slot_links.max(initial=0) * network.costs.slot + 2 * network.costs.transceiver
    lightpaths = max(MAX_SEGMENTS, network.chains.most_segments) << network.failures.protected
    return float(lightpaths * lightpath + network.sizes.most_units * network.costs.compute)
