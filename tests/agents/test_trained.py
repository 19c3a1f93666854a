"""Acting with trained weights, and their files."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from sdm_gym.agents.critic.envs import ShortlistVectorEnv
from sdm_gym.agents.critic.networks import Networks, as_tensors
from sdm_gym.agents.models.model_files import Card
from sdm_gym.agents.models.trained import TrainedPolicy
from sdm_gym.baselines import make_policy
from sdm_gym.envs.single import SliceEmbeddingEnv
from sdm_gym.errors import InputError, InputWarning
from tests.experiments.helpers import ENVIRONMENT
from tests.runs import run

SAMPLE = Path(__file__).parent / "sample-v1"
SAMPLE_V2 = SAMPLE.with_name("sample-v2")


def metrics_of(name, **settings):
    return run(name, None, **{"requests": 10_000} | settings).metrics()


@pytest.mark.parametrize("hidden", [(32, 16), (16, 48)])
def test_the_compiled_scorer_picks_what_the_torch_one_does(hidden):
    torch.manual_seed(0)
    networks, env = Networks(hidden), ShortlistVectorEnv(4, shortlist=8, placements=["best-fit"])
    card = Card(core_rule="group", placements=("best-fit",), shortlist=8)
    policy, entries = TrainedPolicy(card, networks.export()), set()
    observation, _ = env.reset(seed=0)
    for _ in range(100):
        best = networks.scores(as_tensors(observation), env.action_masks()).argmax(dim=1).tolist()
        meant = [each.actions[entry] for each, entry in zip(env.shortlists, best, strict=True)]
        assert policy.batch(None, env) == meant
        entries.update(best)
        observation, *_ = env.step(env.action_masks()[:, 1].astype(int))
    assert len(entries) > 3


@pytest.mark.parametrize(
    "settings",
    [{"load": 300}, {"compute_capacity": 30, "compute_units": [0, 9]}, {"transceivers": 9}],
)
def test_the_shortlist_holds_legal_rows_of_the_env_and_is_empty_only_if_nothing_fits(settings):
    env, short = SliceEmbeddingEnv(**settings), ShortlistVectorEnv(1, shortlist=5, **settings)
    observation, _ = env.reset(seed=2)
    short.reset(seed=2)
    [shortlist], lengths = short.shortlists, set()
    for step in range(600):
        actions, mask = shortlist.actions[: shortlist.length], env.action_masks()
        assert mask[actions].all()
        assert (shortlist.length > 1) == mask[1:].any()
        assert len(set(actions)) == len(actions)
        assert shortlist.rows[: len(actions)] == pytest.approx(observation["candidates"][actions])
        lengths.add(len(actions))
        entry = min(1 + step % 2, len(actions) - 1)
        observation, *_ = env.step(actions[entry])
        short.step([entry])
    assert {1, 6} <= lengths


@pytest.mark.parametrize(("name", "most"), [("ppo-group", 0.7), ("ppo-best", 0.3)])
def test_shipped_agents_block_far_less_than_wmsm_b(name, most):
    assert metrics_of(name).blocking < most * metrics_of("wmsm-b").blocking


@pytest.mark.parametrize("name", ["ppo-group", "ppo-best", "ppo-general", "risk-priced"])
def test_stepping_the_env_equals_the_compiled_loop_on_another_network(name):
    settings = {"topology": "cost239", "load": 700, "requests": 700, "warmup": 700}
    policy = make_policy(name)
    env, truncated = SliceEmbeddingEnv(**settings, **policy.env_kwargs), False
    observation, _ = env.reset(seed=0)
    while not truncated:
        observation, _, _, truncated, info = env.step(policy(observation, env))
        assert info["blocked_by"] != "illegal"
    assert env.metrics() == metrics_of(name, **settings)
    assert env.metrics().blocked > 0


def test_the_general_agent_spares_transceivers_on_a_network_that_it_never_saw():
    assert not {"usnet", "jpn48"} & {
        name.partition("-")[0] for name in make_policy("ppo-general").trained_on
    }
    there = {"topology": "usnet", "transceivers": 28, "load": 200, "requests": 3000}
    general, rival = metrics_of("ppo-general", **there), metrics_of("wmsm", **there)
    assert general.blocking < 0.5 * rival.blocking
    assert general.blocked_by["choice"] > 0
    assert metrics_of("ppo-general:may_decline=false", **there).blocked_by["choice"] == 0
    assert metrics_of("ppo-general", may_decline=False, **there).blocked_by["choice"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["gcn-rmsa-usnet", "scarce-both"])
def test_the_general_agent_blocks_less_than_the_policy_that_it_began_as(scenario):
    learned, written = (
        run(name, scenario, requests=40_000).metrics() for name in ("ppo-general", "shadow-priced")
    )
    assert learned.blocked < 0.95 * written.blocked


def test_an_agent_can_be_forbidden_to_decline():
    scarce = {"compute_capacity": 40, "load": 200}
    assert metrics_of("ppo-group", **scarce).blocked_by["choice"] > 0
    assert metrics_of("ppo-group:may_decline=false", **scarce).blocked_by["choice"] == 0
    assert metrics_of("ppo-group", may_decline=False, **scarce).blocked_by["choice"] == 0


def test_an_agent_warns_on_an_env_without_its_rule():
    env = SliceEmbeddingEnv()
    observation, _ = env.reset(seed=0)
    with pytest.warns(InputWarning, match="least-risk"):
        action = make_policy("ppo-best")(observation, env)
    assert env.action_masks()[action]


@pytest.mark.parametrize("name", ["ppo-group", "ppo-general"])
def test_shipped_agents_need_no_torch(name):
    code = (
        "import sys, gymnasium; from sdm_gym.baselines import make_policy\n"
        "env = gymnasium.make('SliceEmbedding-v0'); obs, _ = env.reset(seed=0)\n"
        f"print(env.step(make_policy('{name}')(obs, env))[4]['accepted'], 'torch' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=ENVIRONMENT, text=True)
    assert output.split() == ["True", "False"]


def test_a_model_of_format_1_still_acts_as_it_was_validated():
    assert metrics_of(SAMPLE).blocking < 0.8 * metrics_of("wmsm-b").blocking


def test_a_model_of_format_2_still_acts_as_it_was_validated():
    assert metrics_of(SAMPLE_V2).blocking < 0.3 * metrics_of("wmsm-b").blocking
    assert make_policy(SAMPLE_V2).trained_on == ("nsfnet",)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"slopes": np.zeros(3)}, "needs slopes"), ({"constants": -np.ones(28)}, "negative")],
)
def test_wrong_constants_are_refused(tmp_path, change, message):
    folder = shutil.copytree(SAMPLE_V2, tmp_path / "run")
    np.savez(folder / "weights.npz", **dict(np.load(SAMPLE_V2 / "weights.npz")) | change)
    with pytest.raises(InputError, match=rf"weights\.npz.*{message}"):
        make_policy(folder)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format_version 3, .* only up to 2; upgrade"),
        ({"features": ["slot_links", "mystery"]}, "other features.*mystery"),
        ({"shortlist": 0}, "shortlist"),
        ({"core_rule": "nearest"}, "core_rule"),
    ],
)
def test_a_wrong_card_is_refused(folder, change, message):
    card = folder / "policy.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | change))
    with pytest.raises(InputError, match=message):
        make_policy(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"last": np.zeros(3)}, "needs last"),
        ({"first_bias": np.zeros(5)}, "multiple of 16"),
        ({"last": np.full(16, np.nan)}, "not finite"),
    ],
)
def test_wrong_weights_are_refused(folder, change, message):
    np.savez(folder / "weights.npz", **dict(np.load(SAMPLE / "weights.npz")) | change)
    with pytest.raises(InputError, match=message):
        make_policy(folder)


@pytest.mark.parametrize("every", [7, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_changed_byte_is_harmless_or_the_file_is_named(folder, save, every):
    path, intact = folder / "weights.npz", make_policy(SAMPLE).weights
    save(path, **intact._asdict())
    content, refused = path.read_bytes(), 0
    for position in [*range(300), *range(300, len(content), 97), *range(-400, 0)][::every]:
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        try:
            assert all(map(np.array_equal, make_policy(folder).weights, intact))
        except InputError as error:
            refused += 1
            assert str(path) in str(error)
    assert refused > 300 / every


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_never_unpickles(folder):
    trap, weights = Trap(folder / "sprung"), folder / "weights.npz"
    np.savez(weights, first=np.array([trap], object))
    for content in (weights.read_bytes(), pickle.dumps(trap), b"", weights.read_bytes()[:100]):
        weights.write_bytes(content)
        with pytest.raises(InputError, match="cannot be read as plain arrays"):
            make_policy(folder)
    assert not trap.path.exists()


def test_a_folder_of_several_seeds_points_to_one(folder):
    with pytest.raises(InputError, match=r"no policy\.json; did you mean .*run"):
        make_policy(folder.parent)
