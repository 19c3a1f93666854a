"""DeepRMSA's observation as a wrapper around `SliceEmbedding-v0`.

The agent of Chen, Li, Proietti, Lu, Zhu and Yoo, "DeepRMSA" (JLT 37(16), 2019), chooses one of k
paths, on which the first free block is taken. It sees the request's two nodes and its holding time,
and five numbers for each path. Here the holding time is left out, as v0 does not show it, and
sizes are shares of a fibre's slots.
"""

from itertools import groupby
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float32]
PATHS, PER_PATH = 5, 5


def describe_path(free: NDArray[np.bool_], needed: int) -> list[float]:
    """Return the first block's start and size, the slots needed, and the free slots' sum and mean.

    `free` is true where a slot is free on the whole path. Without a block, the first two are -1.
    """
    blocks, start = [], 0
    for is_free, run in groupby(free.tolist()):
        size = len(list(run))
        if is_free:
            blocks.append((start, size))
        start += size
    first = next((block for block in blocks if block[1] >= needed), (-len(free), -len(free)))
    total = sum(size for _, size in blocks)
    numbers = [*first, min(needed, len(free)), total, total / max(len(blocks), 1)]
    return [number / len(free) for number in numbers]


class DeepRmsaObservation(gym.ObservationWrapper[Vector, Any, Any]):
    """Turns the observations of a one-core env with `observe_slots` into DeepRMSA's vector."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.candidates = env.get_wrapper_attr("candidates")
        nodes = len(env.get_wrapper_attr("scenario").topology.nodes)
        self.observation_space = gym.spaces.Box(-1, 1, (2 * nodes + PATHS * PER_PATH,))

    def observation(self, observation: dict[str, Any]) -> Vector:
        paths = np.full((PATHS, PER_PATH), -1.0)  # A pair may have fewer paths.
        for row, candidate in enumerate(self.candidates()):
            (fibres,), (needed,) = candidate.fibres, candidate.slots
            free = ~observation["slots"][list(fibres), 0].any(axis=0)
            paths[row] = describe_path(free, needed)
        ends = observation["request"][2:]  # The source and the destination, one-hot.
        return np.concatenate([ends, paths.ravel()], dtype=np.float32)


def make_env(**settings: Any) -> gym.Env[Vector, Any]:
    """Return DeepRMSA's problem on NSFNET. Action 0 rejects, and action i takes path i."""
    env = gym.make(
        "sdm_gym:SliceEmbedding-v0",
        scenario="deeprmsa-nsfnet",
        k_paths=PATHS,
        path_order="km",
        core_rule="first-fit",
        observe_slots=True,
        may_decline=False,
        **settings,
    )
    return DeepRmsaObservation(env)


def main(requests: int = 10_000) -> None:
    env = make_env(requests=requests)
    obs, info = env.reset(seed=0)
    truncated = False
    while not truncated:  # In place of an agent: the first path that has a block.
        has_block = obs[-PATHS * PER_PATH :: PER_PATH] >= 0
        obs, _, _, truncated, info = env.step(1 + has_block.argmax() if has_block.any() else 0)
    print(f"first path: blocking {info['metrics']['blocking']:.2%}")


if __name__ == "__main__":
    main()
