"""Looking ahead: try each action on forks of the env, and take the one that turns out best.

One decision moves blocking by far less than chance does, so a few futures mostly measure noise.
This shows the mechanics, and is no strong policy.

sdm-evaluate --policies min-cost examples.own_rollout:Rollout --loads 150 --requests 1000
"""

from typing import Any

import gymnasium as gym
import numpy as np

from sdm_gym.baselines import make_policy
from sdm_gym.observations import Observation


class Rollout:
    """After each action, `min-cost` decides the next `horizon` requests of a few futures."""

    env_id = "SliceEmbedding-v1"

    def __init__(self, actions: int = 2, futures: int = 8, horizon: int = 60) -> None:
        self.actions, self.futures, self.horizon = actions, futures, horizon
        self.base = make_policy("min-cost")

    def __call__(self, obs: Observation, env: Any) -> int:
        fitting = np.flatnonzero(obs["action_mask"])[1 : 1 + self.actions].tolist()
        if len(fitting) < 2:
            return int(fitting[0]) if fitting else 0
        # All actions meet the same futures, so that luck cancels out. A tie goes to the cheapest.
        seeds = [env.unwrapped.request.number * self.futures + i for i in range(self.futures)]
        return int(min(fitting, key=lambda a: sum(self.blocked(env, a, seed) for seed in seeds)))

    def blocked(self, env: Any, action: int, seed: int) -> int:
        twin = env.unwrapped.fork(seed=seed)
        truncated = twin.step(action)[3]
        if not truncated:
            self.base.run(twin.simulator, self.horizon)
        return int(twin.metrics().blocked)


def main(requests: int = 300) -> None:
    env = gym.make("sdm_gym:SliceEmbedding-v1", load=150, warmup=0, requests=requests)
    for name, policy in {"cheapest": Rollout(actions=1), "rollout": Rollout()}.items():
        obs, info = env.reset(seed=0)
        truncated = False
        while not truncated:
            obs, _, _, truncated, info = env.step(policy(obs, env))
        print(f"{name}: blocking {info['metrics']['blocking']:.2%}")


if __name__ == "__main__":
    main()
