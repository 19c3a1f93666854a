"""Many `SliceEmbedding` envs, stepped by one kernel call."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sdm_gym.baselines.pricing.risk.features import FEATURES
from sdm_gym.envs.actions.observer import ShortlistObserver
from sdm_gym.envs.actions.slot_actions import v1_observer
from sdm_gym.envs.arguments import (
    ScenarioSource,
    changed,
    note_origin,
    other_spaces,
    read_arguments,
    reset_settings,
)
from sdm_gym.envs.causes import V1_CAUSES
from sdm_gym.envs.forks import forked, future_generator, shallow_copy
from sdm_gym.envs.infos import NO_DECISION, Info, metrics_info
from sdm_gym.envs.observations.kernels import OUTCOME, Batch
from sdm_gym.envs.observations.observer import Observation, Observer
from sdm_gym.envs.observations.price_columns import LISTED_FEATURES
from sdm_gym.envs.per_env import (
    check_per_env,
    further_bytes,
    one_for_each_network,
    require_alike,
    scenarios_of,
    simulators_of,
    space_bytes,
)
from sdm_gym.envs.rewards import (
    NamedReward,
    Outcome,
    adjusted_reward,
    latest_extras,
    named_reward,
    own_reward_of,
    step_info_of,
)
from sdm_gym.errors import InputError, unknown
from sdm_gym.features.catalogue import CAUSES
from sdm_gym.features.catalogue import FEATURES as FEATURE_LIST
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import FITS, NONE
from sdm_gym.model.memory import require_memory
from sdm_gym.rendering import RENDER_MODES, make_viewer
from sdm_gym.simulation.candidates import Candidate
from sdm_gym.simulation.extras import with_extras
from sdm_gym.simulation.simulator import Simulator

CAUSE_NAMES = np.array(CAUSES, object)
OF_FEATURES = [key for feature in FEATURE_LIST for key in feature.step_info]
FLAGS = {key: f"_{key}" for key in (*NO_DECISION, *OF_FEATURES, "action_mask")}
UNLIMITED = np.iinfo(np.int64).max


class SliceEmbeddingVectorEnv(VectorEnv[Observation, Any, Array]):
    """Many of `SliceEmbedding-v0`. Env i behaves exactly as a single env would with seed + i.

    Args:
        per_env: settings with one value for each env, such as `{"placement_seed": range(64)}`.
            The action space is then that of the largest table.
        autoreset_mode: any of Gymnasium's three.
        threads: how many processor cores share a step. With a function of your own, one does.
        settings: as for the single env.
    """

    feature_names: tuple[str, ...] = FEATURES
    version: ClassVar[int] = 0
    _causes: ClassVar[Array] = CAUSE_NAMES

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = None,
        *,
        per_env: Mapping[str, Sequence[Any]] | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._viewers: list[Any] = []  # Gymnasium may close an env whose arguments were refused.
        for name, count in (("num_envs", num_envs), ("threads", threads)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise InputError(f"{name} must be a whole number of 1 or more, not {count!r}")
        self.num_envs, self.threads = num_envs, threads
        arguments = read_arguments(scenario, render_mode, settings, self.version)
        self.scenario, self._own_reward, self.render_mode = arguments
        self.autoreset_mode = checked_autoreset_mode(autoreset_mode)
        self.metadata = {
            "render_modes": RENDER_MODES,
            "render_fps": 4,
            "autoreset_mode": self.autoreset_mode,
        }
        self._require_room(per_env or {})
        self.simulators = simulators_of(
            scenarios_of([self.scenario] * num_envs, {}, per_env or {}, self.version)
        )
        self._install(self._make_observer())
        self.single_action_space = spaces.Discrete(self._observer.actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._batch = Batch(actions=np.zeros(num_envs), outcomes=np.zeros(num_envs, OUTCOME))
        self._generators = [seeding.np_random()[0] for _ in range(num_envs)]
        self._ended = np.zeros(num_envs, np.bool_)
        self._steps_left = np.full(num_envs, UNLIMITED)
        self._all = np.ones(num_envs, np.bool_)
        self._mask: Array | None = None

    def _require_room(self, per_env: Mapping[str, Sequence[Any]]) -> None:
        """Refuse more envs than the memory holds, going by the first and the last."""
        check_per_env(per_env, self.num_envs)
        ends = {key: [values[0], values[self.num_envs - 1]] for key, values in per_env.items()}
        pair = simulators_of(scenarios_of([self.scenario] * 2, {}, ends, self.version))
        needed = self.num_envs * (further_bytes(*pair) + self._observation_bytes(pair[1]))
        require_memory(needed, f"{self.num_envs:,} envs", "lower num_envs")

    def _observation_bytes(self, simulator: Simulator) -> int:
        return space_bytes(Observer(simulator, simulator.actions).space)

    def _make_observer(self) -> Observer:
        layouts = [Observer(each, 1).space for each in one_for_each_network(self.simulators)]
        require_alike(layouts)
        return Observer(self.simulators[0], max(each.actions for each in self.simulators))

    def _install(self, observer: Observer) -> None:
        distinct = one_for_each_network(self.simulators)
        rewards = {each.network: named_reward(each.scenario, each.network) for each in distinct}
        columns = np.array([rewards[each.network] for each in self.simulators]).T
        self._named_reward = NamedReward(*columns.copy())
        self._flat_reward = all(each.is_flat for each in rewards.values())
        self._step_info = step_info_of(distinct[0].scenario)
        self._no_decision = NO_DECISION | self._step_info
        self._counts_steps = any(each.scenario.max_episode_steps for each in self.simulators)
        self._with_full_info = [
            i for i, each in enumerate(self.simulators) if each.scenario.full_info
        ]
        self._thread_safe = not any(each.scenario.own_functions for each in distinct)
        self._observer, self.feature_names = observer, observer.feature_names
        self.single_observation_space = observer.space
        note_origin(observer.space, self.simulators[0].scenario, self.feature_names, self.version)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset all envs, or those in `options["reset_mask"]`.

        Other `options` are settings that hold for those envs from now on, or `per_env`. They must
        leave the spaces as they are.
        """
        settings = reset_settings(options)
        if seed is None or isinstance(seed, int | np.integer):
            seed = None if seed is None else int(seed)
            super().reset(seed=seed)
            seed = [None if seed is None else seed + i for i in range(self.num_envs)]
        chosen = settings.pop("reset_mask", np.ones(self.num_envs, np.bool_))
        if len(seed) != self.num_envs or len(chosen) != self.num_envs:
            raise InputError(
                f"seeds and reset_mask need one entry for each of {self.num_envs} envs"
            )
        if self._mask is None and not all(chosen):
            raise ResetNeeded("the first reset must be of all envs")
        if settings:
            self._change(settings, chosen)
        observation, self._mask = self._observer.blank(self.num_envs)
        for i, simulator in enumerate(self.simulators):
            if chosen[i]:
                if seed[i] is not None:
                    self._generators[i] = seeding.np_random(seed[i])[0]
                self._reset_one(i)
            self._observer.fill(simulator, _part(observation, i), self._mask[i])
        self._batch.states = tuple(each.state for each in self.simulators)
        info = self._decisions(np.zeros(self.num_envs, OUTCOME), False) if self.version else {}
        info["action_mask"] = self._mask.astype(np.int8)
        if self.render_mode == "human":
            self.render()
        info = self._with_flags(info, np.asarray(chosen, np.bool_))
        for i in self._with_full_info:
            if chosen[i]:
                self._complete(info, i, restarted=True)
        return observation, info

    def check_options(self, options: dict[str, Any]) -> None:
        """Raise `InputError` if a reset of all envs would refuse these settings."""
        trial = shallow_copy(self)
        trial._viewers = []
        trial._change(reset_settings(options), [True] * self.num_envs)

    def end_at_next_step(self, chosen: Array) -> None:
        """Make the next step the last of the episode, for the envs in a mask."""
        self._steps_left[chosen], self._counts_steps = 1, True

    def generator_of(self, index: int) -> np.random.Generator:
        """Return the generator that a single env would have as `np_random`."""
        return self._generators[index]

    def _change(self, options: dict[str, Any], chosen: Sequence[bool]) -> None:
        """Give the chosen envs other settings. If those are refused, nothing changes."""
        settings, before = dict(options), self.simulators
        per_env = settings.pop("per_env", None) or {}
        if "reward" in (*settings, *per_env) and self._own_reward is not None:
            raise InputError("options cannot replace the reward function of a vector env")
        wanted = scenarios_of([each.scenario for each in before], settings, per_env, self.version)
        renewed = [i for i, each in enumerate(before) if chosen[i] and wanted[i] != each.scenario]
        new = dict(zip(renewed, simulators_of([wanted[i] for i in renewed]), strict=True))
        self.simulators = [new.get(i, simulator) for i, simulator in enumerate(before)]
        try:
            observer = self._make_observer()
            if observer.space != self._observer.space:
                raise InputError
        except InputError:
            self.simulators = before
            raise other_spaces(settings | dict(per_env), self.version) from None
        for i, simulator in enumerate(before):
            if i not in new:
                observer.take_over(self._observer, simulator)
        self._install(observer)
        self.close_extras()
        if all(chosen):
            self.scenario = changed(self.scenario, settings, self.version)

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        batch, observer = self._batch, self._observer
        batch.actions[:] = self._checked(actions)
        stepped = ~self._ended
        if np.count_nonzero(self._ended):
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(f"env {self._ended.argmax()} has ended; reset it first")
            batch.actions[self._ended] = NONE
            self._restart(self._ended)
        observation, mask = observer.blank(self.num_envs)
        observer.step(batch, observation, mask, self.threads if self._thread_safe else 1)

        outcomes = batch.outcomes
        for i in outcomes["out_of_requests"].nonzero()[0].tolist():
            self.simulators[i].refill()
            observer.fill(self.simulators[i], _part(observation, i), mask[i])
            self._ended[i] = not self.simulators[i].running
        if observer.optional:
            for i, simulator in enumerate(self.simulators):
                observer.fill_optional(simulator, _part(observation, i))
        decided = batch.actions >= 0
        info = self._decisions(outcomes, decided)
        rewards = self._rewards(info, decided)
        info = self._with_flags(info, self._all if self.version else stepped)
        if self._counts_steps:
            self._steps_left -= stepped
            for i in (self._steps_left == 0).nonzero()[0].tolist():
                self.simulators[i].running, self._ended[i] = False, True
        truncated = self._ended.copy()
        if np.count_nonzero(truncated):
            self._end_episodes(observation, mask, info)
        for i in self._with_full_info:
            self._complete(info, i, restarted=not stepped[i] or truncated[i] != self._ended[i])
        self._mask = mask
        info |= {"action_mask": mask.astype(np.int8), "_action_mask": self._all.copy()}
        if self.render_mode == "human":
            self.render()
        return observation, rewards, ~self._all, truncated, info

    def _decisions(self, outcomes: Array, decided: Array | bool) -> dict[str, Any]:
        """Return a step's info. `_rewards` fills in the keys that features add."""
        causes = outcomes["cause"]
        return {key: np.full(len(causes), value) for key, value in self._step_info.items()} | {
            "accepted": (causes == FITS) & decided,
            "blocked_by": self._causes[causes],
            "cost": outcomes["cost"].copy(),
            "latency_ms": outcomes["latency_ms"].copy(),
            "counted": outcomes["counted"].copy(),
        }

    def _checked(self, actions: Any) -> Array:
        if self._mask is None:
            raise ResetNeeded("no episode has begun; call reset() first")
        given, size = np.asarray(actions), self._observer.actions
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(f"actions must be {self.num_envs} whole numbers, not {actions!r:.100}")
        if np.count_nonzero(given.astype(np.uint64) >= size):  # Those below 0 wrap around.
            outside = given[(given < 0) | (given >= size)][0]
            raise InputError(f"action {outside} is outside the space, 0 to {size - 1}")
        return given

    def _rewards(self, info: dict[str, Any], stepped: Array) -> Array:
        outcomes = self._batch.outcomes
        gbps, units = outcomes["bandwidth_gbps"], outcomes["compute_units"]
        if self._own_reward is None:
            accepted, reward = info["accepted"], self._named_reward
            if self._flat_reward:
                paid = np.where(accepted, reward.if_accepted, reward.if_blocked)
            else:
                paid = reward.pay(accepted, gbps, info["cost"])
            rewards = np.where(stepped, paid, 0.0)
            if not self._step_info:
                return rewards
        else:
            rewards = np.zeros(self.num_envs)
        columns = (
            info["accepted"],
            info["blocked_by"],
            gbps,
            units,
            info["cost"],
            info["latency_ms"],
        )
        for i in stepped.nonzero()[0].tolist():
            extras = latest_extras(self.simulators[i])
            for key in self._step_info:
                info[key][i] = extras[key]
            if self._own_reward is None:
                rewards[i] = adjusted_reward(self.simulators[i], rewards[i], extras)
            else:
                outcome = Outcome(*(column.item(i) for column in columns))
                rewards[i] = own_reward_of(self._own_reward, with_extras(outcome, extras))
        return rewards

    def _end_episodes(self, observation: Observation, mask: Array, info: Info) -> None:
        """Add the ended envs' metrics to the info. Under same-step autoreset, restart them."""
        ended = self._ended.nonzero()[0].tolist()
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            for i in ended:
                self._complete(info, i, restarted=False)
            return
        for i in ended:
            last = {key: info[key].item(i) for key in self._no_decision}
            last["action_mask"] = mask[i].astype(np.int8)
            last |= metrics_info(self.simulators[i], last)
            final = {key: array[i].copy() for key, array in observation.items()}
            self._add_info(info, {"final_obs": final, "final_info": last}, i)
            for key, value in self._no_decision.items():  # The rest of the info is the reset's.
                info[key][i], info[FLAGS[key]][i] = value, bool(self.version)
        self._restart(self._ended.copy())
        for i in ended:
            self._observer.fill(self.simulators[i], _part(observation, i), mask[i])

    def _complete(self, info: Info, index: int, *, restarted: bool) -> None:
        """Add an env's metrics so far to the info, and if it has `restarted`, a step's keys."""
        added = metrics_info(self.simulators[index], self._no_decision)
        self._add_info(info, self._no_decision | added if restarted else added, index)

    def _reset_one(self, index: int) -> None:
        self.simulators[index].reset(self._generators[index])
        self._observer.restart(self.simulators[index])
        self._ended[index] = False
        self._steps_left[index] = self.simulators[index].scenario.max_episode_steps or UNLIMITED

    def _restart(self, chosen: Array) -> None:
        for i in chosen.nonzero()[0].tolist():
            self._reset_one(i)
        self._batch.states = tuple(each.state for each in self.simulators)

    @staticmethod
    def _with_flags(info: dict[str, Any], valid: Array) -> dict[str, Any]:
        """Add Gymnasium's `_key` arrays, which say for which envs each key holds."""
        return info | {FLAGS[key]: valid.copy() for key in info}

    def action_masks(self) -> Array:
        """Return which actions fit, as bool of shape (envs, actions)."""
        if self._mask is None:
            raise ResetNeeded("no episode has begun; call reset() first")
        return self._mask.copy()

    def candidates(self) -> list[list[Candidate]]:
        """Return, for each env, what its actions 1, 2, … mean; nothing once it has ended."""
        pairs = zip(self.simulators, self._ended, strict=True)
        return [[] if ended else self._observer.candidates(each) for each, ended in pairs]

    def fork(self, seed: int | None = None) -> Self:
        """Return the same envs with other futures. Env i is forked as one env is, with seed + i."""
        if self._mask is None:
            raise ResetNeeded("no episode has begun; call reset() first")
        twin = shallow_copy(self)
        twin._np_random = future_generator(seed, self.np_random)
        twin._np_random_seed = -1 if seed is None else int(seed)
        twin._generators = [
            future_generator(None if seed is None else seed + i, parent)
            for i, parent in enumerate(self._generators)
        ]
        twin.simulators = [
            forked(each, generator, self.version)
            for each, generator in zip(self.simulators, twin._generators, strict=True)
        ]
        twin._observer = self._observer.fork(twin.simulators)
        twin._batch, twin._ended, twin._viewers = self._batch.clone(), self._ended.copy(), []
        twin._steps_left = self._steps_left.copy()
        twin._batch.states = tuple(each.state for each in twin.simulators)
        if self.render_mode == "human":
            twin.render_mode = None
        return twin

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self._viewers:
            fps = self.metadata["render_fps"]
            self._viewers = [make_viewer(self.render_mode, fps) for _ in self.simulators]
        pairs = zip(self._viewers, self.simulators, strict=True)
        return tuple(viewer.render(simulator) for viewer, simulator in pairs)

    def close_extras(self, **kwargs: Any) -> None:
        while self._viewers:
            self._viewers.pop().close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewers": []}


