"""Telling the user where policies differ in more than their choice among the candidates."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sdm_gym.baselines.catalogue import policy_names
from sdm_gym.baselines.registry import split_parameters
from sdm_gym.errors import InputWarning, abridged
from sdm_gym.experiments.study.policies import PolicySource
from sdm_gym.model.core_rules import flag_of
from sdm_gym.model.scenario import Scenario

COMPARED = (
    "core_rule",
    "k_paths",
    "k_segment_paths",
    "path_order",
    "max_candidates",
    "gsnr_headroom_db",
)
USUAL_RULE = "group"


def unequal_settings(
    shared: Mapping[str, Any], own: Mapping[str, Mapping[str, Any]], named: Collection[str] = ()
) -> list[str]:
    """Return a sentence for each setting in which policies differ, given their `own` by name.

    Where a setting is `named` after some policy, the difference is meant, and gets no advice. Where
    every policy's name shows it, there is nothing to tell.
    """
    sentences = []
    for key in COMPARED:
        usual = shared.get(key) or Scenario.model_fields[key].default or USUAL_RULE
        holders = defaultdict(list)
        for name, settings in own.items():
            holders[_in_effect(settings.get(key) or usual, shared.get("cores"))].append(name)
        if len(holders) > 1 and not all(f":{key}=" in name for name in own):
            values = "; ".join(f"{value} for {abridged(names)}" for value, names in holders.items())
            advice = "" if key in named else f" Give {flag_of(key)} to compare them under one."
            sentences.append(f"The policies differ in {key}: {values}.{advice}")
    return sentences


def warn_of_unequal_rules(scenario: Scenario, sources: Iterable[PolicySource]) -> None:
    """Warn if a user's policy names no core rule, and runs beside one that brings another."""
    sources = list(sources)
    rules = {each.name: each.settings_on(scenario).get("core_rule") for each in sources}
    usual = _in_effect(USUAL_RULE, scenario.cores)
    others = {
        n: rule for n, rule in rules.items() if rule and _in_effect(rule, scenario.cores) != usual
    }
    targets = {each.name: split_parameters(str(each.made_from or each.name))[0] for each in sources}
    users = [name for name in rules if targets[name] not in policy_names()]
    if others and (without := [name for name in users if rules[name] is None]):
        name, rule = next(iter(others.items()))
        warnings.warn(
            f"{abridged(without)} runs under the core rule {USUAL_RULE}, but {name} brings {rule}, "
            f"which alone can change the blocking. Add --core-rule {rule} to give all the same "
            "rule, or name one in the policy's env_kwargs",
            InputWarning,
            stacklevel=1,
        )


def warn_of_overruled_settings(scenario: Scenario, sources: Iterable[PolicySource]) -> None:
    """Warn of each setting that a policy asks for in vain, but for the usual choice of a rule."""
    for source in sources:
        written = split_parameters(str(source.made_from or source.name).strip("<>"))[1]
        usual = {*source.named_settings, *({"core_rule"} - written.keys())}
        for key in sorted(source.env_kwargs.keys() & set(COMPARED) - usual):
            asked, value = source.env_kwargs[key], getattr(scenario, key)
            if scenario.is_given(key) and asked != value:
                warnings.warn(
                    f"{source.name} asks for {key} = {asked!r}, but runs with {value!r}, which "
                    "the scenario or a flag sets for all policies",
                    InputWarning,
                    stacklevel=1,
                )


def _in_effect(value: object, cores: object) -> str:
    """Return a setting's value as text. On one core, three of the rules are the same."""
    if isinstance(value, list | tuple):
        return ", ".join(f"{each:g}" for each in value)
    return "first-fit" if cores == 1 and value in (USUAL_RULE, "per-link") else str(value)
