"""What Stable-Baselines3 users need. Needs the `train` extra."""

from sdm_gym.agents.own.candidate_policy import CandidatePolicy
from sdm_gym.agents.own.statistics import ObservationStatistics
from sdm_gym.envs.sb3 import SliceEmbeddingVecEnv

__all__ = ["CandidatePolicy", "ObservationStatistics", "SliceEmbeddingVecEnv"]
