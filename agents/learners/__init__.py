"""The learning algorithms: imitation, and PPO on shared traffic."""
