"""A suite: the same policies on several named scenarios, and suite.json, which records it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.store.config import Config
from sdm_gym.experiments.store.json_records import is_record, read_record
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.given_policies import Policies
from sdm_gym.experiments.study.study import Study, StudyConfig
from sdm_gym.model.named_scenarios import SUITES
from sdm_gym.model.scenario import Scenario

SUITE_FILE = "suite.json"
USUAL_POLICIES = {
    "rmsa": ("ksp-ff", "ff-ksp", "mscl"),
    "slices": ("wmsm-b", "wmsm", "priced", "risk-priced"),
    "signal": ("ksp-ff", "ff-ksp", "shadow-priced"),
}
"""Each suite's default policies. The first is the suite's baseline."""


@dataclass(frozen=True)
class Suite(Study):
    """A study with an experiment for each case. All have the same policies, baseline and seeds."""

    name: str
    experiments: dict[str, Experiment]

    @classmethod
    def of(
        cls,
        name: str,
        policies: Policies | None = None,
        *,
        cases: Sequence[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Self:
        """Return a suite such as `rmsa`, or some of its `cases`, with `settings` changed.

        The further options are those of `Experiment`, such as `runs` and `baseline`.
        """
        chosen = cases_of(name, cases)
        if (settings or {}).get("trace") is not None:
            raise InputError("each case of a suite has its own traffic, so a suite takes no trace")
        policies = USUAL_POLICIES[name] if policies is None else policies
        if isinstance(policies, list | tuple | Mapping) and USUAL_POLICIES[name][0] in policies:
            options["baseline"] = options.get("baseline") or USUAL_POLICIES[name][0]
        scenarios = {}
        for case in chosen:
            try:
                scenarios[case] = Scenario.of(case).replace(**settings or {})
            except InputError as error:
                raise InputError(f"{case}: {error}") from None
        return cls(
            name, {case: Experiment(policies, scenarios[case], **options) for case in chosen}
        )


def cases_of(suite: str, chosen: Sequence[str] | None = None) -> list[str]:
    """Return the chosen cases of a suite, or else all, in the suite's order."""
    if suite not in SUITES:
        raise unknown("suite", suite, SUITES)
    if chosen is not None and (isinstance(chosen, str) or not chosen):
        raise InputError(f"cases needs a list of names, not {chosen!r}")
    for case in chosen or ():
        if case not in SUITES[suite]:
            raise unknown(f"case of suite {suite}:", case, SUITES[suite])
    return [case for case in SUITES[suite] if chosen is None or case in chosen]


class SuiteConfig(StudyConfig):
    """The record of a suite. Reading one imports nothing, and opens no other file."""

    FILE = SUITE_FILE
    MAY_GAIN_POLICIES = True

    suite: str
    cannot_run: dict[str, dict[str, str]]
    """Why a policy cannot run in a case, by case and policy."""
    trained_on: dict[str, list[str]]
    """The names of the topologies that a policy was trained on, for each policy that tells."""
    cases: Annotated[dict[str, Config], Field(min_length=1)]
    """Each case's config, with all policies. That in its folder lacks those that cannot run."""

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Return the record in a suite.json or its folder."""
        config, location = read_record(path, SUITE_FILE, cls, "suite")
        try:  # The cases name folders, so nothing but the suite's own will do.
            cases_of(config.suite, list(config.cases))
        except InputError as error:
            raise location.error(error) from None
        if config.shared.baseline not in config.shared.policy_names:
            raise location.error("its baseline is not among its policies")
        return config

    @property
    def configs(self) -> dict[str, Config]:
        """The config of each case."""
        return self.cases

    def as_suite(self, settings: Mapping[str, Any], **given: Any) -> Suite:
        """Return the stored suite, with the given settings and options in place of its own."""
        cases = self.cases.items()
        usual, stored = USUAL_POLICIES[self.suite][0], self.shared
        if given.get("extend") and usual in (*stored.policy_names, *given.get("policies", ())):
            given = {"baseline": stored.baseline if usual in stored.policy_names else usual} | given
        return Suite(self.suite, {case: each.experiment(settings, **given) for case, each in cases})

    def require_same(self, other: Self, where: Path, *, may_grow: bool) -> None:
        """Call `require_same_study`. This is its released spelling."""
        self.require_same_study(other, where, resuming=may_grow)

    def require_same_labels(self, asked: Self, where: Path) -> None:
        """Raise `InputError` if `asked` has other cases, or lacks one of this suite's policies."""
        if (self.suite, list(self.cases)) != (asked.suite, list(asked.cases)):
            raise InputError(f"{where} holds other cases: {', '.join(self.cases)}")
        dropped = [
            name for name in self.shared.policy_names if name not in asked.shared.policy_names
        ]
        if dropped:
            raise InputError(
                f"{where} also holds {', '.join(dropped)}, and no run is thrown away; "
                "name all of its policies in --policies"
            )


def is_suite(path: Path) -> bool:
    """Return whether a path is a suite.json, or the folder of one."""
    return is_record(path, SUITE_FILE)
