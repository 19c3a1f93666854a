"""The embedding that costs the fewest later rejections; see docs/explanation/shadow-prices.md."""

from typing import Annotated

from pydantic import Field

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.shadow.candidates import (
    PricedCandidates,
    blank_priced_candidates,
    list_priced,
)
from sdm_gym.baselines.pricing.shadow.setup.constants import Constants
from sdm_gym.baselines.pricing.shadow.setup.prices import DEFAULTS, RULE, set_constants
from sdm_gym.baselines.pricing.shadow.state import shadow_of
from sdm_gym.errors import unknown
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct
from sdm_gym.kernel.plans import give_up
from sdm_gym.kernel.records import ANY_FAMILY, CHOICE
from sdm_gym.kernel.state import State
from sdm_gym.model.settings import Positive
from sdm_gym.simulation.allocation import most_candidates
from sdm_gym.simulation.simulator import Simulator

MOST_CONSTANT = 20


@kernel
def cheapest_candidate(state: State, priced: PricedCandidates) -> int:
    """Return the action of the cheapest embedding, or the rejection if that is over the limit."""
    list_priced(state, priced)
    if not priced.count:
        return give_up(state, ANY_FAMILY, priced.cause)
    cheapest = priced.rows[priced.cheapest]
    if cheapest.price > shadow_of(state).formula.limit:
        return give_up(state, ANY_FAMILY, CHOICE)
    action: int = cheapest.action
    return action


class ShadowPriced(CompiledPolicy):
    """The cheapest of up to `compared` embeddings, unless it costs over `limit` later rejections.

    `constants` replaces any of the other `Constants`, by name.
    """

    choose = cheapest_candidate

    def __init__(
        self,
        *,
        limit: Positive = DEFAULTS.limit,
        compared: Annotated[int, Field(ge=1, le=1000)] = 4,
        constants: dict[str, Annotated[float, Field(ge=0, le=MOST_CONSTANT)]] | None = None,
    ) -> None:
        super().__init__(core_rule=RULE)
        for name in constants or {}:
            if name not in Constants._fields:
                raise unknown("constant of shadow-priced:", name, Constants._fields)
        self.constants = Constants(**{"limit": limit} | (constants or {}))
        self.compared = compared

    def for_chains(self) -> CompiledPolicy:
        return self

    def prepare(self, simulator: Simulator) -> PricedCandidates:
        return blank_priced_candidates(most_candidates(simulator.network), self.compared)

    def _prepared(self, simulator: Simulator) -> Struct:
        set_constants(simulator.scenario, simulator.state, self.constants)
        return super()._prepared(simulator)
