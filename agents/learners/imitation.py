"""A warm start: teach the scorer to pick what another policy picks."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from sdm_gym import ENV_ID, ENV_ID_V1
from sdm_gym.agents.critic.networks import MASKED, Tensors, as_tensors
from sdm_gym.agents.critic.stage_context import StageContext
from sdm_gym.agents.learners.trainable import (
    Log,
    ShortlistView,
    StageTask,
    TrainableModel,
    View,
    endless,
)
from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.envs.actions.by_slots import fill_by_slots
from sdm_gym.envs.actions.setup import empty_shortlist
from sdm_gym.envs.single import SliceEmbeddingEnv, SliceEmbeddingEnvV1
from sdm_gym.errors import InputError
from sdm_gym.kernel.records import NONE, REJECT
from sdm_gym.model.scenario import Scenario
from sdm_gym.seeds import policy_seed
from sdm_gym.simulation.simulator import Simulator

EXAMPLES, UPDATES, BATCH, LEARNING_RATE = 100_000, 4000, 512, 2e-2
LEAST_EXAMPLES, OWN_BATCH, OWN_EPOCHS = 20_000, 256, 8
"""A short run gets fewer examples. A user's network, which may be slow, gets fewer updates."""
LABEL_SMOOTHING = 0.002
"""The share of each label that is spread over the other rows, so that learning can explore."""
ENVS = {ENV_ID: SliceEmbeddingEnv, ENV_ID_V1: SliceEmbeddingEnvV1}
SEEN_SETTINGS = ("shortlist", "observe", "observe_slots", "action")

Examples = tuple[Tensors, torch.Tensor, torch.Tensor]
"""Observations, masks, and the teacher's actions: NONE where that is not on the shortlist."""


def learn(model: TrainableModel, task: StageTask) -> Log:
    """Make a model of paired PPO imitate the task's teacher, and return their agreement."""
    return [(task.steps.start, {"imitation/agreement": imitate_with(model, task.teacher)})]


