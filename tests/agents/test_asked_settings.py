"""What a training takes from its network and its teacher, and what it says of the rest."""

import json
import shlex
import warnings
from pathlib import Path

import pytest

from sdm_gym.agents.learners import imitation
from sdm_gym.agents.training.asked_settings import warn_of_unmet_settings
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.agents.training.run_folder import Training, read_training, write_training
from sdm_gym.agents.training.training_spec import TrainingSpec
from sdm_gym.cli.train import main, make_parser
from sdm_gym.cli.training_flags import training_from
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.training import train as train_in_python
from sdm_gym.model.scenario import Scenario
from tests.agents.own import Rows
from tests.agents.test_training import arrays_of, interrupted, train

HERE = __name__
TINY = "--envs 4 --steps 768 --checkpoint-steps 256 --warmup 20 --load 20 --no-comparison --jobs 1"


class Asking(Rows):
    env_kwargs = {"shortlist": 3, "k_paths": 5, "core_rule": "best-fit", "reward": "blocking"}  # noqa: RUF012


class Misspelt(Rows):
    env_kwargs = {"short_list": 3}  # noqa: RUF012


def teacher(obs, env):
    return 0


teacher.env_kwargs = {"core_rule": "lowest", "placements": ["highest"], "k_paths": 5, "cores": 3}


def flagged(words, resumed=None):
    return training_from(make_parser().parse(shlex.split(words)), resumed)


def spec_of(training):
    return training.folders(Path())[Path()]


def told(training):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_unmet_settings(training)
    return [str(each.message).partition(". ")[0] for each in caught]


def test_a_network_gets_what_it_asks_for():
    training = flagged(f"--agent {HERE}:Asking")
    assert {key: getattr(training.scenario, key) for key in Asking.env_kwargs} == Asking.env_kwargs
    assert spec_of(training).shortlist == 3
    assert told(training) == []


def test_the_scenario_and_the_flags_come_first_and_that_is_said():
    training = flagged(f"--agent {HERE}:Asking --scenario deeprmsa-nsfnet --shortlist 6")
    assert (training.scenario.k_paths, training.scenario.core_rule) == (50, "best-fit")
    assert not training.scenario.is_given("shortlist")  # It would win in the closing comparison.
    assert told(training) == [
        f"{HERE}:Asking asks for shortlist = 3, but this training has 6",
        f"{HERE}:Asking asks for k_paths = 5, but this training has 50",
    ]
    assert flagged(f"--agent {HERE}:Asking --k-paths 3").scenario.k_paths == 3


@pytest.mark.parametrize("agent", ["ppo", "dqn", "tests.agents.own:Rows"])
def test_a_teacher_brings_its_candidates_but_not_its_network(agent):
    training = flagged(f"--agent {agent} --init-from {HERE}:teacher")
    scenario = spec_of(training).scenario
    assert (scenario.core_rules, scenario.k_paths, scenario.cores) == (("lowest", "highest"), 5, 7)
    assert told(training) == [f"{HERE}:teacher asks for cores = 3, but this training has 7"]


def test_wrong_env_kwargs_name_their_owner():
    with pytest.raises(InputError, match="Misspelt: env_kwargs: unknown setting 'short_list'"):
        flagged(f"--agent {HERE}:Misspelt")


@pytest.mark.parametrize("scenarios", ["", "--scenarios paper deeprmsa-nsfnet"])
@pytest.mark.parametrize("granted", [True, False], ids=["granted", "recorded without"])
def test_a_resumed_run_keeps_the_settings_of_its_record(tmp_path, scenarios, granted):
    words = f"--agent {HERE}:Asking {scenarios}"
    begun = flagged(words)
    if not granted:
        begun = flagged(scenarios)._replace(options=begun.options)
    write_training(tmp_path, begun)
    assert flagged(words, tmp_path).differences(begun) == []
    assert flagged(f"{words} --k-paths 4", tmp_path).differences(begun) == ["k_paths"]


@pytest.mark.slow
def test_a_shortlist_that_is_given_as_the_default_wins_and_survives_a_resume(tmp_path, monkeypatch):
    assert TrainingSpec(TrainingOptions(), Scenario(shortlist=6), 0).shortlist == 6
    assert TrainingSpec(TrainingOptions(), Scenario(), 0).shortlist == 4
    (file := tmp_path / "six.toml").write_text("shortlist = 6\n")
    words = f"{TINY} --scenario {file}"
    assert train(words, tmp_path / "whole") == 0
    with interrupted(monkeypatch):
        assert train(words, tmp_path / "broken") == 130
    assert train("--resume", tmp_path / "broken") == 0
    assert arrays_of(tmp_path / "broken") == arrays_of(tmp_path / "whole")
    assert json.loads((tmp_path / "broken/policy.json").read_text())["shortlist"] == 6

    write_training(tmp_path, flagged(TINY))  # As a run that did not heed the file is recorded.
    assert spec_of(flagged(words, tmp_path)).shortlist == 4


def test_train_takes_and_tells_in_python_too(tmp_path):
    options = TrainingOptions(agent=f"{HERE}:Asking", envs=4, steps=64)
    training = Training(options, Scenario(k_paths=2, load=10), [0])
    with pytest.warns(InputWarning, match="asks for k_paths = 5.*give --k-paths"):
        train_in_python(training, tmp_path, jobs=1)
    assert read_training(tmp_path).scenario.core_rule == "best-fit"
    assert train_in_python(training, tmp_path, jobs=1, resume=True) == [tmp_path]

    going_on = flagged(f"--agent {HERE}:Asking --init-from {tmp_path} --trust-pickle")
    assert told(going_on) == []


def test_a_run_of_the_same_network_hands_on_its_shortlist(tmp_path):
    rows = "--agent tests.agents.own:Rows"
    assert train(f"{rows} {TINY} --steps 64 --shortlist 9", tmp_path) == 0
    assert spec_of(flagged(f"{rows} --init-from {tmp_path} --trust-pickle")).shortlist == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "--init-from sorted",
        "--init-from ppo-best --agent dqn",
        "--init-from shadow-priced --advantage critic",
        "--placements lowest highest",
        "--scenario deeprmsa-nsfnet --agent dqn",
        "--scenario deeprmsa-nsfnet --init-from ksp-ff --agent tests.agents.own:Rows",
    ],
)
def test_training_gives_no_warning_where_all_get_their_settings(tmp_path, monkeypatch, words):
    monkeypatch.setattr(imitation, "LEAST_EXAMPLES", 200)
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        assert train_in_python(flagged(f"{TINY} {words}"), tmp_path, jobs=1) == [tmp_path]


def test_the_comparison_has_the_flag_s_shortlist_and_not_the_file_s(tmp_path, monkeypatch):
    def stop(experiment, *_, **__):
        raise KeyboardInterrupt(compared.append(experiment.scenario.shortlist))

    compared = []
    monkeypatch.setattr("sdm_gym.experiments.running.training.train", lambda _, out, **__: [out])
    monkeypatch.setattr("sdm_gym.experiments.run_experiment", stop)
    (file := tmp_path / "ten.toml").write_text("shortlist = 10\n")
    words = ["--scenario", str(file), "--shortlist", "8", "--out", str(tmp_path / "run")]
    assert (main(words), compared) == (130, [8])
