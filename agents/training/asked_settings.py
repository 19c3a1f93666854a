"""The settings that a user's network, or the policy in `init_from`, asks for in `env_kwargs`."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sdm_gym.agents.learners.imitation import SEEN_SETTINGS
from sdm_gym.agents.own.network import OwnNetworkPolicy, network_class
from sdm_gym.agents.training.run_folder import Training
from sdm_gym.agents.training.training_spec import Case, TrainingSpec
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.model.scenario import Scenario
from sdm_gym.model.settings import CandidateSettings
from sdm_gym.model.settings.learning import EPISODE_SETTINGS

FROM_TEACHER = tuple(CandidateSettings.model_fields)
FROM_NETWORK = (*FROM_TEACHER, *SEEN_SETTINGS, "reward")
"""What a training takes over. The network and the traffic are always the scenario's."""
NOT_FOR_STUDENT = (*SEEN_SETTINGS, "window", "reward", *EPISODE_SETTINGS)
"""Settings that at most the teacher's own env gets."""


class _Request(NamedTuple):
    """The settings that a network or a teacher asks for, and the names that it may be granted."""

    asker: str
    settings: dict[str, Any]
    grantable: tuple[str, ...]


def with_asked_settings(training: Training, begun: Training | None = None) -> Training:
    """Return the training with what its network, then its teacher, asks for and the user left open.

    A run that has `begun` takes these from its record instead, and so goes on as it was.
    """
    if begun is None:
        for request in _requests(training):
            wanted = {key: x for key, x in request.settings.items() if key in request.grantable}
            if training.options.shortlist:
                wanted.pop("shortlist", None)
            scenarios = [_granted(wanted, each) for each in _scenarios(training)]
            training = _with_scenarios(training, scenarios)
    elif training.options.init_from or training.options.own_network:
        scenarios = _scenarios(training)
        if len(scenarios) == len(recorded := _scenarios(begun)):
            training = _with_scenarios(training, list(map(_as_recorded, scenarios, recorded)))
    return _with_shortlist_as_option(training, begun)


def warn_of_unmet_settings(training: Training) -> None:
    """Warn of each setting that the network or the teacher asks for, and does not get."""
    spec = _first_spec(training)
    for asker, settings, grantable in _requests(training):
        for key, value in settings.items():
            if others := _other_values(spec, key, value):
                remedy = (
                    f"The scenario and the flags come first, so give --{key.replace('_', '-')}"
                    if key in grantable
                    else "A policy does not choose that, so set it for the whole training"
                )
                warnings.warn(
                    f"{asker} asks for {key} = {value!r:.100}, but this training has "
                    f"{others[0]!r:.100}. {remedy} to change it",
                    InputWarning,
                    stacklevel=1,
                )


def _other_values(spec: TrainingSpec, key: str, value: Any) -> list[Any]:
    """Return a setting's values in the training's scenarios, where they are not the one given."""
    if key == "shortlist":
        return [spec.shortlist] if value != spec.shortlist else []
    pairs = [(each, each.replace(**{key: value})) for each in spec.scenarios]
    return [_in_effect(has, key) for has, x in pairs if _in_effect(has, key) != _in_effect(x, key)]


def _in_effect(scenario: Scenario, key: str) -> Any:
    match key:
        case "core_rule":
            return scenario.core_rules[0]
        case "load":
            return scenario.load_erlang
    return getattr(scenario, key)


def _requests(training: Training) -> list[_Request]:
    spec, requests = _first_spec(training), []
    if network := spec.network_name():
        settings = _env_kwargs(network, network_class(network), spec.scenario)
        requests.append(_Request(network, settings, FROM_NETWORK))
    if name := spec.options.init_from:
        teacher = spec.load_teacher()
        settings = _env_kwargs(name, teacher, spec.scenario, ignored=("reward",))
        if isinstance(teacher, OwnNetworkPolicy) and teacher.name == network:
            requests.append(_Request(name, settings, FROM_NETWORK))  # Its weights are copied.
        else:
            shared = {key: settings[key] for key in settings if key not in NOT_FOR_STUDENT}
            requests.append(_Request(name, shared, FROM_TEACHER))
    return requests


def _env_kwargs(
    name: str, asker: Any, scenario: Scenario, ignored: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return the `env_kwargs` of a network or a policy, or raise `InputError` if they are wrong."""
    given = getattr(asker, "env_kwargs", {})
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{name}: env_kwargs needs a dict of settings, not {given!r:.100}")
    settings = {key: given[key] for key in given if key not in ignored}
    try:
        for key, value in settings.items():
            scenario.replace(**{key: value})
    except InputError as error:
        raise InputError(f"{name}: env_kwargs: {error}") from None
    return settings


def _granted(wanted: dict[str, Any], scenario: Scenario) -> Scenario:
    granted = scenario.left_open(wanted)
    return scenario.replace(**granted) if granted else scenario


def _as_recorded(scenario: Scenario, recorded: Scenario) -> Scenario:
    differing = [key for key in FROM_NETWORK if getattr(scenario, key) != getattr(recorded, key)]
    kept = {key: getattr(recorded, key) for key in differing if not scenario.is_given(key)}
    return scenario.replace(**kept) if kept else scenario


def _with_shortlist_as_option(training: Training, begun: Training | None) -> Training:
    """Return the training with a `shortlist` that was given as the default moved to its options.

    A scenario's record does not tell which defaults were given, and that of the options does.
    """
    scenario, default = training.scenario, Scenario.model_fields["shortlist"].default
    if not scenario.is_given("shortlist") or scenario.shortlist != default:
        return training
    size = training.options.shortlist or (begun.options.shortlist if begun else default)
    scenarios = [each.model_copy() for each in _scenarios(training)]
    for each in scenarios:
        each.model_fields_set.discard("shortlist")
    options = training.options.model_copy(update={"shortlist": size})
    return _with_scenarios(training._replace(options=options), scenarios)


def _first_spec(training: Training) -> TrainingSpec:
    return next(iter(training.folders(Path()).values()))


def _scenarios(training: Training) -> list[Scenario]:
    return [case.scenario for case in training.mix] or [training.scenario]


def _with_scenarios(training: Training, scenarios: list[Scenario]) -> Training:
    mix = tuple(Case(case.name, each) for case, each in zip(training.mix, scenarios, strict=False))
    return training._replace(scenario=scenarios[0], mix=mix)
