"""The learners with a critic, PPO and DQN. They are frozen: they get fixes, but no features."""