def _part(observation: Observation, index: int) -> Observation:
    return {key: array[index] for key, array in observation.items()}


class SliceEmbeddingVectorEnvV1(SliceEmbeddingVectorEnv):
    """Many of `SliceEmbedding-v1`. Its spaces do not depend on the compute placement."""

    feature_names = LISTED_FEATURES
    version = 1
    _causes = np.array(V1_CAUSES, object)
    _observer: ShortlistObserver

    def _make_observer(self) -> Observer:
        distinct = one_for_each_network(self.simulators)
        require_alike([v1_observer(each.scenario).space_of(each) for each in distinct])
        return v1_observer(self.simulators[0].scenario)(self.simulators)

    def _observation_bytes(self, simulator: Simulator) -> int:
        return space_bytes(v1_observer(simulator.scenario).space_of(simulator))

    def table_actions(self) -> list[list[int]]:
        """Return, for each env, its actions that fit as actions of v0's full table."""
        pairs = zip(self.simulators, self._ended, strict=True)
        return [[0] if ended else self._observer.table_actions(each) for each, ended in pairs]

    def action_for(self, table_actions: Sequence[int]) -> list[int | None]:
        """Return, for each env, the action that lights the same slots as one of v0's, or None."""
        if len(table_actions) != self.num_envs:
            raise InputError(f"action_for needs one action for each of {self.num_envs} envs")
        return [
            0 if ended else self._observer.action_for(simulator, int(action))
            for simulator, action, ended in zip(
                self.simulators, table_actions, self._ended, strict=True
            )
        ]


def checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None
