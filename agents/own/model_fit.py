"""Which env a Stable-Baselines3 model was trained in, and whether it can act in another."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.agents.own.candidate_policy import stacked_frames, unsuited
from sdm_gym.baselines.pricing.risk.features import FEATURES
from sdm_gym.envs.actions.observer import KEYS
from sdm_gym.errors import abridged
from sdm_gym.jit.struct import Array

SHAPED_BY = {
    "request": "the number of nodes",
    "spectrum": "the number of fibres and cores",
    "compute": "the number of nodes",
    "transceivers": "the number of nodes",
    "slots": "the number of fibres, cores and slots",
    "candidates": "the number of actions and features",
}
MOST_FRAMES = 256
PATH_SETTINGS = ("k_paths", "k_segment_paths", "path_order", "max_candidates")
FOR_ANY_NETWORK = "A model that is trained with sdm_gym.sb3.CandidatePolicy fits any network"


def trained_with(observations: Space[Any], actions: Space[Any]) -> tuple[str, dict[str, Any]]:
    """Return the id and settings of a model's env, from the note on its space or from the shapes.

    The note is lost where a wrapper has changed the observation, and older files have none.
    """
    if noted := getattr(observations, "made_with", None):
        settings = {key: value for key, value in noted["settings"].items() if key != "reward"}
        if noted["env_id"] == ENV_ID_V1:  # Its actions mean the same for any number of paths.
            settings = {key: settings[key] for key in settings if key not in PATH_SETTINGS}
        return noted["env_id"], settings
    keys = observations.spaces if isinstance(observations, spaces.Dict) else {}
    if keys and "action_mask" not in keys:
        return ENV_ID, {"observe_slots": True} if "slots" in keys else {}
    settings = {}
    if isinstance(actions, spaces.Discrete):
        places = spaces.flatdim(keys["lightpath_slots"]) if "lightpath_slots" in keys else 0
        settings = {"shortlist": int(actions.n) - 1 - places} | (
            {"action": "slot"} if places else {}
        )
    observe = [name for name in SHAPED_BY if name in keys]
    observe += [name for name in ("graph", "holding") if keys.keys() & KEYS[name]]
    return ENV_ID_V1, settings | ({"observe": observe} if observe else {})


def mismatch(observations: Space[Any], actions: Space[Any], env: Any, scores_rows: bool) -> str:
    """Return how a model's spaces differ from an env's, single or vector, or "" if they do not.

    One that `scores_rows` needs the same features, and no more.
    """
    offered = getattr(env, "single_observation_space", env.observation_space)
    features = getattr(observations, "made_with", {}).get("feature_names")
    if features and tuple(features) != tuple(env.feature_names):
        differing = abridged(sorted({*features} ^ {*env.feature_names})) or "their order"
        return f"it was trained on other features of the candidates ({differing})"
    if scores_rows:
        return unsuited(offered, getattr(env, "single_action_space", env.action_space))
    if not isinstance(actions, spaces.Discrete):
        return f"its actions are {actions}, so it was trained in another env"
    if (frames := max(stacked_frames(observations, actions), _multiple(observations, offered))) > 1:
        return (
            f"it observes {frames} times as much as the env gives, as after VecFrameStack or "
            "FrameStackObservation. A model of stacked frames needs a policy of your own that "
            "stacks them"
        )
    return _other_observation(observations, offered) or _other_actions(int(actions.n), env)


def _multiple(trained: Space[Any], offered: spaces.Dict) -> int:
    """Return how many times the env's size every part of a model's observation has, or else 1."""
    if not isinstance(trained, spaces.Dict):
        ratios = {spaces.flatdim(trained) / spaces.flatdim(offered)}
    elif len(trained) > 1 and trained.keys() <= offered.keys():
        # In v0, the number of rows changes with the compute placement.
        keys = [key for key in trained if key != "candidates"]
        ratios = {spaces.flatdim(trained[key]) / spaces.flatdim(offered[key]) for key in keys}
    else:
        return 1
    ratio = ratios.pop()
    return int(ratio) if ratio.is_integer() and not ratios else 1


def was_scaled(last: Any, space: Space[Any]) -> bool:
    """Return whether a model learned from scaled observations, by its space and its last batch."""
    if isinstance(space, spaces.Dict) and isinstance(last, dict):
        rows = last.get("candidates", np.empty(0))
        # Scaled rows stay inside their space. But a raw row 0 has a 1 that marks the rejection.
        is_one_frame = rows.ndim == 3 and len(FEATURES) <= rows.shape[2] < 2 * len(FEATURES)
        if is_one_frame and (rows[:, 0, FEATURES.index("reject")] != 1).any():
            return True
        return any(was_scaled(last.get(key), part) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return False
    if np.isinf(space.low).all() and np.isinf(space.high).all():  # As from NormalizeObservation.
        return last is None or not (last == 1).any()
    return last is not None and not any(
        ((last >= low - 1e-3) & (last <= high + 1e-3)).all() for low, high in _bounds(space)
    )


def _bounds(space: spaces.Box) -> Iterator[tuple[Array, Array]]:
    """Yield a space's bounds, and what they would be if `VecFrameStack` had made the space.

    It repeats each bound, though it puts whole frames one after another.
    """
    yield space.low, space.high
    for frames in range(2, MOST_FRAMES + 1) if space.low.ndim == 1 else ():
        low, high = space.low[::frames], space.high[::frames]
        if np.array_equal(low.repeat(frames), space.low):
            yield np.tile(low, frames), np.tile(high, frames)


def _other_observation(trained: Space[Any], offered: spaces.Dict) -> str:
    if not isinstance(trained, spaces.Dict):
        if trained.shape == (size := spaces.flatdim(offered),):
            return ""
        return (
            f"its observation has the shape {trained.shape}, and this env's, flattened, has "
            f"{size} numbers. If it was trained in this env, give env_id and the env's settings "
            f"after its name, as in model.zip:env_id={ENV_ID},max_candidates=16"
        )
    if lacking := [key for key in trained.spaces if key not in offered.spaces]:
        return f"it observes {abridged(lacking)}, and this env has only {', '.join(offered.spaces)}"
    # Where the number of rows differs, so does that of the actions, which says more.
    differing = [
        f"{key} is {offered[key].shape} here and was {box.shape} in training"
        + (f", which is set by {SHAPED_BY[key]}" if key in SHAPED_BY else "")
        for key, box in trained.items()
        if _fixed_shape(key, box) != _fixed_shape(key, offered[key])
    ]
    return f"{'; '.join(differing[:3])}. {FOR_ANY_NETWORK}" if differing else ""


def _fixed_shape(key: str, box: Space[Any]) -> tuple[int, ...]:
    return (box.shape or ())[key.startswith(("candidate", "action_mask")) :]


def _other_actions(trained: int, env: Any) -> str:
    if env.version:
        offered = int(getattr(env, "single_action_space", env.action_space).n)
        scenario = env.scenario
        if offered == trained:
            return ""
        return (
            f"it has {trained} actions, and the env has {offered}, with shortlist = "
            f"{scenario.shortlist} and action = {scenario.action}"
        )
    for simulator in getattr(env, "simulators", None) or [env.simulator]:
        if simulator.actions != trained:
            return (
                f"it has {trained} actions, and the env has {simulator.actions} with "
                f"placement_seed = {simulator.scenario.placement_seed or 0}. In {ENV_ID} that "
                "number changes with the compute placement, k_paths and max_candidates. Give those "
                f"of its training (by default, --placement-seed 0), or train in {ENV_ID_V1}"
            )
    return ""
