"""A user's torch module as a policy in `SliceEmbedding-v1`.

class Net(torch.nn.Module):
    observe = ("candidates", "graph")          # Optional: the parts that it needs.

    def __init__(self, observation_space): ...  # The argument is optional too.
    def forward(self, observation): ...         # A dict of batches -> (batch, actions).
"""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdm_gym import ENV_ID_V1
from sdm_gym.agents.models.model_files import Card, require_names
from sdm_gym.envs.observations.observer import Observation
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array
from sdm_gym.own_code import import_named, module_in

TRIAL_BATCH = 2


def network_class(name: str) -> Any:
    """Import and return the user's `module:Class`: a torch module's class, or a factory of one."""
    found = import_named("network", name)
    is_module = inspect.isclass(found) and issubclass(found, torch.nn.Module)
    if not is_module and (inspect.isclass(found) or not inspect.isroutine(found)):
        raise InputError(f"{name} is no subclass of torch.nn.Module, nor a function that makes one")
    return found


class CheckedNetwork(torch.nn.Module):
    """The user's module, whose failures and wrong answers are reported under its name."""

    def __init__(self, name: str, space: Any, example: Observation) -> None:
        super().__init__()
        self.name, make = name, network_class(name)
        try:
            parameters = list(inspect.signature(make).parameters.values())[:1]
            wants_space = any(
                each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
                and (each.default is each.empty or "space" in each.name)
                for each in parameters
            )
            own = make(space) if wants_space else make()
        except Exception as error:
            raise InputError(f"{name} cannot be made: {type(error).__name__}: {error}") from error
        if not isinstance(own, torch.nn.Module):
            raise InputError(f"{name} must make a torch.nn.Module, not {own!r:.100}")
        self.own = own
        self.eval()
        self.try_on(example)  # Lazy layers get their shapes here.

    @torch.no_grad()
    def try_on(self, example: Observation) -> None:
        """Score a batch of one observation's copies, so that a faulty network fails early."""
        self(
            {key: torch.from_numpy(np.stack([part] * TRIAL_BATCH)) for key, part in example.items()}
        )

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        """Return the user's scores, of shape (batch, actions), or raise `InputError`."""
        try:
            scores = self.own(dict(observation))
        except Exception as error:
            shapes = ", ".join(f"{key} {tuple(part.shape)}" for key, part in observation.items())
            raise InputError(
                f"{self.name} raised {type(error).__name__}: {error}\nIt was given {shapes}"
            ) from error
        wanted = observation["action_mask"].shape
        if not isinstance(scores, Tensor) or scores.shape != wanted:
            given = f"shape {tuple(scores.shape)}" if isinstance(scores, Tensor) else type(scores)
            raise InputError(
                f"{self.name} must return a score for each action, as a tensor of shape "
                f"{tuple(wanted)}, not {given}"
            )
        scores = scores.float()
        if not (scores.isfinite() | (observation["action_mask"] == 0)).all():
            raise InputError(
                f"{self.name} returned a score that is not finite. If it did not at first, try a "
                "lower learning_rate"
            )
        return scores


class OwnNetworkPolicy:
    """Takes the action that the user's network scores highest.

    The network is made for the first env that it meets, so one whose weights do not depend on the
    topology acts on any.
    """

    env_id = ENV_ID_V1

    def __init__(self, card: Card, weights: Mapping[str, Array], *, may_decline: bool) -> None:
        assert card.network is not None
        self.card, self.weights, self.may_decline = card, weights, may_decline
        self.name, self.trained_on = card.network, card.trained_on
        self.env_kwargs = card.env_kwargs | {"shortlist": card.shortlist, "observe": card.observe}
        self.own_modules = (module_in(card.network),)
        network_class(card.network)
        self._network: CheckedNetwork | None = None

    def require_fit(self, env: Any) -> None:
        """Make the network for an env, or raise `InputError` if the two do not suit each other."""
        env = env.unwrapped
        if env.version != 1:
            raise InputError(f"{self.name} acts in {ENV_ID_V1}; make that env with **env_kwargs")
        if "candidates" in self.card.observe:
            require_names(self.name, "features", self.card.features, env.feature_names)
        space = getattr(env, "single_observation_space", None) or env.observation_space
        example = {key: np.zeros(box.shape, box.dtype) for key, box in space.items()}
        with torch.random.fork_rng(devices=[]):
            network = CheckedNetwork(self.name, space, example)
        for key, tensor in network.own.state_dict().items():
            stored = self.weights.get(key)
            if stored is None or stored.shape != tensor.shape:
                has = "none" if stored is None else f"shape {stored.shape}"
                raise InputError(
                    f"in this scenario {self.name} needs {key} of shape {tuple(tensor.shape)}, but "
                    f"weights.npz has {has}; it was trained on {', '.join(self.trained_on)}"
                )
            if not np.isfinite(stored).all() and tensor.isfinite().all():
                raise InputError(f"the weights.npz of {self.name} is damaged: {key} is not finite")
        if unused := sorted(self.weights.keys() - network.own.state_dict().keys()):
            raise InputError(f"weights.npz holds {unused[0]}, which {self.name} no longer has")
        network.own.load_state_dict({key: torch.tensor(each) for key, each in self.weights.items()})
        self._network = network

    def __call__(self, obs: Observation, env: Any) -> int:
        return int(self.batch({key: part[None] for key, part in obs.items()}, env)[0])

    @torch.no_grad()
    def batch(self, obs: Observation, envs: Any) -> Array:
        """Return the legal action with the highest score for each env of a batch."""
        if self._network is None:
            self.require_fit(envs)
        assert self._network is not None
        scores = self._network({key: torch.from_numpy(part) for key, part in obs.items()}).numpy()
        allowed = obs["action_mask"] != 0
        allowed[:, 0] &= self.may_decline
        actions: Array = np.where(allowed, scores, -np.inf).argmax(axis=1)
        return actions

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_network": None}
