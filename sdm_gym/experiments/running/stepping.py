"""Letting a policy that is written in Python act in its env."""

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdm_gym.errors import InputError
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.jit.compiler import bounds_checked
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import generators_kept, policy_seed
from sdm_gym.simulation.simulator import Simulator


class SteppedRuns:
    """One run in the policy's env, or if `batched`, several side by side in its vector env."""

    def __init__(
        self, source: PolicySource, policy: Any, scenarios: list[Scenario], *, batched: bool
    ) -> None:
        self._policy, self._batched = policy, batched
        self.env = source.make_vector_env(scenarios) if batched else source.make_env(scenarios[0])
        self.simulators: list[Simulator] = self.env.simulators if batched else [self.env.simulator]
        if hasattr(policy, "require_fit"):
            try:
                policy.require_fit(self.env)
            except InputError as error:
                raise InputError(f"{source.name}: {error}") from None

    def reset(self, seeds: Sequence[int]) -> None:
        """Start a run for each seed."""
        self._observation, _ = self.env.reset(seed=seeds if self._batched else seeds[0])
        self.env.action_space.seed(policy_seed(seeds[0]))

    def decisions(self) -> Iterator[int]:
        """Step until all runs have ended. Yields a run's position at each of its decisions.

        With `action="slot"` a decision takes several steps, so runs end at different times. The
        next step starts an ended run's simulator afresh, so read it at once.
        """
        if hasattr(self._policy, "reset"):
            self._policy.reset()
        act = self._policy.batch if self._batched else self._policy
        running = list(range(len(self.simulators)))
        while running:
            self._observation, *_, info = self.env.step(act(self._observation, self.env))
            accepted, blocked_by = info["accepted"], info["blocked_by"]
            if not self._batched:
                accepted, blocked_by = [accepted], [blocked_by]
            yield from (i for i in running if accepted[i] or blocked_by[i])
            running = [i for i in running if self.simulators[i].running]


@contextmanager
def seeded(run_seed: int) -> Iterator[None]:
    """Seed the global generators that a user's code may draw from, and restore them after."""
    seed = policy_seed(run_seed)
    with generators_kept():
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        _seed_compiled(seed)
        if torch := sys.modules.get("torch"):
            torch.manual_seed(seed)
        yield


@bounds_checked
def _seed_compiled(seed: int) -> None:
    """Seed the generators of compiled code, which numba keeps apart from Python's."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
