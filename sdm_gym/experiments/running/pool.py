"""Worker processes on this machine.

The standard pools lose all tasks when one worker dies, and outlive a parent that is killed.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, cast

import cloudpickle

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.work import FatalError, Work, WorkerDeath, attempt
from sdm_gym.experiments.store.records import Task, TaskFailure, TaskOutcome

MOST_ON_WINDOWS = 61
"""The most processes that one process can wait for on Windows."""


def processor_cores() -> int:
    """Return how many processor cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def allowed_jobs(jobs: int) -> int:
    """Return `jobs`, or fewer if the platform cannot wait for that many processes."""
    return min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs


@contextmanager
def local_results(
    work: Work, waiting: deque[Any], jobs: int
) -> Iterator[Iterator[tuple[Any, Any]]]:
    """Start the workers, and yield the tasks with their results in the order in which they end."""
    pool = _Pool(work, waiting)
    try:
        for _ in range(allowed_jobs(min(jobs, len(waiting)))):
            pool.start_worker()
        yield pool.results()
    finally:
        for pipe in list(pool.workers):
            pool.stop_worker(pipe)


@contextmanager
def local_outcomes(
    runner: Runner, tasks: Sequence[Task], parts: Path, jobs: int
) -> Iterator[Iterator[TaskOutcome]]:
    """Yield an iterator over the outcomes of an evaluation's tasks on this machine.

    With one job or one task, no worker is started.
    """
    if min(jobs, len(tasks)) <= 1:
        yield (runner.perform(task, parts) for task in tasks)
        return
    work = Work(partial(runner.perform, parts=parts), may_fork=not runner.runs_own_code)
    with local_results(work, deque(tasks), jobs) as results:
        yield (
            TaskFailure(task, each.cause) if isinstance(each, WorkerDeath) else each
            for task, each in results
        )


class _Pool:
    def __init__(self, work: Work, waiting: deque[Any]) -> None:
        self._work, self._waiting = work, waiting
        self.workers: dict[Connection, Any] = {}
        self._starting: set[Connection] = set()
        self._doing: dict[Connection, Any] = {}

    def start_worker(self) -> None:
        # A fork has the kernel loaded already. It is safe where no thread or foreign code is about.
        forks = sys.platform == "linux" and threading.active_count() == 1 and self._work.may_fork
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._work.perform, theirs))
        with _ignoring_interrupts():
            process.start()
            self.workers[ours] = process
        self._starting.add(ours)
        theirs.close()

    def stop_worker(self, pipe: Connection) -> int:
        process = self.workers.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return int(process.exitcode)

    def results(self) -> Iterator[tuple[Any, Any]]:
        while self._waiting or self._doing:
            if not self.workers:
                self.start_worker()
            self._assign()
            for pipe in cast(list[Connection], wait(self.workers)):
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    result = self._death(pipe)
                self._starting.discard(pipe)
                if isinstance(result, FatalError):
                    raise result.error
                if pipe in self._doing:
                    task = self._doing.pop(pipe)
                    self._assign()
                    yield task, result

    def _assign(self) -> None:
        for pipe in self.workers:
            if self._waiting and pipe not in self._doing and pipe not in self._starting:
                self._doing[pipe] = task = self._waiting.popleft()
                with suppress(OSError):  # It has just died, which the next wait will show.
                    pipe.send_bytes(cloudpickle.dumps(task))

    def _death(self, pipe: Connection) -> WorkerDeath:
        status = self.stop_worker(pipe)
        if pipe in self._starting:
            raise InputError(
                f"a worker process ended as it started, with status {status}; in a script, call "
                'run_experiment or train under `if __name__ == "__main__":`, or with jobs=1'
            )
        if self._waiting:
            self.start_worker()
        how = f"signal {-status}" if status < 0 else f"status {status}"
        return WorkerDeath(f"its process ended with {how}")


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ignore Ctrl-C meanwhile. Workers inherit that, so that they ignore it from their start."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def become_worker() -> None:
    """Leave Ctrl-C and warnings to the parent process, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", InputWarning)  # The parent has shown them.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _serve(perform: Callable[[Any], Any], pipe: Connection) -> None:
    become_worker()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        while True:
            result = attempt(perform, pipe.recv_bytes())
            sys.stdout.flush()
            pipe.send(result)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
