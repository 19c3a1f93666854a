"""One policy's run in an animation."""

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.experiments.running.stepping import SteppedRuns
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


class AnimatedRun:
    """A policy on a network of its own, with the settings that an evaluation would give it."""

    def __init__(self, scenario: Scenario, source: PolicySource, seed: int) -> None:
        if scenario.placement_seed is None:
            scenario = scenario.replace(placement_seed=seed)
        self.name = source.name
        self._policy = source.make()
        scenario = scenario.replace(**source.settings_on(scenario))
        if isinstance(self._policy, CompiledPolicy):
            self.simulator = Simulator(scenario)
            self.simulator.reset(seed)
            self._policy.run(self.simulator, 0)  # So that `act` does not warn of the user's rule.
            return
        run = SteppedRuns(source, self._policy, [scenario], batched=False)
        run.reset([seed])
        (self.simulator,) = run.simulators
        self._decisions = run.decisions()

    @property
    def is_restoring(self) -> bool:
        """Whether the waiting decision is the restoration of an interrupted slice."""
        return self.simulator.running and self.simulator.request.restoration

    def step(self) -> None:
        """Let the policy decide what is waiting: a request, or the restoration of a slice."""
        if isinstance(self._policy, CompiledPolicy):
            self.simulator.step(self._policy.act(self.simulator))
        else:
            next(self._decisions)

    def decide(self, requests: int) -> None:
        """Let the policy decide this many requests, and the restorations that come with them."""
        if isinstance(self._policy, CompiledPolicy):
            self._policy.run(self.simulator, requests)
            return
        until = self.simulator.decided + requests
        while self.simulator.running and (self.simulator.decided < until or self.is_restoring):
            self.step()
