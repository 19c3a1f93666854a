"""`Scenario`: all settings of a simulation, checked against each other."""

from sdm_gym.model.scenario import Scenario

__all__ = ["Scenario"]
