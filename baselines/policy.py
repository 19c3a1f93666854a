"""What a policy is, and the base of those that run in compiled code."""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, Protocol, SupportsIndex

import numba

from sdm_gym.envs.observations.observer import Observation
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.jit.pointers import compiled_for
from sdm_gym.jit.struct import Struct
from sdm_gym.kernel.events import decide, decide_until_stop
from sdm_gym.kernel.records import REJECT
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator


class Policy(Protocol):
    """Any callable `(obs, env) -> action`. It may also have:

    - `env_kwargs`: settings that it needs from the env;
    - `reset()`: called before each run;
    - `batch(obs, envs) -> actions`: its form for the vector env, with which runs go side by side.
    """

    def __call__(self, obs: Observation, env: Any, /) -> SupportsIndex: ...


class CompiledPolicy:
    """A policy whose one implementation is a kernel, `choose(state, prepared) -> action`.

    `env.step` reaches it through `__call__`, and long evaluations through `run`.
    """

    choose: ClassVar[Callable[[State, Any], int]]

    def __init__(self, **env_kwargs: Any) -> None:
        self.env_kwargs = env_kwargs
        """What it needs beyond a choice of row: pass these to `gym.make`."""
        self._warned = False

    def prepare(self, simulator: Simulator) -> Struct:
        """Return what `choose` needs besides the state.

        It is called once for each simulator. A fork gets a copy of the result.
        """
        raise NotImplementedError

    def for_chains(self) -> "CompiledPolicy | None":
        """Return the policy that decides in its place where requests are service chains, if any."""
        return None

    def _stand_in(self, simulator: Simulator) -> "CompiledPolicy":
        if not simulator.network.request_kind.searched:
            return self
        if "_on_chains" not in vars(self):
            self._on_chains = self.for_chains()
        if self._on_chains is None:
            from sdm_gym.baselines.catalogue import CHAIN_POLICIES  # It imports this module.

            raise InputError(
                f"the policy {getattr(self, 'name', type(self).__name__)} cannot embed service "
                f"chains; {', '.join(CHAIN_POLICIES)} can"
            )
        return self._on_chains

    def __call__(self, obs: Observation | None, env: Any) -> int:
        simulator = getattr(env.unwrapped, "simulator", None)
        if simulator is None:
            raise InputError(f"{env} is no SliceEmbedding env; for a vector env, use policy.batch")
        action = self.act(simulator)
        if getattr(env.unwrapped, "version", 0):
            return self._listed(env.unwrapped.action_for(action))
        return action

    def batch(self, obs: Observation | None, envs: Any) -> list[int]:
        """Return an action for each env of a vector env. One that is about to reset gets 0."""
        vector = envs.unwrapped
        actions = [self.act(each) if each.running else 0 for each in vector.simulators]
        if getattr(vector, "version", 0):
            return [self._listed(each) for each in vector.action_for(actions)]
        return actions

    def _listed(self, action: int | None) -> int:
        """Return the action on v1's shortlist, or the first entry if it is not listed."""
        if action is None and not getattr(self, "_warned_of_list", False):
            self._warned_of_list = True
            warnings.warn(
                "this policy chose an embedding that is not on v1's shortlist, so it takes the "
                "cheapest listed one in such cases; v0 and sdm-evaluate give its exact decisions",
                InputWarning,
                stacklevel=3,
            )
        return 1 if action is None else action

    def act(self, simulator: Simulator) -> int:
        """Return the action of the full table for a simulator's waiting request."""
        simulator.require_begun()
        if not simulator.running and not simulator.request.bandwidth_gbps:
            return REJECT  # A trace is used up.
        policy = self._stand_in(simulator)
        if policy not in simulator.prepared:
            self._warn_if_unsuited(simulator.scenario)
        return type(policy).choose(simulator.state, policy._prepared(simulator))

    def run(self, simulator: Simulator, most: int | None = None) -> None:
        """Decide the rest of the run, or `most` requests of it, in the compiled loop.

        Requests to restore slices that come between them are decided too.
        """
        simulator.require_running()
        policy = self._stand_in(simulator)
        if policy not in simulator.prepared:
            self._warn_if_unsuited(simulator.scenario)
        state, prepared = simulator.state, policy._prepared(simulator)
        left = sys.maxsize if most is None else most
        while simulator.running and left > 0:
            state.queue.stop = min(state.queue.cursor + left, len(state.queue.requests))
            left -= state.queue.stop - state.queue.cursor
            type(policy).loop(state, prepared)
            simulator.refill(left)

    @classmethod
    def loop(cls, state: State, prepared: Any) -> None:
        """Decide the requests up to `state.queue.stop`."""
        kind: Any = type(prepared)
        if isinstance(prepared, Struct) and (address := _address(cls.choose, kind)):
            decide_until_stop(state, address, prepared.address)
        while state.queue.cursor < state.queue.stop:
            decide(state, cls.choose(state, prepared))

    def _prepared(self, simulator: Simulator) -> Struct:
        return simulator.prepared_for(self, self.prepare)

    def _warn_if_unsuited(self, scenario: Scenario) -> None:
        """Warn once of settings that the policy brings, and that the user has left open."""
        if self._warned or not self.env_kwargs:
            return
        has = dict(scenario) | {"core_rule": scenario.core_rules[0]}
        lacking = {
            key: value
            for key, value in scenario.left_open(self.env_kwargs).items()
            if has.get(key) != value
        }
        if lacking:
            self._warned = True
            warnings.warn(
                f"this policy is defined with {lacking}, which the env lacks; "
                "make the env or the scenario with **policy.env_kwargs",
                InputWarning,
                stacklevel=4,
            )


@cache
def _address(choose: Any, prepared: Any) -> int:
    """Return where compiled code can call a policy's kernel, or 0 if only Python can."""
    if not isinstance(choose, numba.core.dispatcher.Dispatcher):
        return 0
    address, returned = compiled_for(choose, State._numba_type_, prepared._numba_type_)
    return address if returned == numba.int64 else 0
