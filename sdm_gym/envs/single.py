"""`SliceEmbedding-v0` and `SliceEmbedding-v1`."""

import operator
from typing import Any, ClassVar, Self, SupportsIndex

import gymnasium
import numpy as np

from sdm_gym.baselines.pricing.risk.features import FEATURES
from sdm_gym.baselines.pricing.risk.tables import add_feature_tables
from sdm_gym.envs.actions.observer import ShortlistObserver
from sdm_gym.envs.actions.slot_actions import v1_observer
from sdm_gym.envs.arguments import (
    ScenarioSource,
    changed,
    checked_render_mode,
    note_origin,
    other_spaces,
    pop_own_reward,
    read_arguments,
    reset_settings,
)
from sdm_gym.envs.causes import V1_CAUSES
from sdm_gym.envs.forks import forked, future_generator, shallow_copy
from sdm_gym.envs.infos import NO_DECISION as NO_DECISION
from sdm_gym.envs.infos import Info, metrics_info
from sdm_gym.envs.observations.observer import Observation, Observer
from sdm_gym.envs.observations.price_columns import LISTED_FEATURES
from sdm_gym.envs.rewards import (
    Outcome,
    adjusted_reward,
    latest_extras,
    named_reward,
    own_reward_of,
    step_info_of,
)
from sdm_gym.errors import InputError
from sdm_gym.features.catalogue import CAUSES
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import FITS, NONE
from sdm_gym.model.scenario import Scenario
from sdm_gym.rendering import RENDER_MODES, make_viewer
from sdm_gym.simulation.candidates import Candidate
from sdm_gym.simulation.decision import Decision, Request
from sdm_gym.simulation.extras import with_extras
from sdm_gym.simulation.metrics import Metrics
from sdm_gym.simulation.simulator import Simulator

__all__ = ["SliceEmbeddingEnv", "SliceEmbeddingEnvV1", "checked_render_mode", "pop_own_reward"]


