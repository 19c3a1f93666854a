"""One policy's run in an animation."""

from typing import Any

from sdm_gym.env import SliceEmbeddingEnv
from sdm_gym.errors import InputError
from sdm_gym.policy import CompiledPolicy
from sdm_gym.scenario import Scenario
from sdm_gym.settings import ComputeSettings, TrafficSettings

SHARED = ("topology", *ComputeSettings.model_fields, *TrafficSettings.model_fields)
"""Settings that fix the traffic and the compute nodes. Of them, a policy may set only `window`."""


class Contender:
    """A policy in an env of its own, on the traffic and the compute nodes of a seed."""

    def __init__(self, scenario: Scenario, name: str, policy: Any, seed: int) -> None:
        if scenario.placement_seed is None:
            scenario = scenario.replace(placement_seed=seed)
        self._policy = policy
        self._env = SliceEmbeddingEnv(scenario, **_own_settings(scenario, policy))
        for key in SHARED:
            if key != "window" and getattr(self._env.scenario, key) != getattr(scenario, key):
                raise InputError(
                    f"policy {name} sets {key} in its env_kwargs, "
                    "but both policies must meet the same traffic and compute nodes"
                )
        self.simulator = self._env.simulator
        self._observation, _ = self._env.reset(seed=seed)
        self._env.action_space.seed(seed)
        if hasattr(policy, "reset"):
            policy.reset()

    def decide(self, requests: int) -> None:
        if isinstance(self._policy, CompiledPolicy):
            self._policy.run(self.simulator, requests)
            return
        for _ in range(requests):
            self._observation, *_ = self._env.step(self._policy(self._observation, self._env))


def _own_settings(scenario: Scenario, policy: Any) -> dict[str, Any]:
    """The policy's `env_kwargs`, less those that the scenario overrules."""
    overruled = []
    if scenario.core_rule is not None:
        overruled += ["core_rule", "placements"]
    if scenario.window is not None:
        overruled.append("window")
    wanted = getattr(policy, "env_kwargs", {})
    return {key: value for key, value in wanted.items() if key not in overruled}
