"""The learners with a critic, PPO and DQN. They are frozen: fixed, but not developed."""