class SliceEmbeddingEnv(gymnasium.Env[Observation, SupportsIndex]):
    """Embed network slices in a multi-core elastic optical network, one request at a time.

    ## Action
    `Discrete`. 0 rejects; with `may_decline=False` it is masked while something fits. The others
    are the candidates of the request's node pair; `candidates()` describes them. A masked action
    is a counted rejection.

    ## Observation
    A `Dict` of float32 arrays:

    - `request` (2 + 2 × nodes): bandwidth and compute as shares of their largest values, then
      the source and the destination, one-hot.
    - `spectrum` (fibres, cores): the share of slots that are occupied.
    - `compute` (nodes): the share of units that are occupied; 1 where a node has none.
    - `candidates` (actions, features): see `feature_names`. Rows of masked actions are zero.
    - `slots` (fibres, cores, slots), int8, with `observe_slots`: 1 where occupied.
    - `transceivers` (nodes), where they are limited: the share that is free.

    ## Reward
    `acceptance` (+1 or -1), `blocking` (0 or -1), `bandwidth`, `cost`, `revenue`, or a function of
    an `Outcome`.

    ## Episode end
    `truncated` after `warmup` + `requests` steps, or `max_episode_steps`. Never `terminated`.

    ## Info
    `action_mask` (int8) for the next step. After a step also `accepted`, `blocked_by`, `cost`,
    `latency_ms` and `counted` (false during the warm-up); after the last, `metrics`, and each
    metric under its own name. With `full_info`, every info has all of these.

    ## Arguments
    `scenario` is a `Scenario` or a TOML file. Any setting of `sdm_gym.model.settings` overrides it.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    feature_names: tuple[str, ...] = FEATURES
    version: ClassVar[int] = 0
    _causes: ClassVar[tuple[str, ...]] = CAUSES
    _future: np.random.Generator | None = None

    def __init__(
        self, scenario: ScenarioSource = None, *, render_mode: str | None = None, **settings: Any
    ) -> None:
        arguments = read_arguments(scenario, render_mode, settings, self.version)
        self.render_mode, self._own_reward = arguments.render_mode, arguments.own_reward
        self._install(*self._built(arguments.scenario))
        self.action_space = gymnasium.spaces.Discrete(self._observer.actions)
        self._mask: Array | None = None
        self._viewer: Any = None

    def _built(self, scenario: Scenario) -> tuple[Simulator, Observer]:
        simulator = Simulator(scenario)
        add_feature_tables(scenario, simulator.network)
        return simulator, self._observer_for(simulator)

    def _observer_for(self, simulator: Simulator) -> Observer:
        return Observer(simulator, simulator.actions)

    def _install(self, simulator: Simulator, observer: Observer) -> None:
        self.scenario, self.simulator, self._observer = simulator.scenario, simulator, observer
        self._named_reward = named_reward(self.scenario, simulator.network)
        self._step_info = step_info_of(self.scenario)
        self._no_decision = NO_DECISION | self._step_info
        self._steps_left = self.scenario.max_episode_steps
        self._watches_steps = bool(self._steps_left or self.scenario.full_info)
        self.feature_names = observer.feature_names
        self.observation_space = observer.space
        note_origin(observer.space, self.scenario, self.feature_names, self.version)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Empty the network and start new traffic. The compute nodes stay.

        `options` are settings, such as `load` or `placement_seed`, that hold from now on. They
        must leave the spaces as they are.
        """
        if settings := reset_settings(options):
            self._change(settings)
        super().reset(seed=seed)
        self.simulator.reset(self.np_random)
        self._observer.restart(self.simulator)
        self._steps_left = self.scenario.max_episode_steps
        observation, self._mask = self._observer.blank()
        self._observer.fill(self.simulator, observation, self._mask)
        if self.render_mode == "human":
            self.render()
        full = self.scenario.full_info
        info = self._no_decision if self.version or full else {}
        info = info | {"action_mask": self._mask.astype(np.int8)}
        return observation, info | metrics_info(self.simulator, info) if full else info

    def _change(self, settings: dict[str, Any]) -> None:
        scenario = changed(self.scenario, settings, self.version)
        if scenario != self.scenario:
            simulator, observer = self._built(scenario)
            if observer.space != self._observer.space:
                raise other_spaces(settings, self.version)
            self._install(simulator, observer)
            self.close()
        if "reward" in settings:
            self._own_reward = None

    def step(self, action: SupportsIndex) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide the waiting request, and observe the next one."""
        simulator, observer = self.simulator, self._observer
        try:
            number = operator.index(action)
        except TypeError:
            raise InputError(f"an action is a whole number, not {action!r}") from None
        if not (simulator.running and 0 <= number < observer.actions):
            simulator.require_running()
            raise InputError(f"action {number} is outside the space, 0 to {observer.actions - 1}")
        observation, mask = observer.blank()
        cause, gbps, units, cost, latency_ms, counted, out_of_requests = observer.step_one(
            simulator, number, observation, mask
        )
        if out_of_requests:
            simulator.refill()
            observer.fill(simulator, observation, mask)
        self._mask = mask
        if cause == NONE:  # A lightpath is still to be placed.
            undecided = self._no_decision | {"action_mask": mask.astype(np.int8)}
            cut = self._watches_steps and self._finish_step(undecided)
            return observation, 0.0, False, cut, undecided
        accepted, blocked_by = cause == FITS, self._causes[cause]
        extras = latest_extras(simulator) if self._step_info else None
        if self._own_reward is not None:
            outcome = Outcome(accepted, blocked_by, gbps, units, cost, latency_ms)
            outcome = with_extras(outcome, extras) if extras else outcome
            reward = own_reward_of(self._own_reward, outcome)
        else:
            reward = self._named_reward.pay(accepted, gbps, cost)
            reward = adjusted_reward(simulator, reward, extras) if extras else reward
        info: dict[str, Any] = {
            "accepted": accepted,
            "blocked_by": blocked_by,
            "cost": cost,
            "latency_ms": latency_ms,
            "counted": counted,
            "action_mask": mask.astype(np.int8),
        }
        if extras:
            info |= {key: extras[key] for key in self._step_info}
        ended = (self._watches_steps or not simulator.running) and self._finish_step(info)
        if self.render_mode == "human":
            self.render()
        return observation, reward, False, ended, info

    def _finish_step(self, info: Info) -> bool:
        """Count a step, add any metrics that are due to its info, and return whether it is last."""
        simulator = self.simulator
        if self._steps_left:
            self._steps_left -= 1
            simulator.running = simulator.running and self._steps_left > 0
        if self.scenario.full_info or not simulator.running:
            info |= metrics_info(simulator, info)
        return not simulator.running

    def action_masks(self) -> Array:
        """Return which actions fit the waiting request, as bool: what MaskablePPO asks for."""
        if self._mask is None:
            raise gymnasium.error.ResetNeeded("no episode has begun; call reset() first")
        return self._mask.copy()

    @property
    def request(self) -> Request:
        """The waiting request. After the last step, it is the one in the last observation."""
        return self.simulator.request

    def candidates(self, source: object = None, destination: object = None) -> list[Candidate]:
        """Return what actions 1, 2, … mean for a node pair; by default, the waiting request's."""
        return self.simulator.candidates(source, destination)

    def explain(self) -> Decision:
        """Return the latest decision: its hosts, lightpaths and cost, or why it was blocked."""
        return self.simulator.explain()

    def metrics(self) -> Metrics:
        """Return the measurements of this episode so far."""
        return self.simulator.metrics()

    def fork(self, seed: int | None = None) -> Self:
        """Return an env with the same present and waiting request, and another future.

        Later arrivals and the remaining holding times are drawn anew, so a search through forks
        learns nothing of this env's future. Forks with one seed have the same future.
        """
        generator = future_generator(seed, self.np_random)
        twin = shallow_copy(self)
        twin.simulator = forked(self.simulator, generator, self.version)
        twin._observer = self._observer.fork([twin.simulator])
        twin._future, twin._np_random = generator, None
        twin._np_random_seed = -1 if seed is None else int(seed)
        twin._viewer = None
        if self.render_mode == "human":
            twin.render_mode = None
        return twin

    @property
    def np_random(self) -> np.random.Generator:
        """The env's generator. A fork's is made when first used, and is not that of its traffic."""
        if self._np_random is None and self._future is not None:
            self._np_random = self._future.spawn(1)[0]
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1

    def render(self) -> Any:
        """Draw the latest decision: a picture (`rgb_array`), text (`ansi`) or window (`human`)."""
        if self.render_mode is None:
            return None
        if self._viewer is None:
            self._viewer = make_viewer(self.render_mode, self.metadata["render_fps"])
        return self._viewer.render(self.simulator)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}


