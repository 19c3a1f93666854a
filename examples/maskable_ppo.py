"""MaskablePPO from sb3-contrib: train on NSFNET, save, and act on USNET.

To compare the saved model with the heuristics over many loads and seeds:

    sdm-evaluate --policies wmsm-b model.zip --trust-pickle
"""

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecMonitor

from sdm_gym.sb3 import CandidatePolicy, SliceEmbeddingVecEnv

ENV_ID = "sdm_gym:SliceEmbedding-v1"


def main(steps: int = 50_000, requests: int = 5_000) -> None:
    # One kernel call steps all eight envs. `gym.make(ENV_ID)` and `make_vec_env` work too.
    envs = VecMonitor(SliceEmbeddingVecEnv(8, env_id=ENV_ID, load=100, requests=requests))
    # "MultiInputPolicy" learns here too, but its model fits no other network.
    model = MaskablePPO(CandidatePolicy, envs, n_steps=256, seed=0)
    model.learn(steps).save("model.zip")

    for topology, load in (("nsfnet", 100), ("usnet", 200)):
        env = gym.make(ENV_ID, topology=topology, load=load, requests=requests)
        obs, info = env.reset(seed=1000)
        truncated = False
        while not truncated:
            action, _ = model.predict(obs, action_masks=obs["action_mask"], deterministic=True)
            obs, _, _, truncated, info = env.step(action)
        print(f"{topology}: blocking {info['metrics']['blocking']:.2%}")


if __name__ == "__main__":
    main()
