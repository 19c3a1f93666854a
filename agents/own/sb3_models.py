"""A model that Stable-Baselines3 or sb3-contrib has saved, as a policy. Needs the `train` extra.

Loading one unpickles, so `make_policy` comes here only with the user's consent.
"""

import io
import json
import os
import sys
import warnings
import zipfile
from dataclasses import replace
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
from sdm_gym.agents.own.model_fit import mismatch, trained_with, was_scaled
from sdm_gym.agents.own.statistics import FLAT, ObservationStatistics
from sdm_gym.envs.observations.observer import Observation
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.jit.struct import Array

REQUIRED = ("policy_class", "observation_space", "action_space")
UNPICKLED = (*REQUIRED, "policy_kwargs", "_last_obs", "_last_original_obs")
"""The entries that are loaded. The rest serve only training, and may need absent modules."""


class Sb3Model:
    """Takes the model's most likely action: with the mask if it was trained with masks."""

    def __init__(self, network: BasePolicy, /, **settings: Any) -> None:
        self.network = network
        env_id, recorded = trained_with(network.observation_space, network.action_space)
        self.env_id: str = settings.pop("env_id", env_id)
        self.env_kwargs = recorded | settings
        self.own_modules = tuple(sorted({type(part).__module__ for part in network.modules()}))
        self.statistics = ObservationStatistics(moments={})
        self.statistics_file: Path | None = None
        self._scales = False
        self._memory: Any = None
        self._fitted: object = None

    @classmethod
    def load(cls, path: str, /, *, statistics: Any = None, **settings: Any) -> Self:
        """Return the policy in a saved model's .zip file, or raise `InputError`.

        `settings` are those of its env, and `env_id`, where the file does not tell them.
        `statistics` are what `ObservationStatistics.load` takes, for a model that was trained on
        scaled observations, or "none" to let one act without.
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
        model = cls(network, **settings)
        if isinstance(statistics, str) and statistics.lower() == "none":
            return model
        if statistics is not None:
            model._take(path, ObservationStatistics.load(statistics, trust_pickle=True))
            if isinstance(statistics, str | os.PathLike):
                model.statistics_file = Path(statistics)
        _check_scaling(path, data, model._scales, off_policy="buffer_size" in stored)
        return model

    def _take(self, path: str, statistics: ObservationStatistics) -> None:
        """Scale by these statistics from now on, or raise `InputError` if they are another's."""
        space, self._scales = self.network.observation_space, bool(statistics.moments)
        parts = space.spaces if isinstance(space, spaces.Dict) else {FLAT: space}
        if problem := statistics.mismatch({key: x.shape or () for key, x in parts.items()}):
            raise InputError(f"{path} was not trained with these statistics: {problem}")
        if isinstance(self.network, CandidatePolicy):  # It acts on the rows alone, on any network.
            rows = {key: each for key, each in statistics.moments.items() if key == "candidates"}
            statistics = replace(statistics, moments=rows)
        self.statistics = statistics

    def require_fit(self, env: Any) -> None:
        """Refuse an env, single or vector, whose actions or observations are not the model's."""
        network = self.network
        portable = isinstance(network, CandidatePolicy)
        if problem := mismatch(network.observation_space, network.action_space, env, portable):
            raise InputError(f"the model does not fit this scenario: {problem}")
        offered = getattr(env, "single_observation_space", env.observation_space)
        shapes = {key: box.shape for key, box in offered.items()}
        if portable and (problem := self.statistics.mismatch(shapes)):
            raise InputError(f"the model needs the shortlist of its training: {problem}")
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
            self.statistics(self._seen(obs)), self._memory, deterministic=True, **options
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


def _check_scaling(path: str, data: dict[str, Any], scales: bool, off_policy: bool) -> None:
    """Refuse a model that lacks its statistics, and warn where its file leaves a doubt."""
    last = data.get("_last_obs")
    scaled = was_scaled(last, data["observation_space"])
    advice = (
        f"Give their statistics, as in {path}:statistics=vecnormalize.pkl, or statistics=none to "
        "let it act on raw observations"
    )
    if scaled and not scales:
        raise InputError(
            f"{path} was trained on scaled observations, as VecNormalize and NormalizeObservation "
            f"make them, and the file lacks that scaling. {advice}"
        )
    doubt = ""
    if scales and not scaled and last is not None:
        doubt = f"{path} gets statistics, but its last observations in training were not scaled"
    # An on-policy learner keeps the original observations only under VecNormalize.
    elif not (scales or off_policy) and last is None and data.get("_last_original_obs") is not None:
        doubt = (
            f"{path} was trained under VecNormalize, which may have scaled what it saw. {advice}"
        )
    if doubt:
        warnings.warn(doubt, InputWarning, stacklevel=1)
