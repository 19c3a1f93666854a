"""What the envs are handed when they are made and reset."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gymnasium import Space

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.envs.rewards import Reward
from sdm_gym.errors import InputError, unknown
from sdm_gym.features.catalogue import features_of
from sdm_gym.model.load_curve import warn_of_part_days
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import CandidateSettings, LearningSettings
from sdm_gym.model.settings.learning import EPISODE_SETTINGS, V1_SETTINGS
from sdm_gym.rendering import RENDER_MODES

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any] | None
TORCHRL_KEYWORDS = ("frameskip", "from_pixels")
"""Keywords that TorchRL tries on every env. It goes on without them after a `TypeError`."""


class UnexpectedKeywordError(InputError, TypeError):
    """Raised for one of the `TORCHRL_KEYWORDS`."""


class Arguments(NamedTuple):
    """What an env is made from."""

    scenario: Scenario
    own_reward: Reward | None
    render_mode: str | None


def read_arguments(
    scenario: ScenarioSource, render_mode: str | None, settings: dict[str, Any], version: int
) -> Arguments:
    """Return an env's checked arguments. RLlib gives them all as one dict, in `scenario`."""
    if isinstance(scenario, Mapping):
        settings = {**scenario, **settings}
        render_mode = settings.pop("render_mode", None) or render_mode
        return read_arguments(settings.pop("scenario", None), render_mode, settings, version)
    for key in TORCHRL_KEYWORDS:
        if key in settings:
            raise UnexpectedKeywordError(f"the env got an unexpected keyword argument {key!r}")
    own_reward = pop_own_reward(settings)
    warn_of_part_days(scenario := changed(scenario, settings, version))
    return Arguments(scenario, own_reward, checked_render_mode(render_mode))


def changed(
    base: Scenario | str | os.PathLike[str] | None, settings: Mapping[str, Any], version: int
) -> Scenario:
    """Return a scenario with the settings that a user has given to an env of this version."""
    for key in settings:
        if not isinstance(key, str):
            raise unknown("setting", key, Scenario.model_fields)
        if version == 0 and key in V1_SETTINGS:
            raise InputError(f"{key} is a setting of SliceEmbedding-v1, and this env is v0")
    scenario = Scenario.of(base, **settings)
    for feature in features_of(scenario):
        feature.check_env(scenario, version)
    return _for_slot_actions(scenario) if version and scenario.action == "slot" else scenario


def _for_slot_actions(scenario: Scenario) -> Scenario:
    """Return a scenario for slot actions, whose core rule by default tries all cores."""
    if scenario.placements or scenario.core_rule == "per-link":
        other = "placements" if scenario.placements else "core_rule 'per-link'"
        raise InputError(
            f"with action 'slot' the agent chooses one core and block for each lightpath, "
            f"so leave out {other}"
        )
    return scenario if scenario.core_rule else scenario.replace(core_rule="first-fit")


def reset_settings(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the `options` of a reset as settings."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict of settings, not {options!r:.100}")
    settings = dict(options or {})
    settings.pop("minari_autoseed", None)  # Minari's recorder passes its own option on.
    if callable(settings.get("reward")):
        raise InputError("a reward function is given when the env is made, not in options")
    return settings


def other_spaces(settings: Mapping[str, Any], version: int) -> InputError:
    """Return the error for options that would change an env's spaces."""
    hint = "" if version else ". In SliceEmbedding-v1 the compute placement leaves them as they are"
    return InputError(
        f"options {', '.join(settings)} would change the observation or action space; "
        f"make a new env for that{hint}"
    )


def note_origin(
    space: Space[Any], scenario: Scenario, feature_names: Sequence[str], version: int
) -> None:
    """Say on the observation space what an agent acts under. SB3 saves no more of the env."""
    names = {*CandidateSettings.model_fields, *LearningSettings.model_fields}
    names -= {*EPISODE_SETTINGS, *(() if version else V1_SETTINGS)}
    vars(space)["made_with"] = {
        "env_id": ENV_ID_V1 if version else ENV_ID,
        "feature_names": list(feature_names),
        "settings": scenario.model_dump(mode="json", include=names, exclude_defaults=True),
    }


def checked_render_mode(render_mode: str | None) -> str | None:
    """Return a render mode, or raise an `InputError` if it is unknown."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise unknown("render_mode", render_mode, RENDER_MODES)
    return render_mode


def pop_own_reward(settings: dict[str, Any]) -> Reward | None:
    """Take a reward function out of the settings, which otherwise are plain data."""
    reward: Reward | None = settings.pop("reward") if callable(settings.get("reward")) else None
    return reward