class SliceEmbeddingEnvV1(SliceEmbeddingEnv):
    """Embed network slices, one request at a time, by choosing from a shortlist.

    ## Action
    `Discrete(1 + shortlist)`. 0 rejects; with `may_decline=False` it is masked while something
    fits. 1, 2, … are distinct embeddings that fit, with the fewest slot-links first; `candidates()`
    describes them. A masked action is a counted rejection.

    With `action="slot"`, action 1 + shortlist + core × slots + first slot then places each of the
    embedding's lightpaths, in a step of its own. Only the step that decides the request pays.

    ## Observation
    A `Dict`, with the parts that `observe` names. By default, these float32 arrays:

    - `request` (2 + 2 × nodes + service classes): bandwidth and compute as shares of their largest
      values, then the source, the destination and any service class, one-hot.
    - `spectrum` (fibres, cores): the share of slots that are occupied.
    - `compute` (nodes): the share of units that are occupied; 1 where a node has none.
    - `candidates` (1 + shortlist, features): see `feature_names`. Masked rows are zero.
    - `transceivers` (nodes), where they are limited: the share that is free.

    It always has `action_mask` (actions), as int8. `slots`, `graph`, `holding` and `prices`
    add more.

    ## Reward
    `acceptance` (+1 or -1), `blocking` (0 or -1), `bandwidth`, `cost`, `revenue`, or a function of
    an `Outcome`.

    ## Episode end
    `truncated` after `warmup` + `requests` requests, or `max_episode_steps` steps. Never
    `terminated`.

    ## Info
    `action_mask`, `accepted`, `blocked_by`, `cost`, `latency_ms` and `counted` (false during the
    warm-up), at a reset too. After the last step also `metrics`, and each metric under its own
    name. With `full_info`, every info has those.

    ## Arguments
    `scenario` is a `Scenario`, a name or a TOML file, and any setting overrides it. One dict may
    hold them all.
    """

    feature_names = LISTED_FEATURES
    version = 1
    _causes = V1_CAUSES
    _observer: ShortlistObserver

    def _observer_for(self, simulator: Simulator) -> Observer:
        return v1_observer(simulator.scenario)([simulator])

    def candidates(self, source: object = None, destination: object = None) -> list[Candidate]:
        """Return what actions 1, 2, … mean for the waiting request, with their routes."""
        if source is not None or destination is not None:
            raise InputError(
                "v1 lists candidates for the waiting request only; "
                "env.simulator.candidates(source, destination) has the full table"
            )
        return self._observer.candidates(self.simulator)

    def table_actions(self) -> list[int]:
        """Return, for actions 0, 1, … that fit, the same choice as an action of v0's full table."""
        return self._observer.table_actions(self.simulator)

    def action_for(self, table_action: SupportsIndex) -> int | None:
        """Return the action that lights the same slots as one of v0's, or None if not listed."""
        return self._observer.action_for(self.simulator, operator.index(table_action))
