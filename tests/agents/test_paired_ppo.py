"""The built-in ppo: its advantages and its compiled rollouts."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from sdm_gym.agents.learners.paired_ppo import Advantages, log_probs
from sdm_gym.agents.pricing.rollouts import PricedEnvs
from sdm_gym.agents.pricing.trainable import PricedModel
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.agents.training.stages import run_stage
from sdm_gym.agents.training.training_spec import ENVS_PER_TRAFFIC, TrainingSpec
from sdm_gym.baselines import make_policy
from sdm_gym.features.failures.state import failures_of
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator
from tests.agents.test_trained import metrics_of
from tests.agents.test_training import SMALL, arrays_of, train
from tests.experiments.helpers import no_figures, rows_of  # noqa: F401


def spec_of(options, **settings):
    return TrainingSpec(TrainingOptions(**options), Scenario(**settings), seed=0)


def test_an_advantage_is_the_surplus_over_the_rest_of_the_group_within_the_horizon():
    rewards = np.random.default_rng(0).choice([-1.0, 1.0], (2 * ENVS_PER_TRAFFIC, 30))
    advantages, horizons = Advantages([3, 10], discount=0.9), np.repeat([3, 10], ENVS_PER_TRAFFIC)
    advantages.add(rewards[:, :12])
    advantages.add(rewards[:, 12:])
    advantages.take(5)
    found = advantages.take(15)
    for env, horizon in enumerate(horizons):
        others = [i for i in np.flatnonzero(horizons == horizon) if i != env]
        surplus = rewards[env] - rewards[others].mean(axis=0)
        sums = [sum(0.9**k * surplus[t + k] for k in range(horizon)) for t in range(5, 20)]
        scale = found[env] @ sums / np.square(sums).sum()
        assert scale > 0
        assert found[env] == pytest.approx(scale * np.array(sums), abs=1e-5)


def test_what_all_envs_of_a_group_share_is_no_advantage():
    advantages = Advantages([4], discount=1)
    advantages.add(np.tile(np.random.default_rng(0).integers(2, size=20), (ENVS_PER_TRAFFIC, 1)))
    assert not advantages.take(10).any()


@pytest.mark.parametrize("settings", [{"transceivers": 20}, {"placements": ["highest"]}])
def test_compiled_rollouts_draw_from_the_torch_policy_on_shared_traffic(settings):
    torch.manual_seed(0)
    model = PricedModel(spec_of({"envs": 8, "hidden": (16, 48)}, **settings), threads=1)
    with torch.no_grad():
        model.network.last.normal_()
        model.network.direct.normal_()
    with model.rollouts(model.spec.groups(stage=0)) as start:
        [choices] = start(500)().choices
    with torch.no_grad():
        log_prob = log_probs(model.network, choices.observation, choices.mask)
    drawn = log_prob.gather(1, choices.actions[:, None])[:, 0]
    assert choices.log_probs.numpy() == pytest.approx(drawn.numpy(), abs=1e-4)
    counts = np.bincount(choices.actions, minlength=log_prob.shape[1])
    expected = log_prob.exp().sum(dim=0).numpy()
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()
    assert np.count_nonzero(counts) > 3
    column = model.card().features.index("bandwidth")
    gbps = choices.observation["rows"][:, 0, column].view(8, -1).numpy()
    listed = choices.mask[:, 1].view(8, -1).numpy()
    assert (gbps[0] == gbps[3])[listed[0] & listed[3]].all()
    assert (gbps[0] != gbps[4]).mean() > 0.5


@pytest.mark.parametrize("name", ["scarce-both", "deeprmsa-nsfnet"])
def test_a_copy_of_shadow_priced_decides_as_it_does(name):
    teacher, scenario = make_policy("shadow-priced"), Scenario.of(name, core_rule="shadow-priced")
    model = PricedModel(TrainingSpec(TrainingOptions(), scenario, seed=0), threads=1)
    assert model.copy(teacher)
    copy, simulator, same = model.policy(), Simulator(scenario), 0
    simulator.reset(0)
    for _ in range(1500):
        action = teacher.act(simulator)
        same += copy.act(simulator) == action
        simulator.step(action)
    assert same > 0.98 * 1500  # Its list is a little longer, and it rounds to float32.


@pytest.mark.parametrize(("share", "learned"), [(0, "direct"), (1, "slopes")])
def test_a_stage_is_the_same_on_any_number_of_threads(share, learned):
    spec = spec_of({"steps": 3000, "rollout_steps": 32, "price_search": share}, load=150)
    alone, shared = (run_stage(spec, {}, threads=threads).checkpoint for threads in (1, 3))
    assert alone[f"networks/{learned}"].any()
    assert all(np.array_equal(alone[key], shared[key]) for key in alone)


@pytest.mark.parametrize(("keep", "steps"), [("best", 256), ("last", 512)])
def test_a_worse_checkpoint_becomes_the_model_only_on_request(keep, steps):
    spec = spec_of({"steps": 512, "checkpoint_steps": 256, "keep": keep}, load=30)
    unbeatable = run_stage(spec, {}).checkpoint | {"best/loss": np.array(-1.0)}
    assert run_stage(spec, unbeatable).checkpoint["best/steps"] == steps


@pytest.mark.slow
def test_from_scratch_it_learns_to_spare_transceivers(tmp_path):
    words = "--transceivers 32 --steps 120000 --validation-requests 1 --no-comparison"
    assert train(words, tmp_path) == 0
    blocking = metrics_of(tmp_path, transceivers=32).blocking
    assert blocking < 0.7 * metrics_of("wmsm", transceivers=32, core_rule="least-risk").blocking


@pytest.mark.usefixtures("no_figures")
def test_a_mix_trains_resumes_and_is_compared_on_each_scenario(tmp_path, capsys):
    mix = "--scenarios paper:topology=cost239,load=30 ptrnet-rsa-40-nsfnet:load=40"
    assert train(f"{SMALL} {mix} --requests 50 --warmup 20", tmp_path) == 0
    card = json.loads((tmp_path / "policy.json").read_text())
    assert [name.partition("-")[0] for name in card["trained_on"]] == ["cost239", "nsfnet"]
    assert train(f"--resume {mix} --requests 50 --warmup 20 --no-comparison", tmp_path) == 0
    assert train(f"--resume {mix},slots=30 --requests 50 --warmup 20", tmp_path) == 2
    assert "other values of scenarios" in capsys.readouterr().err
    assert train("--resume --comparison --jobs 1", tmp_path) == 0
    for number, load in (("1", 30), ("2", 40)):
        rows = rows_of(tmp_path / "evaluation" / number / "runs.csv")
        assert {float(row["load_erlang"]) for row in rows} == {load}


def test_a_run_starts_from_a_trained_agent_with_its_weights_and_rule(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    searching = "--load 200 --price-search 0.3 --keep last"  # So short a search needs blocking.
    assert train(f"{SMALL} --core-rule first-fit {searching}", first) == 0
    assert train(f"{SMALL} --init-from {first} --learning-rate 1e-12", second) == 0
    assert make_policy(second).env_kwargs == {"core_rule": "first-fit"}
    for name in ("direct", "second", "slopes"):
        before, after = (np.array(arrays_of(each)[f"best/{name}"]) for each in (first, second))
        assert before.any()
        assert after == pytest.approx(before, abs=1e-6)


CHAIN = """--functions '[{name="a", compute_units=2}, {name="b", compute_units=3}]'"""
FAILURES = {"link_uptime_h": 5, "link_repair_h": 0.2, "recovery": "restore"}
RESTORING = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in FAILURES.items())


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("agent", ["ppo", "tests.agents.own:Rows"])
@pytest.mark.parametrize("words", [CHAIN, RESTORING], ids=["chains", "failures"])
def test_chains_and_link_failures_train_and_are_compared(tmp_path, agent, words):
    small = "--envs 4 --steps 300 --requests 50 --warmup 50 --jobs 1"
    assert train(f"--agent {agent} {small} {words}", tmp_path) == 0
    compared = {row["policy"] for row in rows_of(tmp_path / "evaluation" / "runs.csv")}
    assert {"wmsm-b", "shadow-priced", "ppo-general", str(tmp_path)} <= compared


def test_a_rollout_pays_for_every_drop_and_its_steps_are_the_requests():
    spec = spec_of({"envs": 4}, reward="blocking", drop_penalty=0.25, warmup=0, **FAILURES)
    model, steps = PricedModel(spec, threads=1), 5000
    weights, generator = model.network.export(), np.random.default_rng(0)
    with ThreadPoolExecutor(1) as threads:
        envs = PricedEnvs(spec.groups(stage=0)[0], 4, weights, generator, threads)
        rollout = envs.start(steps, weights)()
    for rewards, simulator in zip(rollout.rewards, envs.simulators, strict=True):
        blocked, dropped = simulator.metrics().blocked, failures_of(simulator.state).dropped
        assert (simulator.decided, dropped > 0) == (steps, True)
        assert -rewards.sum() == blocked + 0.25 * dropped
