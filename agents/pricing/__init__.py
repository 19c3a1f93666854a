"""The built-in `ppo` agent, which learns to correct the shadow prices."""
