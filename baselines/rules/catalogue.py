"""The built-in core rules, by name."""

# Importing a module registers its rules.
from sdm_gym.baselines.rules import first, least_loss, on_grid, scored, shadow  # noqa: F401
from sdm_gym.baselines.rules.record import REGISTERED

RULES = REGISTERED
