"""MaskablePPO from sb3-contrib, with each env in a process of its own.

`sdm_gym.sb3.SliceEmbeddingVecEnv(num_envs, **settings)` takes the place of `make_vec_env` and
steps all its envs in one kernel call.
"""

from functools import partial

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv


def main(steps: int = 50_000, requests: int = 5_000) -> None:
    make_env = partial(
        gym.make, "sdm_gym:SliceEmbedding-v0", load=100, max_candidates=16, requests=requests
    )
    envs = make_vec_env(
        make_env, n_envs=2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"}
    )
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=128, gamma=0.9, seed=0)
    model.learn(steps)
    envs.close()

    env = make_env()
    action_masks = env.get_wrapper_attr("action_masks")  # The wrappers of gym.make hide it.
    obs, info = env.reset(seed=1000)
    truncated = False
    while not truncated:
        action, _ = model.predict(obs, action_masks=action_masks(), deterministic=True)
        obs, _, _, truncated, info = env.step(action)
    print(f"MaskablePPO: blocking {info['metrics']['blocking']:.2%}")


if __name__ == "__main__":
    main()
