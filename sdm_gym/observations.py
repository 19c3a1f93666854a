"""`Observation`: the type of what a policy is handed."""

from sdm_gym.envs.observations.observer import Observation

__all__ = ["Observation"]