def imitate(context: StageContext, teacher: Any) -> float:
    """Train a critic's scorer on the teacher's choices; return the share that it then repeats."""
    vector, networks = context.env.vector, context.networks
    size = vector.observation_space["rows"].shape[1] - 1  # type: ignore[index]
    scenarios = [each.scenario for each in vector.simulators]
    chosen = scenarios[:: max(len(scenarios) // 16 - 1, 1)]
    runs = [(scenario, context.first_stream + i) for i, scenario in enumerate(chosen)]
    count = min(max(context.options.steps, LEAST_EXAMPLES), EXAMPLES)
    examples = _examples(teacher, runs, partial(_view_by_slots, size), count)
    return _fit(
        networks, lambda seen: networks.scores(seen, torch.ones(())), [examples], LEARNING_RATE
    )


def imitate_with(model: TrainableModel, teacher: Any) -> float:
    """Train a model of paired PPO on the teacher's choices; return the share that it repeats.

    A model that can copy the teacher outright does so, and then the share is 1.
    """
    spec, network = model.spec, model.network
    if model.copy(teacher):
        return 1.0
    count = example_count(spec) // len(spec.scenarios) + 1
    parts = [
        _examples(teacher, [(each.scenario, each.seed) for each in groups], model.view, count)
        for groups in spec.groups(stage=0)
    ]
    if not spec.options.own_network:
        return _fit(network, network, parts, LEARNING_RATE)
    updates = OWN_EPOCHS * example_count(spec) // OWN_BATCH
    return _fit(network, network, parts, spec.options.learning_rate, updates, OWN_BATCH)


def example_count(spec: TrainingSpec) -> int:
    """Return how many of the teacher's decisions a model of paired PPO learns from."""
    return min(max(spec.options.steps // 4, LEAST_EXAMPLES), EXAMPLES)


def _fit(
    network: torch.nn.Module,
    scores_of: Callable[[Tensors], torch.Tensor],
    parts: Sequence[Examples],
    rate: float,
    updates: int = UPDATES,
    batch_size: int = BATCH,
) -> float:
    """Fit a network to the examples by cross-entropy, and return its accuracy on them."""

    def scores(part: Examples, batch: torch.Tensor) -> torch.Tensor:
        seen = {key: tensor[batch] for key, tensor in part[0].items()}
        return scores_of(seen).masked_fill(~part[1][batch], MASKED)

    optimizer = torch.optim.Adam(network.parameters(), rate)
    network.train()
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = rate * (1 - update / updates)
        _, masks, labels = part = parts[update % len(parts)]
        batch = torch.randint(len(labels), (batch_size,))
        mask, label = masks[batch], labels[batch]
        targets = torch.nn.functional.one_hot(label.clamp(min=0), mask.shape[1]) * (
            1 - LABEL_SMOOTHING
        )
        targets = (targets + LABEL_SMOOTHING * mask / mask.sum(dim=1, keepdim=True)) * (
            label != NONE
        )[:, None]
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(scores(part, batch), targets).backward()
        optimizer.step()
    network.eval()
    with torch.no_grad():
        agreed = [
            scores(part, batch).argmax(dim=1) == part[2][batch]
            for part in parts
            for batch in torch.arange(len(part[2])).split(batch_size)
        ]
    return float(torch.cat(agreed).float().mean())


def _examples(
    teacher: Any,
    runs: Sequence[tuple[Scenario, int]],
    view_of: Callable[[Simulator], View],
    count: int,
) -> Examples:
    """Return about `count` of the teacher's decisions, as a view sees them, from some runs."""
    observations, masks, labels = [], [], []
    for scenario, seed in runs:
        env = teacher_env(teacher, endless(scenario))
        view = view_of(env.simulator)
        for action in teacher_actions(teacher, env, seed, -(-count // len(runs))):
            observation, mask = view.observe()
            label = view.action_for(action)
            observations.append(observation)
            masks.append(mask)
            labels.append(NONE if label is None else label)
    stacked = {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    return as_tensors(stacked), torch.from_numpy(np.stack(masks)), torch.tensor(labels)


def teacher_env(teacher: Any, scenario: Scenario) -> SliceEmbeddingEnv:
    """Return an env for the teacher, with training's candidates and its own view and window."""
    env_id = getattr(teacher, "env_id", ENV_ID).rpartition(":")[2]
    if scenario.chains and isinstance(teacher, CompiledPolicy):
        env_id = ENV_ID_V1  # It reads no observation, and v0 has no chains.
    asked = getattr(teacher, "env_kwargs", {})
    own = {key: asked[key] for key in SEEN_SETTINGS if key in asked}
    if "window" in scenario.left_open(asked):
        own["window"] = asked["window"]
    seen = scenario.replace(**own)
    if env_id not in ENVS or seen.action != "embedding":
        raise InputError(f"init_from needs a policy that chooses embeddings in {' or '.join(ENVS)}")
    return ENVS[env_id](seen)


def teacher_actions(teacher: Any, env: Any, seed: int, count: int) -> Iterator[int]:
    """Yield the teacher's choices as actions of the full table.

    Each is applied when the next is asked for.
    """
    simulator, observation, ended = env.simulator, None, True
    compiled = isinstance(teacher, CompiledPolicy)
    env.action_space.seed(policy_seed(seed))
    for _ in range(count):
        if ended:
            observation, _ = env.reset(seed=seed)
            getattr(teacher, "reset", lambda: None)()
        if compiled:
            action = teacher.act(simulator)
            yield action
            simulator.step(action)
        else:
            action, fits = _asked(teacher, observation, env)
            yield REJECT if not fits else env.table_actions()[action] if env.version else action
            observation = env.step(action)[0]
        ended = not simulator.running


def _asked(teacher: Any, observation: Any, env: Any) -> tuple[int, bool]:
    """Return the checked action of a teacher written in Python, and whether that action fits."""
    try:
        action = teacher(observation, env)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the policy in init_from raised {cause}") from error
    if not hasattr(action, "__index__") or np.ndim(action) or not 0 <= action < env.action_space.n:
        raise InputError(
            f"the policy in init_from must return an action from 0 to {env.action_space.n - 1}, "
            f"not {action!r:.100}"
        )
    return int(action), bool(env.action_masks()[action])


def _view_by_slots(size: int, simulator: Simulator) -> View:
    """Return the view of the learners with a critic."""
    shortlist = empty_shortlist(simulator.network, size)
    return ShortlistView(simulator, shortlist, lambda state: fill_by_slots(state, shortlist))
