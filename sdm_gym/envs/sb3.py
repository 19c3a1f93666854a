"""The native vector env as a Stable-Baselines3 `VecEnv`. Needs the `train` extra."""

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
from sdm_gym.envs.single import NO_DECISION
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1
from sdm_gym.errors import unknown
from sdm_gym.jit.struct import Array

STEP_INFO = ("accepted", "blocked_by", "cost", "latency_ms", "counted")
FOR_ALL_ENVS = ("action_masks", "candidates", "table_actions", "render")
"""The methods of the vector env that give an answer for each env."""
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
        super().__init__(num_envs, *spaces)

    def reset(self) -> VecEnvObs:
        observation, info = self.vector.reset(seed=self._seeds, options=self._reset_settings())
        self.reset_infos = [self._reset_info(mask) for mask in info["action_mask"]]
        self._reset_seeds()
        self._reset_options()
        return observation

    def _reset_settings(self) -> dict[str, Any] | None:
        """Return what `set_options` has left for the next reset, as the vector env takes it."""
        keys = {key: None for options in self._options for key in options}
        pairs = list(zip(self._options, self.vector.simulators, strict=True))
        per_env = {
            key: [options.get(key, getattr(each.scenario, key, None)) for options, each in pairs]
            for key in keys
        }
        return {"per_env": per_env} if per_env else None

    def _reset_info(self, mask: Array) -> dict[str, Any]:
        return (NO_DECISION if self.vector.version else {}) | {"action_mask": mask}

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, _, truncated, info = self.vector.step(self._actions)
        infos = self._infos(info)
        for i in truncated.nonzero()[0]:
            metrics = info["final_info"]["metrics"]
            self.reset_infos[i] = self._reset_info(info["action_mask"][i])
            infos[i] |= {
                "TimeLimit.truncated": True,
                "terminal_observation": info["final_obs"][i],
                "action_mask": info["final_info"]["action_mask"][i],
                "metrics": {key: metrics[key][i].item() for key in metrics if key[0] != "_"},
            }
        return observation, self._rewards(rewards, info), truncated, infos

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        columns = zip(*(info[key].tolist() for key in STEP_INFO), info["action_mask"], strict=True)
        return [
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
        """Return an attribute of each env's `Simulator`, or else one that they share."""
        simulators = [self.vector.simulators[i] for i in self._get_indices(indices)]
        if hasattr(simulators[0], attr_name):
            return [getattr(simulator, attr_name) for simulator in simulators]
        return [getattr(self.vector, attr_name)] * len(simulators)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for i in self._get_indices(indices):
            setattr(self.vector.simulators[i], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call one of `FOR_ALL_ENVS`, or a method of each env's `Simulator`, such as `explain`."""
        chosen = self._get_indices(indices)
        if method_name in FOR_ALL_ENVS and not (args or kwargs):
            answers = getattr(self.vector, method_name)()
            return [None if answers is None else answers[i] for i in chosen]
        if method_name in ("reset", "step", "drain"):
            raise AttributeError(f"call {method_name} on the VecEnv, which steps its envs together")
        return [getattr(self.vector.simulators[i], method_name)(*args, **kwargs) for i in chosen]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
