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
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, cast

from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.records import Failure, Outcome, Task
from sdm_gym.experiments.runner import Runner


def processor_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def local_outcomes(
    runner: Runner, tasks: Sequence[Task], parts: Path, jobs: int
) -> Iterator[Iterator[Outcome]]:
    """Start the workers, and yield the tasks' outcomes in the order in which they end."""
    if min(jobs, len(tasks)) <= 1:
        yield (runner.perform(task, parts) for task in tasks)
        return
    pool = _Pool(runner, parts)
    try:
        for _ in range(min(jobs, len(tasks))):
            pool.start_worker()
        yield pool.outcomes(deque(tasks))
    finally:
        for pipe in list(pool.workers):
            pool.stop_worker(pipe)


class _Pool:
    def __init__(self, runner: Runner, parts: Path) -> None:
        self._runner, self._parts = runner, parts
        self.workers: dict[Connection, Any] = {}
        self._doing: dict[Connection, Task] = {}

    def start_worker(self) -> None:
        # A fork has the kernel loaded already. It is safe where no thread or foreign code is about.
        foreign = any(source.module for source in self._runner.sources.values())
        forks = sys.platform == "linux" and threading.active_count() == 1 and not foreign
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_work, args=(self._runner, self._parts, theirs))
        with _deaf_to_interrupts():
            process.start()
            self.workers[ours] = process
        theirs.close()

    def stop_worker(self, pipe: Connection) -> int:
        process = self.workers.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return int(process.exitcode)

    def outcomes(self, waiting: deque[Task]) -> Iterator[Outcome]:
        while waiting or self._doing:
            for pipe in cast(list[Connection], wait(self.workers)):
                task = self._doing.pop(pipe, None)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = self._death(pipe, task)
                    if waiting:
                        self.start_worker()
                else:
                    self._assign(pipe, waiting)
                if outcome is not None:
                    yield outcome

    def _assign(self, pipe: Connection, waiting: deque[Task]) -> None:
        if not waiting:
            self.stop_worker(pipe)
            return
        self._doing[pipe] = waiting.popleft()
        with suppress(OSError):  # It has just died, which the next wait will show.
            pipe.send(self._doing[pipe])

    def _death(self, pipe: Connection, task: Task | None) -> Failure:
        status = self.stop_worker(pipe)
        if task is None:
            raise InputError(
                f"a worker process ended as it started, with status {status}; in a script, call "
                'run_experiment under `if __name__ == "__main__":`, or with jobs=1'
            )
        how = f"signal {-status}" if status < 0 else f"status {status}"
        return Failure(task, f"its process ended with {how}")


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers inherit this, so that Ctrl-C is for the parent alone, even as they start."""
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


def _work(runner: Runner, parts: Path, pipe: Connection) -> None:
    become_worker()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        while True:
            outcome = runner.perform(pipe.recv(), parts)
            sys.stdout.flush()
            pipe.send(outcome)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
