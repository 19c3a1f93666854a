"""What sdm-train is to train: from its flags, and from the run that it resumes."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sdm_gym.agents.training.asked_settings import with_asked_settings
from sdm_gym.agents.training.options import TrainingOptions
from sdm_gym.agents.training.run_folder import Training, make_options, read_training
from sdm_gym.agents.training.training_spec import Case
from sdm_gym.baselines.registry import split_parameters
from sdm_gym.cli.options import flag_settings
from sdm_gym.errors import InputError
from sdm_gym.model import readers
from sdm_gym.model.named_scenarios import SUITES
from sdm_gym.model.scenario import Scenario


def training_from(args: Namespace, resumed: Path | None) -> Training:
    """Return the training that the flags describe, on top of the one that is `resumed`."""
    if args.scenario and args.scenarios:
        raise InputError("give --scenario or --scenarios, not both")
    options, settings = flag_settings(args, TrainingOptions.model_fields), flag_settings(args)
    if "shortlist" in options:  # One flag gives both, and the option is the one that is stored.
        del settings["shortlist"]
    cases = _named_cases(args.scenarios or [], settings)
    if resumed is None:
        cases = cases or [Case("", Scenario.of(args.scenario, **settings))]
        training = Training(make_options(**options), cases[0].scenario, args.seeds or [0])
    else:
        stored = read_training(resumed)
        if args.scenario:
            settings = readers.read_scenario_file(args.scenario) | settings
        cases = cases or _changed(list(stored.mix) or [Case("", stored.scenario)], settings)
        training = stored._replace(
            options=make_options(**dict(stored.options) | options),
            seeds=args.seeds or stored.seeds,
            stored=frozenset()
            if args.trust_pickle or args.trust_code
            else stored.stored - options.keys(),
        )
    comparison = args.comparison or (training.comparison and not args.no_comparison)
    training = training._replace(trust_pickle=args.trust_pickle, comparison=comparison)
    if args.trust_code:
        cases = [Case(name, each.replace(trust_code=True)) for name, each in cases]
    training = with_asked_settings(_with_cases(training, cases), stored if resumed else None)
    if not args.trust_pickle:
        return training
    cases = [
        Case(name, each.replace(trust_code=True))
        for name, each in training.mix or [Case("", training.scenario)]
    ]
    return _with_cases(training, cases)


def _named_cases(words: list[str], settings: dict[str, Any]) -> list[Case]:
    """Return the cases that the words of `--scenarios` name.

    A word is a scenario or a suite, and after a colon its own changes, which outrank flags.
    """
    cases = []
    for word in words:
        base, changes = (word, {}) if Path(word).is_file() else split_parameters(word)
        for name in SUITES.get(base, [base]):
            label = name + word.removeprefix(base)
            try:
                cases.append(Case(label, Scenario.of(name, **settings | changes)))
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
    return cases


def _changed(cases: list[Case], settings: dict[str, Any]) -> list[Case]:
    return [Case(name, scenario.replace(**settings)) for name, scenario in cases]


def _with_cases(training: Training, cases: list[Case]) -> Training:
    return training._replace(scenario=cases[0].scenario, mix=tuple(cases) if len(cases) > 1 else ())
