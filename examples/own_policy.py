"""A policy of your own is a function `(obs, env) -> action`.

To compare it with the heuristics over many loads and seeds:

    sdm-evaluate --policies wmsm-b examples.own_policy:fewest_slot_links
"""

from typing import Any

import gymnasium as gym
import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.observations import Observation


def fewest_slot_links(obs: Observation, env: Any) -> int:
    """Of the candidates that fit, the one that takes least spectrum."""
    fitting = np.flatnonzero(env.unwrapped.action_masks())[1:]  # Action 0 rejects.
    if len(fitting) == 0:
        return 0
    column = env.unwrapped.feature_names.index("slot_links")
    return int(fitting[obs["candidates"][fitting, column].argmin()])


def main(requests: int = 20_000) -> None:
    env = gym.make("sdm_gym:SliceEmbedding-v0", load=100, requests=requests)
    for name, policy in {"wmsm-b": make_policy("wmsm-b"), "mine": fewest_slot_links}.items():
        obs, info = env.reset(seed=0)  # The same seed gives both the same traffic.
        truncated = False
        while not truncated:
            obs, _, _, truncated, info = env.step(policy(obs, env))
        print(f"{name}: blocking {info['metrics']['blocking']:.2%}")
    print(env.get_wrapper_attr("explain")())


if __name__ == "__main__":
    main()
