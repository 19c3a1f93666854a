"""The options of a training run. Each is a flag of sdm-train."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, WrapValidator, model_validator

from sdm_gym.model.settings import Count, NonNegative, Positive, Real, Table, Units, Whole

Share = Annotated[Real, Field(ge=0, le=1)]
Width = Annotated[Whole, Field(ge=16, le=1024, multiple_of=16)]

DEFAULTS_WITH_CRITIC = {"steps": 6_000_000, "envs": 256, "rollout_steps": 64, "discount": 0.99}


def _own_or_built_in(value: Any, built_in: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, str) and ":" in value else built_in(value)


AgentName = Annotated[
    Literal["ppo", "dqn"], WrapValidator(_own_or_built_in), PlainSerializer(str, return_type=str)
]


class TrainingOptions(Table):
    """Learning"""

    agent: AgentName = "ppo"
    """ppo, dqn (masked double DQN on afterstates), or your own torch module as module:Class,
    which ppo then trains."""
    steps: Count = 3_000_000
    """Requests to learn from; 6,000,000 with a critic."""
    init_from: str | None = None
    """A policy to start from: a built-in one, an earlier run, or your own as module:callable."""
    loads: tuple[Positive, ...] = ()
    """Loads in Erlang that the envs take in turn. Repeat one to weigh it. Default: the load."""
    load_range: tuple[Positive, Positive] | None = None
    """The lowest and highest load, over which the envs are spread instead."""
    capacities: tuple[Units, ...] = ()
    """Compute capacities that the envs take in turn. Default: the scenario's."""
    checkpoint_steps: Annotated[Whole, Field(ge=256)] = 500_000
    """Steps between checkpoints. Each scores the policy, then draws new traffic and placements."""
    validation_requests: Count | None = None
    """Requests on which each checkpoint is scored. Default: an eighth of its steps, or a quarter
    with a critic."""
    keep: Literal["best", "last"] = "best"
    """Which checkpoint becomes the model: the best scored, or the last, which is the safer choice
    if the checkpoints differ by less than their scores' noise."""
    shortlist: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    """How many of the cheapest embeddings that fit are scored. The default depends on the agent."""
    hidden: tuple[Width, Width] = (32, 16)
    """The units of the two hidden layers, in multiples of 16."""
    envs: Annotated[Whole, Field(ge=1, le=4096)] = 32
    """Simulations side by side; 256 with a critic."""
    learning_rate: Positive = 3e-3
    """At the start. It falls linearly."""
    advantage: Literal["paired", "critic"] = "paired"
    """For ppo: how an action is judged. paired compares envs that get the same traffic. critic
    asks a value network, as dqn does, and neither then sees the shadow prices."""
    horizon: Annotated[Real, Field(gt=0, le=100)] = 1.0
    """For paired: for how many mean holding times an action answers for the rewards."""
    price_search: Share = 0.0
    """For the built-in ppo: the share of the steps that first go to learning better shadow prices,
    by an evolution strategy. It needs ten million steps or more."""
    discount: Annotated[Real, Field(ge=0, le=1)] = 1.0
    """For each request; 0.99 with a critic."""
    batch_size: Annotated[Whole, Field(ge=2, le=2**20)] = 1024
    """Steps in each gradient update."""
    rollout_steps: Annotated[Whole, Field(ge=2, le=4096)] = 256
    """Steps of each env between two rounds of updates or two log entries; 64 with a critic."""
    epochs: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """How often each step is learned from."""
    gae_lambda: Share = 0.9
    """For ppo with a critic: λ of the advantage estimate."""
    entropy_bonus: NonNegative = 0.0
    """For ppo: the weight of the entropy in the loss."""
    exploration: Share = 0.2
    """For dqn: the share of random actions at the start. It falls linearly."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults_of_learner(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and (
            given.get("agent") == "dqn" or given.get("advantage") == "critic"
        ):
            return {**DEFAULTS_WITH_CRITIC, **given, "advantage": "critic"}
        return given

    @property
    def has_critic(self) -> bool:
        return self.advantage == "critic"

    @property
    def search_steps(self) -> int:
        """How many of the run's first steps go to the price search."""
        return round(self.price_search * self.steps)

    @property
    def own_network(self) -> str | None:
        """The `module:Class` in `agent`, if that is what it holds."""
        return self.agent if ":" in self.agent else None
