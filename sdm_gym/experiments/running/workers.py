"""Choosing between processes on this machine and a Dask cluster, and giving them tasks."""

import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running import cluster, pool
from sdm_gym.experiments.running.work import Work

MAX_JOBS = 1024


@dataclass(frozen=True)
class Machines:
    """Where tasks run: in `jobs` local processes, or on the workers of a Dask client."""

    jobs: int
    client: object = None
    """The client of a Dask scheduler, or None."""
    is_chosen: bool = False
    """Whether the user gave `jobs`."""

    def results(
        self, work: Work, waiting: deque[Any]
    ) -> AbstractContextManager[Iterator[tuple[Any, Any]]]:
        """Return a context with an iterator over (task, result or `WorkerDeath`), as the tasks end.

        Tasks may be added to `waiting` meanwhile.
        """
        if self.client:
            return closing(cluster.cluster_results(work, waiting, self.client))
        return pool.local_results(work, waiting, self.jobs)


@contextmanager
def machines(jobs: int | None, scheduler: str | None) -> Iterator[Machines]:
    """Check `jobs` and `scheduler`, and yield the processes or the cluster that they choose."""
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or scheduler, not both: a cluster uses all its workers")
    if jobs is not None and (type(jobs) is not int or not 1 <= jobs <= MAX_JOBS):
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    if scheduler is not None:
        with cluster.connected(scheduler) as client:
            yield Machines(0, client)
        return
    allowed = pool.allowed_jobs(jobs or pool.processor_cores())
    if jobs and allowed < jobs:
        message = f"Windows allows {allowed} worker processes, so jobs is {allowed}, not {jobs}"
        warnings.warn(message, InputWarning, stacklevel=1)
    yield Machines(allowed, is_chosen=jobs is not None)
