"""Acting with trained weights, in compiled code and without torch."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sdm_gym.agents.models.model_files import (
    WEIGHTS,
    Card,
    Weights,
    load_arrays,
    load_card,
    load_model,
)
from sdm_gym.agents.models.perceptron import Perceptron, perceptron_of, score_of
from sdm_gym.agents.pricing.agent import PricedAgent, load_weights
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.envs.actions.by_slots import fill_by_slots
from sdm_gym.envs.actions.setup import empty_shortlist
from sdm_gym.envs.actions.shortlist import Shortlist
from sdm_gym.errors import InputError
from sdm_gym.jit.compiler import kernel
from sdm_gym.jit.struct import Struct, int64, member, part
from sdm_gym.kernel.state import State
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.simulation.simulator import Simulator

SHIPPED = Path(__file__).parents[1] / "shipped"


class Scorer(Struct, shortcuts={name: f"layers.{name}" for name in Perceptron._fields}):
    """What the compiled policy works with. The fields of `layers` are also its own."""

    shortlist = member(Shortlist)
    may_decline = int64()
    layers = part(Perceptron)


@kernel
def _best_scored(state: State, scorer: Scorer) -> int:
    """Fill the shortlist, and return the action of the row with the highest score."""
    shortlist = scorer.shortlist
    fill_by_slots(state, shortlist)
    best, highest = 0, -np.inf
    for entry in range(1 - scorer.may_decline, shortlist.length):
        score = score_of(scorer.layers, shortlist.rows[entry])
        if score > highest:
            best, highest = entry, score
    return shortlist.entries[best].action


class TrainedPolicy(CompiledPolicy):
    """Takes the row of its shortlist that its network scores highest.

    That may be the rejection, to save room for later requests, unless `may_decline` is false.
    """

    choose = _best_scored

    def __init__(self, card: Card, weights: Weights, *, may_decline: bool = True) -> None:
        super().__init__(**card.env_kwargs)
        self.card, self.weights, self.may_decline = card, weights, may_decline
        self.trained_on = card.trained_on

    @classmethod
    def load(
        cls, source: str | os.PathLike[str], *, may_decline: bool = True, trust_pickle: bool = False
    ) -> Any:
        """Return a shipped agent by name, or the model in a run's folder, as a policy of its kind.

        A network or core rule of the user's that the card names is imported only on trust.
        """
        shipped = {folder.name: folder for folder in SHIPPED.glob("*")}
        folder = shipped.get(os.fspath(source), Path(source))
        card = load_card(folder)
        if trust_pickle:
            card = card.model_copy(update=trusted_rules(card.core_rule, card.placements))
        if card.kind == "risk-features":
            return cls(card, load_model(folder)[1], may_decline=may_decline)
        if card.kind == "price-features":
            return PricedAgent(card, load_weights(folder, card), may_decline=may_decline)
        return _own_network(folder, card, may_decline, trust_pickle)

    def prepare(self, simulator: Simulator) -> Scorer:
        """Add the feature tables to the simulator's network, and return the scorer for it."""
        add_feature_tables(simulator.scenario, simulator.network)
        return Scorer(
            shortlist=empty_shortlist(simulator.network, self.card.shortlist),
            may_decline=self.may_decline and simulator.scenario.may_decline,
            layers=perceptron_of(self.weights),
        )


def trusted_rules(core_rule: str | None, placements: tuple[str, ...]) -> dict[str, Any]:
    """Return the settings `core_rule` and `placements`, with the user's rules marked as trusted."""
    first, *rest = (
        OwnRule.given(str(rule)) if isinstance(rule, OwnRule) and not rule.trusted else rule
        for rule in (core_rule, *placements)
    )
    return {"core_rule": first, "placements": tuple(rest)}


def _own_network(folder: Path, card: Card, may_decline: bool, trusted: bool) -> Any:
    if not trusted:
        raise InputError(
            f"{folder} names the network {card.network}, which is code to run. If you trust it, "
            "add --trust-pickle, or trust_pickle=True"
        )
    try:
        from sdm_gym.agents.own.network import OwnNetworkPolicy
    except ImportError as error:
        raise InputError(f"{folder} needs torch for {card.network} ({error})") from None
    return OwnNetworkPolicy(card, load_arrays(folder / WEIGHTS), may_decline=may_decline)
