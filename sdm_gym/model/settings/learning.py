"""The settings of what an agent sees, does and is paid."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from sdm_gym.model.settings.types import Count, StoredOnlyIfSet, Table, Whole, listed

RewardName = Literal["acceptance", "blocking", "bandwidth", "cost", "revenue"]
ObservationName = Literal[
    "request",
    "spectrum",
    "compute",
    "candidates",
    "transceivers",
    "slots",
    "graph",
    "holding",
    "prices",
    "action_mask",
]
V1_SETTINGS = ("shortlist", "observe", "action")
"""Those that mean nothing to `SliceEmbedding-v0`."""
EPISODE_SETTINGS = ("max_episode_steps", "full_info")
"""Those that serve whoever steps an env. They are no part of what a policy acts under."""


class LearningSettings(Table):
    """What an agent sees"""

    reward: RewardName = "acceptance"
    """What a step pays."""
    observe_slots: bool = False
    """Add the whole slot grid to the observation."""
    shortlist: Annotated[Whole, Field(ge=1, le=4096)] = 6
    """In v1: how many embeddings an agent chooses among."""
    observe: Annotated[tuple[ObservationName, ...] | None, BeforeValidator(listed)] = None
    """In v1: the parts of the observation. Default: request, spectrum, compute, candidates, and
    transceivers where they are limited. Others: slots, graph, holding, prices. It always has
    action_mask."""
    action: Literal["embedding", "slot"] = "embedding"
    """In v1: the agent chooses an embedding, or with slot also each lightpath's core and slots."""
    may_decline: Annotated[bool, StoredOnlyIfSet] = True
    """Whether an env's mask allows action 0, the rejection, while some embedding fits."""
    max_episode_steps: Annotated[Count | None, StoredOnlyIfSet] = None
    """For an env: end an episode after this many steps, with its metrics. Evaluations and sdm-train
    take requests instead."""
    full_info: Annotated[bool, StoredOnlyIfSet] = False
    """For an env: give the info of every step and reset all keys, with the metrics so far."""
