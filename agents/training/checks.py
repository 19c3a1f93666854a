"""What is checked before training starts, so that nothing fails after minutes of work."""

import warnings
from typing import Any

import numpy as np

from sdm_gym.agents.critic.dqn import REPLAYED_STEPS
from sdm_gym.agents.learners.imitation import example_count, teacher_actions, teacher_env
from sdm_gym.agents.training.stages import make_model
from sdm_gym.agents.training.training_spec import (
    ENVS_PER_PLACEMENT,
    ENVS_PER_TRAFFIC,
    STREAMS_PER_STAGE,
    TrainingSpec,
    flattened,
)
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.jit.struct import Struct
from sdm_gym.model.memory import require_memory
from sdm_gym.simulation.simulator import Simulator

FLOAT_BYTES = 4
TRIAL_REQUESTS = 20


def check(spec: TrainingSpec) -> None:
    """Raise `InputError` if the options conflict, or the training would not fit in memory."""
    _check_options(spec)
    spec.first_stream(stage=0)
    if spec.options.has_critic:
        for key, values in spec.per_env(stage=0).items():
            for value in (min(values), max(values)):
                spec.scenario.replace(**{key: value})
    elif spec.groups_per_scenario * len(spec.scenarios) > STREAMS_PER_STAGE:
        raise InputError("scenarios, loads and capacities make too many combinations; give fewer")
    else:
        _ = [group.scenario for group in flattened(spec.groups(stage=0))]
    _check_memory(spec)
    if spec.options.has_critic and spec.scenario.transceivers is not None:
        warnings.warn(
            "a critic does not see the transceivers, so this agent may get worse as it trains; "
            "ppo with paired advantages, the default, does not have that limit",
            InputWarning,
            stacklevel=2,
        )


def try_teacher(spec: TrainingSpec, teacher: Any) -> None:
    """Let the teacher decide a few requests of each scenario, so that a faulty one fails early."""
    for scenario in spec.scenarios:
        env = teacher_env(teacher, scenario)
        list(teacher_actions(teacher, env, spec.first_stream(stage=0), TRIAL_REQUESTS))


def _check_options(spec: TrainingSpec) -> None:
    options, varied = spec.options, spec.options.loads or spec.options.load_range
    if options.loads and options.load_range:
        raise InputError("give loads or load_range, not both")
    if varied and any(scenario.trace for scenario in spec.scenarios):
        raise InputError("a trace has its own load, so it takes no loads or load_range")
    if any(scenario.action != "embedding" for scenario in spec.scenarios):
        raise InputError("sdm-train trains agents that choose embeddings, so action cannot be slot")
    if any(scenario.max_episode_steps for scenario in spec.scenarios):
        raise InputError("sdm-train has no episodes to cut, so leave out max_episode_steps")
    if not all(scenario.may_decline for scenario in spec.scenarios):
        raise InputError(
            "sdm-train's agents learn when to decline, so leave out may_decline; "
            "it holds for a trained agent in an evaluation"
        )
    for key in ("core_rules", "reward"):
        if len({getattr(scenario, key) for scenario in spec.scenarios}) > 1:
            flag = "--" + key.removesuffix("s").replace("_", "-")
            raise InputError(f"the scenarios differ in their {key}; set one for all with {flag}")
    only_paired = {
        "scenarios": spec.mix,
        options.agent: options.own_network,
        "price_search": options.price_search,
        "functions": spec.scenario.chains,
    }
    for name, given in only_paired.items():
        if given and options.has_critic:
            raise InputError(f"{name} needs ppo with paired advantages, not dqn or a critic")
    if options.has_critic and options.discount == 1:
        raise InputError("with a critic, discount must be less than 1")
    if options.own_network and options.price_search:
        raise InputError("price_search is for the built-in ppo, not for your own network")


def _check_memory(spec: TrainingSpec) -> None:
    options, model = spec.options, make_model(spec)
    envs = options.envs if options.has_critic else spec.groups_per_scenario * ENVS_PER_TRAFFIC
    sharing = ENVS_PER_PLACEMENT if options.has_critic else ENVS_PER_TRAFFIC
    per_env = min(options.steps, options.checkpoint_steps) // (envs * len(spec.scenarios)) + 2
    length = min(options.rollout_steps, per_env)
    simulations = step = 0.0
    for scenario in spec.scenarios:
        simulator = Simulator(scenario)
        simulator.reset(0)
        step += model.bytes_per_step(simulator)
        fixed = _bytes_of(simulator.network)
        simulations += envs * (_bytes_of(simulator.state) - fixed + fixed / sharing)
    if options.has_critic:
        kept = REPLAYED_STEPS if options.agent == "dqn" else 2 * length
    else:
        loads = options.loads or options.load_range
        busiest = [each.replace(load=max(loads)) if loads else each for each in spec.scenarios]
        kept = 4 * length + max(map(spec.horizon, busiest))
    batch = options.batch_size
    if options.agent != "dqn":
        batch = min(batch, length * envs * len(spec.scenarios))
    hidden = 3 * FLOAT_BYTES * (1 + spec.shortlist) * sum(options.hidden)
    parts = {
        "envs": simulations,
        "envs, rollout_steps, shortlist or horizon": envs * kept * step,
        "batch_size, shortlist or hidden": batch * (step / len(spec.scenarios) + hidden),
    }
    if options.init_from:
        examples = 2 * example_count(spec) * step / len(spec.scenarios)
        parts["shortlist, or leave out init_from"] = examples
    largest = max(parts, key=parts.__getitem__)
    require_memory(sum(parts.values()), "this training", f"lower {largest}")


def _bytes_of(value: object) -> int:
    if isinstance(value, Struct):
        return sum(map(_bytes_of, value.__getstate__().values()))
    return value.nbytes if isinstance(value, np.ndarray) else 0
