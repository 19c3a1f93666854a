"""Resuming an evaluation after the user has fixed the code that made some of its runs fail."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from sdm_gym.errors import InputError
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import DOCSTRINGS, SHA256_BEFORE_FIX, Config
from sdm_gym.experiments.store.records import Key, Run, TaskFailure

FAILURES_FILE = "failures.txt"


def resumed_config(
    runner: Runner,
    stored: Config,
    asked: Config,
    runs: Mapping[Key, Run],
    folder: Path,
    *,
    extending: bool = False,
) -> Config:
    """Return the config with which a folder goes on. Raises `InputError` for another experiment.

    A policy without runs may have changed in any way. After a failure, or when `extending`, the
    code behind one with runs may have changed too, if it still gives the result of the run at the
    highest load.
    """
    begun = {policy for policy, _, _ in runs}
    failed = (folder / FAILURES_FILE).exists()
    fixed = {
        old.name: old.sha256
        for old, new in zip(stored.policies, asked.policies, strict=False)
        if (failed or extending)
        and old.name in begun
        and (old.settings, old.made_from) == (new.settings, new.made_from)
        and old.sha256 != new.sha256
    }
    try:
        stored.require_same_experiment(asked, folder, {*stored.policy_names} - begun | {*fixed})
    except InputError as error:
        if (stored.policy_names, stored.loads, stored.runs) != (
            asked.policy_names,
            asked.loads,
            asked.runs,
        ):
            error.add_note("To add policies, loads or runs, use --extend, or extend=True.")
        raise
    for name in fixed:
        own = [run for run in runs.values() if run.policy == name]
        _require_same_result(runner, max(own, key=lambda run: run.key), folder)
    resolved = stored.resolved
    if DOCSTRINGS in asked.resolved:
        resolved = resolved | {DOCSTRINGS: asked.resolved[DOCSTRINGS]}
    if fixed:
        resolved = resolved | {SHA256_BEFORE_FIX: fixed | resolved.get(SHA256_BEFORE_FIX, {})}
    taken = {
        key: getattr(asked, key) for key in ("format_version", "policies", "given_defaults", "plot")
    }
    return stored.model_copy(update=taken | {"resolved": resolved})


def _require_same_result(runner: Runner, run: Run, folder: Path) -> None:
    task = runner.task_of(run.key)
    with tempfile.TemporaryDirectory() as parts:
        outcome = runner.perform(task, Path(parts))
    if isinstance(outcome, TaskFailure):
        raise InputError(f"a run that had finished in {folder} fails with the new code: {outcome}")
    (again,) = [each for each in outcome if each.key == run.key]
    if any(again.metrics.get(name) != value for name, value in run.metrics.items()):
        raise InputError(
            f"{folder} holds another experiment: the code behind policy {run.policy} has changed, "
            f"and so has its finished run at {run.load:g} Erlang, seed {run.seed}. Old and new "
            "runs cannot share a table, so evaluate into a new folder"
        )
