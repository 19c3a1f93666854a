"""A line on each policy of an evaluation. Making it from stored results imports nothing."""

from collections.abc import Iterable

from sdm_gym.baselines.catalogue import SUMMARIES
from sdm_gym.baselines.registry import split_parameters
from sdm_gym.experiments.report.tables.evaluation import TextTable
from sdm_gym.experiments.store.config import DOCSTRINGS, Config
from sdm_gym.experiments.study.policies import TRAINED_FILES


def policy_table(config: Config, others: Iterable[Config] = ()) -> TextTable:
    """Return a table that says in one line what each policy does.

    `others` are further experiments of the same study, whose stored docstrings count too.
    """
    docstrings = {}
    for each in (*others, config):
        if isinstance(stored := each.resolved.get(DOCSTRINGS), dict):
            docstrings.update(stored)
    rows = [
        [
            policy.name,
            str(docstrings.get(policy.name) or _summary(policy.definition, policy.sha256)),
        ]
        for policy in config.policies
    ]
    return TextTable("", ["Policy", "What it does"], rows)


def _summary(name: str, files: Iterable[str]) -> str:
    if TRAINED_FILES[0] in files:
        return "An agent from a training run."
    if any(file.lower().endswith(".zip") for file in files):
        return "A Stable-Baselines3 model."
    target, _ = split_parameters(name) if name.partition(":")[0] in SUMMARIES else (name, {})
    return SUMMARIES.get(target, "A policy of your own. Its docstring's first line would be here.")
