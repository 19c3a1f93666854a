"""The native vector env as a Stable-Baselines3 `VecEnv`. Needs the `train` extra."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.envs.infos import NO_DECISION, info_of_env, with_last_decisions
from sdm_gym.envs.sb3_attributes import FOR_ALL_ENVS as FOR_ALL_ENVS
from sdm_gym.envs.sb3_attributes import attribute_of
from sdm_gym.envs.vector import OF_FEATURES, SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1
from sdm_gym.errors import InputError, unknown
from sdm_gym.jit.struct import Array
from sdm_gym.model.scenario import Scenario

STEP_INFO = tuple(NO_DECISION)
VECTOR_CLASSES = {ENV_ID: SliceEmbeddingVectorEnv, ENV_ID_V1: SliceEmbeddingVectorEnvV1}


class SliceEmbeddingVecEnv(VecEnv):
    """Takes `env_id` (by default v0), and the arguments of `SliceEmbeddingVectorEnv`.

    As SB3 expects, an env resets in the step that ends its episode, and leaves
    `terminal_observation` and `TimeLimit.truncated` in its info. Wrap it in `VecMonitor` for
    episode logs.
    """

    vector_class: type[SliceEmbeddingVectorEnv] = SliceEmbeddingVectorEnv

    def __init__(
        self, num_envs: int = 1, *args: Any, env_id: str | None = None, **kwargs: Any
    ) -> None:
        if env_id is not None:
            if (name := str(env_id).removeprefix("sdm_gym:")) not in VECTOR_CLASSES:
                raise unknown("env_id", env_id, VECTOR_CLASSES)
            self.vector_class = VECTOR_CLASSES[name]
        self.vector = self.vector_class(
            num_envs, *args, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs
        )
        spaces = self.vector.single_observation_space, self.vector.single_action_space
        self._pending: dict[int, dict[str, Any]] = {}
        """By env, the settings from `set_attr` that wait for its next episode."""
        super().__init__(num_envs, *spaces)
        self.metadata["render_fps"] = self.vector.metadata["render_fps"]

    def reset(self) -> VecEnvObs:
        wanted = {i: self._pending.get(i, {}) | each for i, each in enumerate(self._options)}
        observation, info = self.vector.reset(seed=self._seeds, options=self._as_options(wanted))
        self.reset_infos = [info_of_env(info, i) for i in range(self.num_envs)]
        self._pending = {}
        self._reset_seeds()
        self._reset_options()
        return observation

    def _as_options(self, settings: dict[int, dict[str, Any]]) -> dict[str, Any]:
        """Return the options of a reset that gives some envs these settings, by their index."""
        keys = {key: None for each in settings.values() for key in each}
        per_env = {
            key: [
                settings.get(i, {}).get(key, getattr(each.scenario, key, None))
                for i, each in enumerate(self.vector.simulators)
            ]
            for key in keys
        }
        return {"per_env": per_env} if per_env else {}

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if self._pending:
            changing = np.isin(np.arange(self.num_envs), list(self._pending))
            self.vector.end_at_next_step(changing)
        observation, rewards, _, truncated, info = self.vector.step(self._actions)
        infos = self._infos(info)
        for i in truncated.nonzero()[0].tolist():
            first = self.reset_infos[i] = info_of_env(info, i)
            last = {"TimeLimit.truncated": True, "terminal_observation": first.pop("final_obs")}
            infos[i] = first.pop("final_info") | last
        if self._pending:
            options = self._as_options(self._pending) | {"reset_mask": changing}
            observation, renewed = self.vector.reset(options=options)
            for i in self._pending:
                self.reset_infos[i] = info_of_env(renewed, i)
            self._pending = {}
        return observation, self._rewards(rewards, with_last_decisions(info)), truncated, infos

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Return the info of each env, which holds for those whose episode goes on."""
        if "metrics" in info:
            return [
                info_of_env(info, i) | {"TimeLimit.truncated": False} for i in range(self.num_envs)
            ]
        columns = zip(*(info[key].tolist() for key in STEP_INFO), info["action_mask"], strict=True)
        infos = [
            {
                "accepted": accepted,
                "blocked_by": blocked_by,
                "cost": cost,
                "latency_ms": latency_ms,
                "counted": counted,
                "action_mask": mask,
                "TimeLimit.truncated": False,
            }
            for accepted, blocked_by, cost, latency_ms, counted, mask in columns
        ]
        for key in OF_FEATURES:
            if key in info:
                for each, value in zip(infos, info[key].tolist(), strict=True):
                    each[key] = value
        return infos

    def _rewards(self, rewards: Array, info: dict[str, Any]) -> Array:
        return rewards.astype(np.float32)

    def action_masks(self) -> Array:
        return self.vector.action_masks()

    def close(self) -> None:
        self.vector.close()

    def get_images(self) -> list[Any]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return self.env_method("render")

    def render(self, mode: str | None = None) -> Any:
        """Render as SB3 does, except that `ansi` returns the envs' text, which SB3 would drop."""
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n\n".join(self.env_method("render"))
        return super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return a setting of each env, or an attribute of it or of its `Simulator`."""
        return [self._attribute(i, attr_name) for i in self._get_indices(indices)]

    def _attribute(self, index: int, name: str) -> Any:
        if name in Scenario.model_fields:
            scenario = self.vector.simulators[index].scenario
            if index in self._pending:
                scenario = scenario.replace(**self._pending[index])
            return scenario.load_erlang if name == "load" else getattr(scenario, name)
        match name:
            case "get_wrapper_attr":
                return partial(self._attribute, index)
            case "has_wrapper_attr":
                return partial(self._has_wrapper_attr, index)
            case "set_wrapper_attr":
                return partial(self._set_wrapper_attr, index)
        return attribute_of(self.vector, index, name)

    def _has_wrapper_attr(self, index: int, name: str) -> bool:
        try:
            self._attribute(index, name)
        except AttributeError:
            return False
        return True

    def _set_wrapper_attr(self, index: int, name: str, value: Any, *, force: bool = True) -> bool:
        if wanted := force or self._has_wrapper_attr(index, name):
            self.set_attr(name, value, index)
        return wanted

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change a setting of the envs, such as `load`, or else an attribute of their `Simulator`.

        An env whose setting changes ends its episode at the next step, and has the new value from
        then on. A value that is wrong, or would change a space, raises `InputError` at once.
        """
        chosen = [range(self.num_envs)[i] for i in self._get_indices(indices)]
        simulators = self.vector.simulators
        if attr_name == "scenario":
            raise InputError('set_attr takes one setting at a time, as in set_attr("load", 150)')
        if attr_name not in Scenario.model_fields:
            for i in chosen:
                setattr(simulators[i], attr_name, value)
            return
        wanted = self._pending | {i: self._pending.get(i, {}) | {attr_name: value} for i in chosen}
        wanted = {i: each for i, each in wanted.items() if _changes(simulators[i].scenario, each)}
        if wanted and wanted != self._pending:
            self.vector.check_options(self._as_options(wanted))
        self._pending = wanted

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of each env, or of its `Simulator`, such as `explain`."""
        chosen = self._get_indices(indices)
        if method_name in FOR_ALL_ENVS and not (args or kwargs):
            answers = getattr(self.vector, method_name)()
            return [None if answers is None else answers[i] for i in chosen]
        if method_name in ("reset", "step", "drain"):
            raise AttributeError(f"call {method_name} on the VecEnv, which steps its envs together")
        return [self._attribute(i, method_name)(*args, **kwargs) for i in chosen]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _changes(scenario: Scenario, settings: dict[str, Any]) -> bool:
    """Return whether settings make another scenario, which naming the load that it has does not."""
    new = scenario.replace(**settings)
    return new != scenario and (
        bool(scenario.trace) or new != scenario.replace(load=scenario.load_erlang)
    )
