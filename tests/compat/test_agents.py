"""The agents' calls of earlier releases do what they did."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch

from sdm_gym.agents import (
    board,
    dqn,
    imitation,
    paired_ppo,
    ppo,
    price_search,
    run_folder,
    stages,
    trainee,
    validation,
)
from sdm_gym.agents.lesson import Lesson, TrainingEnv
from sdm_gym.agents.model_files import read_json
from sdm_gym.agents.networks import Networks
from sdm_gym.agents.options import TrainingOptions
from sdm_gym.agents.plan import Plan
from sdm_gym.agents.priced_trainee import PricedTrainee
from sdm_gym.agents.trained import Scorer
from sdm_gym.agents.training.stages import make_model
from sdm_gym.baselines import make_policy
from sdm_gym.errors import InputError
from sdm_gym.scenario import Scenario
from sdm_gym.simulator import Simulator
from tests.experiments.helpers import ENVIRONMENT


def plan_of(**options):
    small = {"envs": 4, "steps": 256, "batch_size": 64, "validation_requests": 1}
    return Plan(TrainingOptions(**small | options), Scenario(load=200, warmup=200), 0)


def lesson_of(agent):
    plan = plan_of(agent=agent, advantage="critic")
    networks, env = Networks(plan.options.hidden), TrainingEnv(4, plan.scenario, shortlist=4)
    env.seed(0)
    optimizer = torch.optim.Adam(networks.parameters())
    return Lesson(plan.options, env, networks, optimizer, 0, 256, 0, lambda steps: None)


def test_read_json_takes_the_newest_version_or_the_name_of_a_format(tmp_path):
    path, content = tmp_path / "own.json", {"format_version": 3, "a": 1}
    path.write_text(json.dumps(content))
    assert read_json(path, 3) == read_json(path, newest_version=4) == content
    with pytest.raises(InputError, match="has format version 3; upgrade"):
        read_json(path, 2)
    with pytest.raises(InputError, match="reads only up to 2"):
        read_json(path, stored_format="model")
    path.write_text("[]")
    with pytest.raises(InputError, match="needs a format_version"):
        read_json(path, 1)


def test_what_needed_no_torch_still_needs_none():
    code = (
        "import sys; from sdm_gym.agents.model_files import read_json\n"
        "from sdm_gym.agents.validation import validate; sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True)


def test_a_run_is_trained_stored_and_validated_by_its_plan(tmp_path):
    plan = plan_of()
    checkpoint, _ = stages.run_stage(plan=plan, checkpoint={})
    run_folder.write_checkpoint(tmp_path, plan=plan, checkpoint=checkpoint)
    (tmp_path / "weights.npz").unlink()
    run_folder.write_best(tmp_path, plan=plan, checkpoint=run_folder.read_checkpoint(tmp_path))
    figures = validation.validate(plan=plan, policy=make_policy(tmp_path))
    assert figures["loss"] == checkpoint["best/loss"]
    reference = validation.validate(plan, make_policy("wmsm-b"))
    assert board.write_reference(tmp_path, plan=plan) == reference["blocking"]


def test_a_wrapped_function_can_be_sent_to_a_worker():
    for function in (stages.run_stage, validation.validate, read_json):
        assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(("agent", "learn"), [("ppo", ppo.learn), ("dqn", dqn.learn)])
def test_a_learner_with_a_critic_takes_a_lesson(agent, learn):
    lesson = lesson_of(agent)
    before = lesson.networks.export().last
    learn(lesson=lesson)
    assert lesson.steps == 256
    assert not np.array_equal(lesson.networks.export().last, before)


def test_the_row_policy_takes_a_lesson():
    lesson = lesson_of("ppo")
    spaces = lesson.env.observation_space, lesson.env.action_space
    assert ppo.RowPolicy(*spaces, lambda _: 0.1, lesson=lesson).networks is lesson.networks


@pytest.mark.slow
def test_imitation_takes_a_lesson():
    assert imitation.imitate(lesson=lesson_of("ppo"), teacher=make_policy("min-cost")) > 0.5


def test_a_scorer_has_its_layers_as_fields_of_its_own():
    policy = make_policy("ppo-group")
    prepared = policy.prepare(Simulator(Scenario()))
    made = Scorer(hidden=np.zeros_like(policy.weights.first_bias), **policy.weights._asdict())
    for name, array in policy.weights._asdict().items():
        assert np.array_equal(getattr(prepared, name), array)
        assert np.array_equal(getattr(made.layers, name), array)
    assert made.hidden.shape == prepared.hidden.shape


def test_paired_ppo_moves_each_group_of_parameters_at_its_pace():
    plan = plan_of()
    model = stages.make_trainee(plan)
    optimizer = model.optimizer()
    assert [group["pace"] for group in optimizer.param_groups] == [40, 8, 1]
    optimizer.param_groups[1]["pace"] = 0
    log = paired_ppo.learn(model, optimizer, plan, 0, range(256), lambda steps: None)
    assert log[-1][0] == 256
    assert model.network.price != 0
    assert not model.network.direct.any()


def test_the_price_search_takes_its_former_arguments():
    model, reported = PricedTrainee(plan_of(steps=2000, price_search=1), 1), []
    [(done, _)] = price_search.search(model, 0, range(2000), reported.append)
    assert reported[-1] == done >= 2000
    assert model.network.slopes.any()
    one = np.ones((1, 1))
    moved = price_search.move(0 * one, one, changes=one, leads=one[0], pace=0.5)
    assert moved == 0.5 * price_search.STEP


def test_the_former_names_of_models_and_their_choices():
    model = make_model(plan_of())
    assert isinstance(model, PricedTrainee) and isinstance(model, trainee.Trainee)
    assert not isinstance(model, type("Mine", (PricedTrainee,), {}))
    assert imitation.imitate_with(trainee=model, teacher=make_policy("shadow-priced")) == 1
    with model.rollouts(model.spec.groups(0)) as start:
        [choices] = start(4)().choices
    assert isinstance(choices, trainee.Choices)
    made = trainee.Choices(*choices[:3], log_shares=choices.log_shares, likeliest=choices.likeliest)
    assert made.log_shares is made.log_probs is choices.log_probs
