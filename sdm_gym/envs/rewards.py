"""What a step pays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdm_gym.features.catalogue import features_of
from sdm_gym.features.feature import Extras
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import FITS, NONE
from sdm_gym.kernel.state import Tally
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.allocation import most_lightpaths
from sdm_gym.simulation.extras import extras_of, takes_extras
from sdm_gym.simulation.simulator import Simulator


@takes_extras("dropped", "restoration", "class_number", "service_class", "revenue")
class Outcome(NamedTuple):
    """What a reward function is given. Cost and latency are 0 for a blocked request."""

    accepted: bool
    blocked_by: str
    bandwidth_gbps: float
    compute_units: int
    cost: float
    latency_ms: float

    @property
    def extras(self) -> Extras:
        """What features add, by name. It counts in equality, and is no field of the tuple."""
        return extras_of(self)

    @property
    def dropped(self) -> int:
        """How many slices link failures have ended in this step."""
        return int(self.extras.get("dropped", 0))

    @property
    def restoration(self) -> bool:
        """Whether the step decided whether to restore a slice, and no new request."""
        return bool(self.extras.get("restoration"))

    @property
    def class_number(self) -> int:
        """The position of the request's service class in the setting `classes`, or 0."""
        return int(self.extras.get("class_number", 0))

    @property
    def service_class(self) -> str:
        """The name of the request's service class, or "" if the scenario has none."""
        return str(self.extras.get("service_class", ""))

    @property
    def revenue(self) -> float:
        """What the request offered to pay, whether or not it was accepted."""
        return float(self.extras.get("revenue", 0.0))


def step_info_of(scenario: Scenario) -> dict[str, Any]:
    """Return what a scenario's features add to the info of a step that decides nothing."""
    return {key: value for each in features_of(scenario) for key, value in each.step_info.items()}


def latest_extras(simulator: Simulator) -> dict[str, Any]:
    """Return what the features add to the info and the `Outcome` of a simulator's latest step."""
    extras: dict[str, Any] = {}
    for feature in simulator.network.features:
        extras |= feature.outcome(simulator.state)
    return extras


def adjusted_reward(simulator: Simulator, reward: float, extras: Extras) -> float:
    """Return a step's named reward, once each feature has had its say."""
    reward += sum(feature.reward_of(simulator.state) for feature in simulator.network.features)
    for feature in simulator.network.features:
        reward = feature.adjust_reward(simulator.scenario, reward, extras)
    return reward


Reward = Callable[[Outcome], float]


def own_reward_of(function: Reward, outcome: Outcome) -> float:
    """Return what a user's function pays, or raise an error that names it if that is no number."""
    reward = function(outcome)
    try:
        return float(reward)
    except (TypeError, ValueError) as error:
        name = getattr(function, "__name__", type(function).__name__)
        message = f"the reward function {name} returned {reward!r:.80}, but must return a number"
        raise type(error)(message) from None


class NamedReward(NamedTuple):
    """A named reward. They are all linear, so one formula serves numbers and arrays."""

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
        """Return the reward of a decision, or of an array of them."""
        served = self.if_accepted + self.per_accepted_gbps * gbps + self.per_cost * cost
        blocked = self.if_blocked + self.per_blocked_gbps * gbps
        return accepted * served + (1 - accepted) * blocked

    def pay_for_all(self, tally: Tally) -> float:
        """Return the sum of `pay` over the counted requests."""
        accepted = int(tally.outcomes[FITS])
        return (
            self.if_accepted * accepted
            + self.if_blocked * (tally.requests - accepted)
            + self.per_accepted_gbps * (tally.offered_gbps - tally.blocked_gbps)
            + self.per_blocked_gbps * tally.blocked_gbps
            + self.per_cost * tally.cost
        )


def named_reward(scenario: Scenario, network: Network) -> NamedReward:
    """Return the reward that a scenario names. Each lies between -1 and 1."""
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
        case "revenue":  # The service classes pay it.
            return NamedReward()


def blocking_penalty(network: Network) -> float:
    """Return a cost that no slice can exceed, so that blocking is never the cheaper choice."""
    routes = network.paths.routes[network.paths.routes["format"] != NONE]
    most_gbps = network.sizes.most_gbps * network.request_kind.most_gbps_factor
    # Unlike `widths_of`, this may round up once too often. The rewards' scale rests on it.
    widths = np.ceil(most_gbps / network.grid.gbps_per_slot) + network.grid.guard_slots
    if network.constraints.with_next_format:  # Any route may fall back to the widest.
        widths[:] = widths.max()
    slot_links = np.minimum(widths, network.grid.slots)[routes["format"]] * routes["hops"]
    lightpath = slot_links.max(initial=0) * network.costs.slot + 2 * network.costs.transceiver
    lightpaths = most_lightpaths(network)
    return float(lightpaths * lightpath + network.sizes.most_units * network.costs.compute)
