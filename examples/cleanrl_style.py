"""A whole actor-critic in one file, over the native vector env.

One small network scores every candidate row, and masked actions get no probability.
"""

import gymnasium as gym
import torch
from gymnasium.vector import AutoresetMode
from torch import nn
from torch.distributions import Categorical

NUM_ENVS, HIDDEN, GAMMA, REPORTS = 32, 32, 0.95, 5


def network(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, 1), nn.Flatten())


def main(steps: int = 200_000) -> None:
    torch.manual_seed(0)
    # Under SAME_STEP, every step decides a request; none is spent on a reset.
    envs = gym.make_vec(
        "sdm_gym:SliceEmbedding-v1",
        num_envs=NUM_ENVS,
        autoreset_mode=AutoresetMode.SAME_STEP,
        load=100,
        reward="blocking",
    )
    obs, _ = envs.reset(seed=0)
    actor, critic = network(obs["candidates"].shape[-1]), network(obs["spectrum"][0].size)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

    for _ in range(REPORTS):
        accepted = []
        for _ in range(max(steps // NUM_ENVS // REPORTS, 1)):
            scores = actor(torch.from_numpy(obs["candidates"]))
            masked = torch.from_numpy(obs["action_mask"] == 0)
            choice = Categorical(logits=scores.masked_fill(masked, -torch.inf))
            value = critic(torch.from_numpy(obs["spectrum"]).flatten(1))[:, 0]
            actions = choice.sample()

            obs, rewards, _, truncated, info = envs.step(actions.numpy())
            accepted += (rewards == 0).tolist()

            # An episode is only ever cut short, so its last state still has a value.
            reached = torch.tensor(obs["spectrum"])
            for i in truncated.nonzero()[0]:
                reached[i] = torch.from_numpy(info["final_obs"][i]["spectrum"])
            target = torch.from_numpy(rewards) + GAMMA * critic(reached.flatten(1))[:, 0].detach()
            advantage = target - value
            loss = (advantage**2 - choice.log_prob(actions) * advantage.detach()).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        print(f"while training: blocking {1 - sum(accepted) / len(accepted):.2%}")
    envs.close()


if __name__ == "__main__":
    main()
