"""What one env of the native vector env answers when Stable-Baselines3 asks for an attribute."""

from collections.abc import Callable
from typing import Any

from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.envs.vector import SliceEmbeddingVectorEnv, SliceEmbeddingVectorEnvV1
from sdm_gym.simulation.simulator import Simulator

FOR_ALL_ENVS = ("action_masks", "candidates", "table_actions", "render")
"""The methods of the vector env that give an answer for each env."""


def attribute_of(vector: SliceEmbeddingVectorEnv, index: int, name: str) -> Any:
    """Return an attribute as a single env would have it, or raise `AttributeError`.

    Any other name is that of the env's `Simulator`, or else of the vector env.
    """
    simulator = vector.simulators[index]
    match name:
        case "observation_space" | "action_space":
            return getattr(vector, f"single_{name}")
        case "metadata":
            return dict(SliceEmbeddingEnv.metadata)
        case "simulator":
            return simulator
        case "np_random":
            return vector.generator_of(index)
        case "action_for" if isinstance(vector, SliceEmbeddingVectorEnvV1):
            return lambda action: vector.action_for(_only(vector, index, action))[index]
        case _ if name in FOR_ALL_ENVS:
            return _for_one(getattr(vector, name), simulator, index, name)
    return getattr(
        simulator if hasattr(Simulator, name) or name in vars(simulator) else vector, name
    )


def _only(vector: SliceEmbeddingVectorEnv, index: int, action: int) -> list[int]:
    return [action if i == index else 0 for i in range(vector.num_envs)]


def _for_one(
    for_all: Callable[[], Any], simulator: Simulator, index: int, name: str
) -> Callable[..., Any]:
    def method(*args: Any, **kwargs: Any) -> Any:
        if args or kwargs:  # Such as the candidates of another node pair.
            return getattr(simulator, name)(*args, **kwargs)
        answers = for_all()
        return None if answers is None else answers[index]

    return method
