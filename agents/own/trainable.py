"""A user's network in training: it acts in v1's vector env, one for each scenario of the mix."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from sdm_gym.agents.critic.networks import as_tensors
from sdm_gym.agents.learners.paired_ppo import log_probs
from sdm_gym.agents.learners.trainable import (
    Choices,
    Rollout,
    StartRollout,
    TrainableModel,
    endless,
    rollout_figures,
    warm_up_steps,
)
from sdm_gym.agents.models.model_files import MAX_FILE_BYTES, Card
from sdm_gym.agents.own.network import CheckedNetwork, OwnNetworkPolicy, network_class
from sdm_gym.agents.training.checkpoints import as_array
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, Group, TrainingSpec
from sdm_gym.envs.actions.observer import ShortlistObserver
from sdm_gym.envs.infos import with_last_decisions
from sdm_gym.envs.single import SliceEmbeddingEnvV1
from sdm_gym.envs.vector import SliceEmbeddingVectorEnvV1
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

USUAL_PARTS = ("request", "spectrum", "compute", "candidates")
COPIES_IN_CHECKPOINT = 4
"""A checkpoint holds the latest weights, the best ones, and the optimizer's two moments."""


class OwnModel(TrainableModel):
    """A user's torch module in training. Making one checks it on every scenario of the mix."""

    network: CheckedNetwork

    def __init__(self, spec: TrainingSpec, threads: int) -> None:
        super().__init__(spec, threads)
        name = spec.network_name()
        assert name is not None
        usual: tuple[str, ...] = USUAL_PARTS
        if any(each.transceivers is not None for each in spec.scenarios):
            usual += ("transceivers",)
        asked = spec.scenario.observe or getattr(network_class(name), "observe", None)
        try:
            parts = spec.scenario.replace(observe=asked or usual).observe or ()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if spec.scenario.observe_slots and "slots" not in parts:
            parts = (*parts, "slots")
        self._settings = {"shortlist": spec.shortlist, "observe": parts}
        first, *others = (SliceEmbeddingEnvV1(self.seen(each)) for each in spec.scenarios)
        self._features = first.feature_names
        self.network = CheckedNetwork(name, first.observation_space, first.reset(seed=0)[0])
        for env in others:
            self.network.try_on(env.reset(seed=0)[0])
        if not any(parameter.requires_grad for parameter in self.network.parameters()):
            raise InputError(f"{name} has no parameters to train")
        size = sum(array.nbytes for array in self.export().values())
        if size * COPIES_IN_CHECKPOINT > MAX_FILE_BYTES:
            most = MAX_FILE_BYTES // COPIES_IN_CHECKPOINT >> 20
            raise InputError(f"{name} has {size >> 20} MB of weights, and the limit is {most} MB")

    def seen(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the shortlist and the observation that the network gets."""
        return scenario.replace(**self._settings)

    def optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.Adam([{"params": list(self.network.parameters()), "lr_multiplier": 1.0}])

    @contextmanager
    def rollouts(self, groups: Sequence[Sequence[Group]]) -> Iterator[StartRollout]:
        parts = [_ScenarioEnvs(self.network, self.seen(each[0].base), each) for each in groups]
        simulators = [simulator for part in parts for simulator in part.env.simulators]

        def collect(steps: int) -> Rollout:
            choices, outcomes = zip(*(part.collect(steps) for part in parts), strict=True)
            rewards, restoration, *decisions = np.concatenate(outcomes, axis=1)
            of_requests = (each[restoration == 0] for each in decisions)
            return Rollout(choices, rewards, rollout_figures(simulators, *of_requests))

        yield lambda steps: partial(collect, steps)

    def copy(self, teacher: Any) -> bool:
        if not isinstance(teacher, OwnNetworkPolicy) or teacher.name != self.network.name:
            return False
        teacher.require_fit(SliceEmbeddingEnvV1(self.seen(self.spec.scenario)))
        weights = {key: torch.tensor(array) for key, array in teacher.weights.items()}
        self.network.own.load_state_dict(weights)
        return True

    def view(self, simulator: Simulator) -> "_ObservationView":
        return _ObservationView(simulator, self.seen(simulator.scenario))

    def card(self, **provenance: Any) -> Card:
        own = {"network": self.network.name, "observe": self._settings["observe"]}
        changes = own | {"kind": "own-network", "features": self._features}
        return self.spec.card(**provenance).model_copy(update=changes)

    def export(self) -> dict[str, Array]:
        return {key: as_array(tensor) for key, tensor in self.network.own.state_dict().items()}

    def policy(self) -> OwnNetworkPolicy:
        return OwnNetworkPolicy(self.card(), self.export(), may_decline=True)


class _ScenarioEnvs:
    """The vector env of all groups of one scenario, in which the network draws the actions."""

    def __init__(self, network: CheckedNetwork, base: Scenario, groups: Sequence[Group]) -> None:
        self._network = network
        envs = [group for group in groups for _ in range(ENVS_PER_TRAFFIC)]
        per_env = {key: [env.changes[key] for env in envs] for key in envs[0].changes}
        self.env = SliceEmbeddingVectorEnvV1(
            len(envs), endless(base), per_env=per_env, autoreset_mode="SameStep"
        )
        self._observation, _ = self.env.reset(seed=[env.seed for env in envs])
        for _ in range(max(warm_up_steps(group.scenario) for group in groups)):
            self._step()

    @torch.no_grad()
    def _step(self) -> tuple[Choices, Array]:
        observation = as_tensors(self._observation)
        mask = observation["action_mask"] != 0
        # The network gets a copy, which it may change in place.
        given = {key: part.clone() for key, part in observation.items()}
        log_prob = log_probs(self._network, given, mask)
        actions = (log_prob - torch.empty_like(log_prob).exponential_().log()).argmax(dim=1)
        self._observation, rewards, _, _, info = self.env.step(actions.numpy())
        info = with_last_decisions(info)
        drawn, likeliest = log_prob.gather(1, actions[:, None])[:, 0], log_prob.amax(dim=1).exp()
        restoration = info.get("restoration", np.zeros_like(rewards))
        declined = info["blocked_by"] == "choice"
        outcome = [rewards, restoration, info["accepted"], declined, info["cost"]]
        return Choices(observation, mask, actions, drawn, likeliest), np.array(outcome)

    def collect(self, steps: int) -> tuple[Choices, Array]:
        """Take steps, and return the choices and the outcomes, of shape (5, env, step).

        The outcomes are reward, restoration, accepted, declined and cost.
        """
        choices, outcomes = zip(*(self._step() for _ in range(steps)), strict=True)
        observations, *rest = zip(*choices, strict=True)
        observation = {
            key: _by_env([each[key] for each in observations]) for key in observations[0]
        }
        return Choices(observation, *map(_by_env, rest)), np.stack(outcomes, axis=2)


def _by_env(steps: Sequence[torch.Tensor]) -> torch.Tensor:
    return torch.stack(list(steps), dim=1).flatten(0, 1)


class _ObservationView:
    """The `View` of a user's network: v1's observation."""

    def __init__(self, simulator: Simulator, seen: Scenario) -> None:
        self._simulator, self._seen = simulator, seen
        self._state: State | None = None

    def observe(self) -> tuple[dict[str, Array], Array]:
        simulator, own = self._simulator, self._simulator.scenario
        if simulator.state is not self._state:
            # An observer reads what to observe from the simulator, which here is the teacher's.
            simulator.scenario, self._state = self._seen, simulator.state
            self._observer = ShortlistObserver([simulator])
            self._observer.restart(simulator)
            simulator.scenario = own
        observation, mask = self._observer.blank()
        self._observer.fill(simulator, observation, mask)
        return observation, mask

    def action_for(self, table_action: int) -> int | None:
        return self._observer.action_for(self._simulator, table_action)
