"""How many worker processes the memory has room for, since each builds tables of its own."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.workers import Machines
from sdm_gym.model.memory import in_words, processes_that_fit
from sdm_gym.model.scenario import Scenario
from sdm_gym.routing.candidates import table_bytes


def fitted_to_runs(workers: Machines, runners: Iterable[Runner]) -> Machines:
    """Return the workers with which each of some experiments fits into memory; see `fitted`."""
    for runner in runners:
        experiment, sources = runner.experiment, runner.sources.values()
        load, seed = experiment.loads[0], experiment.seed
        settings = {repr(own := each.settings_on(experiment.scenario)): own for each in sources}
        scenarios = (experiment.scenario_at(load, seed, **own) for own in settings.values())
        names = (*experiment.policies, *experiment.references)
        keys = ((name, x, n) for name in names for x in experiment.loads for n in experiment.seeds)
        workers = fitted(workers, scenarios, len(set(map(runner.task_of, keys))))
    return workers


def fitted(workers: Machines, scenarios: Iterable[Scenario], tasks: int) -> Machines:
    """Return workers that can each build the tables of the largest of some scenarios.

    A default number of jobs is lowered with a warning. One that the user chose raises `InputError`.
    """
    jobs = min(workers.jobs, tasks)
    if jobs < 2:  # This process, which has been checked, or a cluster.
        return workers
    each = max(map(table_bytes, scenarios))
    room = max(processes_that_fit(each, jobs), 1)
    if room == jobs:
        return workers
    cause = (
        f"{jobs} processes would need about {in_words(jobs * each)} of memory for their paths, "
        f"candidates and spectrum, and there is room for {room}"
    )
    if workers.is_chosen:
        raise InputError(f"{cause}; lower jobs (--jobs) to {room}")
    warnings.warn(f"{cause}, so jobs is {room}", InputWarning, stacklevel=1)
    return replace(workers, jobs=room)
