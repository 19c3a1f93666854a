"""A model that Stable-Baselines3 or sb3-contrib has saved, as a policy. Needs the `train` extra.

Loading one unpickles, so `make_policy` comes here only with the user's consent.
"""

import io
import json
import sys
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.ars.policies import ARSPolicy
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import json_to_data

from sdm_gym.agents.own.candidate_policy import CandidatePolicy
from sdm_gym.agents.own.model_fit import mismatch, trained_with
from sdm_gym.envs.observations.observer import Observation
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

REQUIRED = ("policy_class", "observation_space", "action_space")
UNPICKLED = (*REQUIRED, "policy_kwargs", "_last_obs")
"""The entries that are loaded. The rest serve only training, and may need absent modules."""


class Sb3Model:
    """Takes the model's most likely action: with the mask if it was trained with masks."""

    def __init__(self, network: BasePolicy, /, **settings: Any) -> None:
        self.network = network
        env_id, recorded = trained_with(network.observation_space, network.action_space)
        self.env_id: str = settings.pop("env_id", env_id)
        self.env_kwargs = recorded | settings
        self.own_modules = tuple(sorted({type(part).__module__ for part in network.modules()}))
        self._memory: Any = None
        self._fitted: object = None

    @classmethod
    def load(cls, path: str, /, **settings: Any) -> Self:
        """Return the policy in a saved model's .zip file, or raise `InputError`.

        `settings` are those of its env, and `env_id`, where the file does not tell them.
        """
        if str(Path.cwd()) not in sys.path:  # For a features extractor of the user's own.
            sys.path.insert(0, str(Path.cwd()))
        try:
            with zipfile.ZipFile(path) as archive:
                stored = json.loads(archive.read("data"))
                weights = archive.read("policy.pth")
            data = json_to_data(
                json.dumps({key: stored[key] for key in UNPICKLED if key in stored})
            )
            network = _rebuilt(data, weights)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(
                f"{path} cannot be loaded as a Stable-Baselines3 model ({cause:.300})"
            ) from error
        if _was_normalized(data.get("_last_obs"), network.observation_space):
            raise InputError(
                f"{path} was trained on observations outside their space, as VecNormalize makes "
                "them. The file lacks that scaling, so apply it in a policy of your own"
            )
        return cls(network, **settings)

    def require_fit(self, env: Any) -> None:
        """Refuse an env, single or vector, whose actions or observations are not the model's."""
        network = self.network
        portable = isinstance(network, CandidatePolicy)
        if problem := mismatch(network.observation_space, network.action_space, env, portable):
            raise InputError(f"the model does not fit this scenario: {problem}")
        self._fitted = env

    def reset(self) -> None:
        """Forget the run so far, which a recurrent model remembers."""
        self._memory = None

    def __call__(self, obs: Observation, env: Any) -> int:
        return int(self.batch({key: array[None] for key, array in obs.items()}, env)[0])

    def batch(self, obs: Observation, envs: Any) -> Array:
        """Return the model's most likely action for each env of a batch."""
        envs, network = envs.unwrapped, self.network
        options: dict[str, Any] = {}
        if envs is not self._fitted:
            self.require_fit(envs)
        if isinstance(network, MaskableActorCriticPolicy):
            options["action_masks"] = np.atleast_2d(envs.action_masks())
        actions, self._memory = network.predict(
            self._seen(obs), self._memory, deterministic=True, **options
        )
        return actions

    def _seen(self, obs: Observation) -> Any:
        """Return the keys that the model was trained on, flattened if they were in training."""
        space = self.network.observation_space
        if isinstance(space, spaces.Dict):
            return {key: obs[key] for key in space.spaces if key in obs}
        return np.hstack([obs[key].reshape(len(obs[key]), -1) for key in sorted(obs)])


def _rebuilt(data: dict[str, Any], weights: bytes) -> BasePolicy:
    """Return a saved model's policy, without the algorithm around it.

    An algorithm's `load` would make its buffers too, and reseed torch.
    """
    policy_class, *both_spaces = (data[key] for key in REQUIRED)
    arguments = {key: x for key, x in data.get("policy_kwargs", {}).items() if key != "device"}
    if not issubclass(policy_class, ARSPolicy):
        both_spaces.append(lambda _: 0.0)  # The learning rate.
    with torch.random.fork_rng(devices=[]):
        network: BasePolicy = policy_class(*both_spaces, **arguments)
    network.load_state_dict(torch.load(io.BytesIO(weights), "cpu", weights_only=True))
    return network


def _was_normalized(last: Any, space: spaces.Space[Any]) -> bool:
    if isinstance(space, spaces.Dict) and isinstance(last, dict):
        return any(_was_normalized(last.get(key), part) for key, part in space.items())
    if not isinstance(space, spaces.Box) or last is None:
        return False
    return bool((last < space.low - 1e-3).any() or (last > space.high + 1e-3).any())
