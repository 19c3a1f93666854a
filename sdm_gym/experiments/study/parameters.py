"""Setting a parameter of a policy, core rule, constraint or metric, as a sweep does.

A parameter is named `OWNER.PARAMETER`. The owner is a policy, as in `wmsm-b.balance`; a function
of the user's, as in `mine:rule.spare`; or the setting that has one, as in `constraint.limit`.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.given_policies import Definition
from sdm_gym.model.core_rules import CODE_SETTINGS, OwnRule, as_stored, own_functions
from sdm_gym.own_code import split_parameters, with_parameters

PARAMETER = re.compile(r"(.+)\.([^\W\d]\w*)", re.DOTALL)


def is_parameter(name: object) -> bool:
    """Return whether a name has the form `OWNER.PARAMETER`."""
    return isinstance(name, str) and PARAMETER.fullmatch(name) is not None


def with_parameter(experiment: Experiment, name: str, value: Any) -> Experiment:
    """Return an experiment in which everything that `OWNER` names has this value for a parameter.

    A policy whose label sets the parameter keeps that value, and so serves as a fixed reference.
    """
    owner, _, key = name.rpartition(".")
    scenario, found = experiment.scenario, False
    definitions = {label: experiment.definition_of(label) for label in experiment.policies}
    for label, definition in definitions.items():
        target, in_label = split_parameters(label)
        if owner in (label, target):
            changes = {} if key in in_label else {key: value}
        else:
            rules = _changed(_settings_in(definition), owner, key, value, in_label)
            changes = {
                k: list(map(str, x)) if isinstance(x, list) else str(x) for k, x in rules.items()
            }
        found |= bool(changes)
        if changes and isinstance(definition, str):
            definitions[label] = with_parameters(definition, changes)
        elif changes and not isinstance(definition, str):
            definitions[label] = definition.with_parameters(**changes)
    if changes := _changed(dict(scenario), owner, key, value, {}):
        scenario = scenario.replace(**changes)
    elif not found:
        raise _no_owner(experiment, owner, key)
    return replace(experiment, policies=definitions, scenario=scenario)


def _settings_in(definition: Definition) -> dict[str, Any]:
    if isinstance(definition, str):
        return as_stored(split_parameters(definition)[1])
    return as_stored(definition.parameters)


def _changed(
    settings: Mapping[str, Any], owner: str, key: str, value: Any, fixed: Mapping[str, Any]
) -> dict[str, Any]:
    """Return those settings in which a function gets the parameter. `fixed` ones may have it."""
    kept = [each.target for each in own_functions(as_stored(fixed)) if key in each.parameters]

    def is_meant(setting: str, entry: object) -> bool:
        return (
            isinstance(entry, OwnRule)
            and owner in (setting, *_names_of(entry))
            and entry.target not in kept
        )

    changes = {}
    for setting in CODE_SETTINGS:
        is_list = isinstance(given := settings.get(setting), list | tuple)
        entries: list[Any] = list(given or ()) if is_list else [given]
        if any(is_meant(setting, entry) for entry in entries):
            new = [
                x.with_parameters(**{key: value}) if is_meant(setting, x) else x for x in entries
            ]
            changes[setting] = new if is_list else new[0]
    return changes


def _names_of(function: OwnRule) -> tuple[str, str]:
    return function.target, function.target.rpartition(":")[2].rpartition(".")[2]


def _no_owner(experiment: Experiment, owner: str, key: str) -> InputError:
    named = [_settings_in(experiment.definition_of(label)) for label in experiment.policies]
    functions = [x for each in (dict(experiment.scenario), *named) for x in own_functions(each)]
    owners = [split_parameters(label)[0] for label in experiment.policies]
    if owner in (*owners, *experiment.policies, *(x for f in functions for x in _names_of(f))):
        return InputError(
            f"{owner} has a value for {key} in its name, so a sweep would change nothing"
        )
    known = dict.fromkeys([*owners, *(each.target for each in functions)])
    return unknown(f"policy or function to sweep {key} of:", owner, known)
