"""Users' own models: torch modules, and those of Stable-Baselines3."""
