"""One round of updates moves a policy towards what was rewarded, and away from what was not."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import torch

from sdm_gym.agents.critic import trainable as critic
from sdm_gym.agents.critic.networks import as_tensors
from sdm_gym.agents.critic.stage_context import TrainingEnv
from sdm_gym.agents.learners import paired_ppo
from sdm_gym.agents.learners.trainable import StageTask
from sdm_gym.agents.pricing.trainable import PricedModel
from sdm_gym.agents.training.stages import LEARNERS, stage_kind
from tests.agents.test_paired_ppo import spec_of


def learn(model):
    """Run the learner that a stage would, and return how many rollouts it took."""
    spec, steps, optimizer = model.spec, range(model.spec.options.steps), model.optimizer()
    task = StageTask(spec=spec, stage=0, steps=steps, optimizer=optimizer, on_progress=int)
    return len(LEARNERS[stage_kind(task)](model, task))


@pytest.mark.parametrize("reward", [1, -1])
def test_one_update_of_paired_ppo_follows_the_reward_for_rejecting(reward):
    class PaidToReject(PricedModel):
        @contextmanager
        def rollouts(self, groups):
            def repaid(finish):
                rollout = finish()
                rejected = (rollout.choices[0].actions == 0).numpy()
                return rollout._replace(rewards=reward * rejected.reshape(rollout.rewards.shape))

            with super().rollouts(groups) as start:
                yield lambda steps: partial(repaid, start(steps))

    torch.manual_seed(0)
    model = PaidToReject(spec_of({"envs": 8, "steps": 1024, "discount": 0}, load=30), threads=1)
    with model.rollouts(model.spec.groups(stage=1)) as start:
        [seen] = start(20)().choices

    def chance_to_reject():
        log_probs = paired_ppo.log_probs(model.network, seen.observation, seen.mask)
        return log_probs[:, 0].exp().mean().item()

    before = chance_to_reject()
    assert learn(model) == 1
    assert reward * (chance_to_reject() - before) > 0.005


@pytest.mark.parametrize("reward", [1, -1])
@pytest.mark.parametrize("agent", ["ppo", "dqn"])
def test_one_rollout_with_a_critic_follows_the_reward_for_rejecting(monkeypatch, agent, reward):
    class PaidToReject(TrainingEnv):
        def _rewards(self, rewards, info):
            return super()._rewards(np.where(info["accepted"], 0.0, reward), info)

    monkeypatch.setattr(critic, "TrainingEnv", PaidToReject)
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002  (SB3 shuffles its batches with it.)
    options = {"agent": agent, "advantage": "critic", "envs": 16, "steps": 1024, "batch_size": 256}
    # DQN's scores first share the error of the network's value, which takes some updates to go.
    epochs = 10 if agent == "dqn" else 1
    spec = spec_of(options | {"discount": 0, "exploration": 1, "epochs": epochs}, load=30)
    model, env = critic.CriticModel(spec, threads=1), TrainingEnv(16, spec.scenario, shortlist=8)
    env.seed(1)
    seen = as_tensors(env.reset()), env.action_masks()

    def chance_to_reject():
        return model.network.scores(*seen).softmax(dim=1)[:, 0].mean().item()

    before = chance_to_reject()
    assert learn(model) == 1
    assert reward * (chance_to_reject() - before) > 0.005
