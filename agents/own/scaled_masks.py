"""Action masks that `VecNormalize` has scaled along with the rest of the observation."""

from typing import Any

import torch
from torch import Tensor


def legal_in(obs: Any) -> Tensor:
    """Return which actions are legal, by a batch's `action_mask`, whether or not it is scaled.

    Scaling takes off a mean that is at least 0 and below 1, so only a 1 stays above 0.
    """
    legal: Tensor = obs["action_mask"] > 0
    legal[:, 0] = True
    return legal


class RolloutMasks:
    """Keeps a rollout's scaled masks for its updates, by the candidates that they came with.

    SB3's buffer has the types of the observation space. It cuts a scaled mask down to whole
    numbers, which makes legal and masked actions alike.
    """

    def __init__(self) -> None:
        self._masks: dict[int, Tensor] = {}
        self._recalled = False

    def keep(self, obs: Any) -> None:
        """Note a batch's masks if they are scaled. The first after an update starts afresh."""
        if self._recalled:
            self._masks, self._recalled = {}, False
        masks = obs["action_mask"]
        if masks.is_floating_point() and (masks[:, 0] != 1).any():
            self._masks.update(zip(_keys(obs), legal_in(obs), strict=True))

    def restored(self, obs: Any) -> Any:
        """Return a batch from the buffer with the masks that were kept for it."""
        if not self._masks:
            return obs
        self._recalled = True
        pairs = zip(_keys(obs), legal_in(obs), strict=True)
        return {**obs, "action_mask": torch.stack([self._masks.get(*pair) for pair in pairs])}


def _keys(obs: Any) -> list[int]:
    return [hash(rows.tobytes()) for rows in obs["candidates"].detach().cpu().numpy()]
