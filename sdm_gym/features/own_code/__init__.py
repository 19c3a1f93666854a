"""A user's own constraint and metrics. simulation/own/ compiles their functions."""
