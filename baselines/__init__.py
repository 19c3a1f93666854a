"""Fixed policies: the paper's eight, and stronger ones to measure learned agents against."""

from sdm_gym.baselines.registry import HEURISTICS, PAPER_POLICIES, make_policy, policy_names

__all__ = ["HEURISTICS", "PAPER_POLICIES", "make_policy", "policy_names"]
