"""The means and variances by which a wrapper scaled the observations that a model learned from."""

import os
import pickle
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from sdm_gym.agents.models.model_files import load_arrays
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

FLAT = ""
"""Stands for the key of an observation that is one array."""
EPSILON = 1e-8
"""What `VecNormalize` and `NormalizeObservation` add to a variance by default."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ObservationStatistics:
    """Scales observations as `VecNormalize` or `NormalizeObservation` did at the end of training.

    Call it with an observation, or with a batch of them. Keys without statistics stay as they are.
    """

    moments: Mapping[str, tuple[Array, Array]]
    """The mean and the variance of each scaled key. A flat observation has the key ""."""
    epsilon: float = EPSILON
    clip: float = np.inf
    """Scaled values are cut off at plus and minus this."""

    def __post_init__(self) -> None:
        for key, (mean, variance) in self.moments.items():
            of_key = f" of {key}" if key else ""
            if mean.shape != variance.shape:
                raise InputError(f"the mean{of_key} is {mean.shape}, but var is {variance.shape}")
            if np.iscomplexobj(mean + variance) or not np.isfinite(mean + variance).all():
                raise InputError(f"the mean and var{of_key} must be finite, real numbers")
            if (variance < 0).any():
                raise InputError(f"the var{of_key} is below 0")
        if not (self.epsilon > 0 and self.clip > 0):
            raise InputError("epsilon and clip must be above 0")

    @classmethod
    def load(cls, source: Any, *, trust_pickle: bool = False) -> Self:
        """Return the statistics in a file, a wrapper, or a dict of arrays, or raise `InputError`.

        An .npz file or a dict has `mean` and `var`, or `KEY/mean` and `KEY/var` for each scaled
        key, and may have `epsilon` and `clip`. Any other file is taken for a pickle, such as
        `VecNormalize.save` writes, and loads only with `trust_pickle`.
        """
        if not isinstance(source, str | os.PathLike):
            return cls._of_object(source)
        path = Path(source)
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        plain = path.suffix.lower() == ".npz" or zipfile.is_zipfile(path)
        stored = load_arrays(path) if plain else _unpickled(path, trust_pickle)
        try:
            return cls._of_object(stored)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def _of_object(cls, source: Any) -> Self:
        if isinstance(source, cls):
            return source
        if isinstance(source, Mapping) and not all(map(_is_running_mean, source.values())):
            return cls._of_arrays(source)
        if not _attribute(source, "norm_obs", True):
            return cls(moments={})
        running = _attribute(source, "obs_rms", source)
        by_key = running if isinstance(running, Mapping) else {FLAT: running}
        if not by_key or not all(map(_is_running_mean, by_key.values())):
            raise InputError(
                "statistics needs a file, a VecNormalize, an env under NormalizeObservation, or "
                f"the arrays mean and var, not {source!r:.100}"
            )
        return cls(
            moments={key: (np.array(x.mean), np.array(x.var)) for key, x in by_key.items()},
            epsilon=float(_attribute(source, "epsilon", EPSILON)),
            clip=float(_attribute(source, "clip_obs", np.inf)),
        )

    @classmethod
    def _of_arrays(cls, given: Mapping[str, Any]) -> Self:
        arrays = {str(name): np.array(array) for name, array in given.items()}
        for name, array in arrays.items():
            if array.dtype.kind not in "iuf":
                raise InputError(f"{name} must hold real numbers")
        numbers = {name: arrays.pop(name) for name in ("epsilon", "clip") if name in arrays}
        if any(number.size != 1 for number in numbers.values()):
            raise InputError("epsilon and clip must be one number each")
        arrays.pop("count", None)  # Running means have one, and scaling does not need it.
        keys = dict.fromkeys(name.rpartition("/")[0] for name in arrays) or [FLAT]
        names = {key: [f"{key}/{x}" if key else x for x in ("mean", "var")] for key in keys}
        if arrays.keys() != {name for pair in names.values() for name in pair}:
            raise InputError(
                "the statistics need the arrays mean and var, or KEY/mean and KEY/var for each "
                f"scaled key, and have {', '.join(arrays) or 'none'}"
            )
        moments = {key: (arrays[mean], arrays[var]) for key, (mean, var) in names.items()}
        return cls(moments=moments, **{name: float(x.item()) for name, x in numbers.items()})

    def __call__(self, obs: Any) -> Any:
        if not isinstance(obs, Mapping):
            return self({FLAT: obs})[FLAT]
        shapes = {key: np.shape(part) for key, part in obs.items()}
        batched = {key: shape[1:] for key, shape in shapes.items()}
        if (problem := self.mismatch(shapes)) and self.mismatch(batched):
            raise InputError(problem)
        return {**obs, **{key: self._scaled(key, obs[key]) for key in self.moments}}

    def _scaled(self, key: str, values: Array) -> Array:
        mean, variance = self.moments[key]
        scaled: Array = (values - mean) / np.sqrt(variance + self.epsilon)
        return scaled.clip(-self.clip, self.clip).astype(np.float32)

    def mismatch(self, shapes: Mapping[str, tuple[int, ...]]) -> str:
        """Return why they cannot scale an observation whose keys have these shapes, or ""."""
        for key, (mean, _) in self.moments.items():
            name = key or "a flat observation"
            if key not in shapes:
                has = ", ".join(shapes) or "no keys"
                return f"the statistics are of {name}, and this observation has {has}"
            if mean.shape != shapes[key]:
                return f"the statistics of {name} have the shape {mean.shape}, not {shapes[key]}"
        return ""


def _unpickled(path: Path, trusted: bool) -> Any:
    if not trusted:
        raise InputError(
            f"{path} was not loaded: it is no .npz file, and loading a pickle can run any code. "
            "If you trust whoever made it, add --trust-pickle (in Python, trust_pickle=True)"
        )
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{path} is neither an .npz file nor a pickle ({cause:.300})") from error


def _is_running_mean(value: Any) -> bool:
    return all(isinstance(getattr(value, name, None), np.ndarray) for name in ("mean", "var"))


def _attribute(source: Any, name: str, default: Any) -> Any:
    """Return an attribute of an object or, for a wrapper, of the first env inside that has it."""
    # SB3's `getattr` fails on a wrapper that has been unpickled.
    while own := getattr(source, "__dict__", None):
        if name in own:
            return own[name]
        source = own.get("venv", own.get("env"))
    return default
