"""Workers of a Dask scheduler. They get all that they need through it, and share no disk."""

import hashlib
import logging
import pickle
import queue
import tempfile
import threading
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from sdm_gym import __version__
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.running.work import FatalError, Work, WorkerDeath, attempt
from sdm_gym.experiments.store.decisions import part_name
from sdm_gym.experiments.store.records import Task, TaskFailure, TaskOutcome
from sdm_gym.experiments.study.modules import install
from sdm_gym.files import write_bytes

CONNECT_TIMEOUT_S = 10
ASK_EVERY_S, ANSWER_TIMEOUT_S = 5, 60
"""While no task ends, the scheduler is asked whether it and its workers are still there."""
TASKS_AHEAD = 2000
"""How many tasks the scheduler is given at a time."""
MOST_RESTARTS = 3
"""So often in a row, with no result between, are cancelled tasks sent again."""

_one_at_a_time = threading.Lock()
_current: dict[str, tuple[Callable[[Any], Any], tempfile.TemporaryDirectory[str]]] = {}


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at an address, and close it afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]" in sdm-gym') from None
    with _without_client_log():
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=CONNECT_TIMEOUT_S)


def cluster_results(
    work: Work, waiting: deque[Any], client: Any
) -> Generator[tuple[Any, Any], None, None]:
    """Yield each task with its result as it ends. Dask gives a dead worker's task to another."""
    submitted = _Submitted(work, client)
    while waiting or submitted.has_tasks:
        with _as_input_error(client, submitted.address):
            task, result = submitted.next_result(waiting)
        if isinstance(result, FatalError):
            error = result.error
            raise error if isinstance(error, InputError) else InputError(f"on a worker: {error}")
        yield task, result


class _Submitted:
    """The tasks that a scheduler has been given, and has not yet returned."""

    def __init__(self, work: Work, client: Any) -> None:
        self._client, self.address = client, client.scheduler.address
        self._payload = pickle.dumps((dict(work.modules), cloudpickle.dumps(work.perform)))
        self._token = hashlib.sha256(self._payload).hexdigest()
        self._shared: Any = None
        self._doing: dict[Any, Any] = {}
        self._ended = queue.SimpleQueue[Any]()
        # Dask blames every task that a dying worker held, so those are tried once more, each alone.
        self._suspects: deque[Any] = deque()
        self._had_workers = True

    @property
    def has_tasks(self) -> bool:
        return bool(self._doing or self._suspects)

    def next_result(self, waiting: deque[Any]) -> tuple[Any, Any]:
        """Submit waiting tasks, and return the next one that ends, with its result."""
        restarts = 0
        while True:
            try:
                if ended := self._try_next(waiting):
                    return ended
            except CancelledError as error:
                if self._client.status != "running" or "connection" in getattr(error, "reason", ""):
                    raise
                if (restarts := restarts + 1) > MOST_RESTARTS:
                    raise RuntimeError("its tasks are cancelled again and again") from None
                self._warn("was restarted, or cancelled the tasks; they are sent again")
                waiting.extendleft(reversed(self._doing.values()))
                self._doing, self._shared = {}, None

    def _try_next(self, waiting: deque[Any]) -> tuple[Any, Any] | None:
        from distributed import KilledWorker

        if alone := not waiting and not self._doing:
            self._submit_first(self._suspects)
        while waiting and len(self._doing) < TASKS_AHEAD:
            self._submit_first(waiting)
        future = self._next_ended()
        try:
            result = self._result_of(future)
        except KilledWorker:
            result = WorkerDeath("every worker that tried it died")
        task = self._doing.pop(future)
        future.release()
        if isinstance(result, WorkerDeath) and not alone:
            self._suspects.append(task)
            return None
        return task, result

    def _submit_first(self, tasks: deque[Any]) -> None:
        if self._shared is None:
            # A task's result, unlike scattered data, can be made again when its worker is lost.
            self._shared = self._client.submit(bytes, self._payload, key=f"work-{self._token}")
        if self._shared.cancelled():
            raise CancelledError
        arguments = self._token, self._shared, cloudpickle.dumps(tasks[0])
        future = self._client.submit(_entry_point(__version__), *arguments, pure=False)
        self._doing[future] = tasks.popleft()
        future.add_done_callback(self._ended.put)

    def _next_ended(self) -> Any:
        while True:
            try:
                if (future := self._ended.get(timeout=ASK_EVERY_S)) in self._doing:
                    return future
            except queue.Empty:
                self._ask_for_workers()

    def _result_of(self, future: Any) -> Any:
        """Fetch a task's result. If its worker has died since, Dask has to do the task again."""
        timeout_s = ASK_EVERY_S
        while True:
            try:
                return future.result(timeout=timeout_s)
            except TimeoutError:
                if self._ask_for_workers():
                    timeout_s *= 2  # The result may just be large.

    def _ask_for_workers(self) -> bool:
        """Return whether there are workers, and warn when the last one has gone."""
        client = self._client
        if client.status != "running":
            raise ConnectionError
        has_workers = bool(client.sync(client.scheduler.ncores, callback_timeout=ANSWER_TIMEOUT_S))
        if self._had_workers and not has_workers:
            self._warn("has no workers; waiting")
        self._had_workers = has_workers
        return has_workers

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self.address} {text}", InputWarning, stacklevel=1)


def cluster_outcomes(
    runner: Runner, tasks: Sequence[Task], parts: Path, client: Any
) -> Iterator[TaskOutcome]:
    """Yield the outcomes of an evaluation's tasks on a cluster, as they end.

    Decisions come back with their runs, and are written into `parts`.
    """
    modules = dict(item for each in runner.sources.values() for item in each.modules.items())
    work = Work(partial(_with_decisions, runner), modules)
    with closing(cluster_results(work, deque(tasks), client)) as results:
        for task, result in results:
            if isinstance(result, WorkerDeath):
                yield TaskFailure(task, result.cause)
                continue
            outcome, files = result
            for name in map(part_name, task.keys if files else ()):
                write_bytes(parts / name, zlib.decompress(files[name]))
            yield outcome


@contextmanager
def _as_input_error(client: Any, address: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    except Exception as error:
        if client.status != "running" or isinstance(error, OSError | CancelledError):
            raise InputError(f"the Dask scheduler at {address} no longer answers") from None
        raise InputError(f"the cluster cannot go on: {type(error).__name__}: {error}") from None


@contextmanager
def _without_client_log() -> Iterator[None]:
    """Silence Dask's client, which logs a traceback for each thing that a lost scheduler breaks."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _entry_point(version: str) -> Callable[[str, bytes, bytes], Any]:
    """Return the function that a worker calls for each task, which first checks its version.

    An inner function is sent as code, so it runs where sdm-gym is missing or of another version.
    """

    def enter(token: str, payload: bytes, task: bytes) -> Any:
        try:
            from sdm_gym import __version__ as theirs
        except ImportError as error:
            raise RuntimeError(f"a worker cannot import sdm-gym ({error})") from None
        if theirs != version:
            raise RuntimeError(f"a worker has sdm-gym {theirs}, and this machine has {version}")
        from sdm_gym.experiments.running.cluster import perform_here

        return perform_here(token, payload, task)

    return enter


def perform_here(token: str, payload: bytes, task: bytes) -> Any:
    """Do one task on a worker of the cluster, and return its result.

    The first task with a new `token` installs the user's modules from `payload`.
    """
    # Threads would share the global random generators, and the kernel holds the GIL anyway.
    with _one_at_a_time:
        if token not in _current:
            while _current:
                _current.popitem()[1][1].cleanup()
            (modules, pickled), folder = pickle.loads(payload), tempfile.TemporaryDirectory()
            install(modules, Path(folder.name))
            _current[token] = pickle.loads(pickled), folder
        return attempt(_current[token][0], task)


def _with_decisions(runner: Runner, task: Task) -> tuple[TaskOutcome, dict[str, bytes]]:
    with tempfile.TemporaryDirectory() as parts:
        outcome = runner.perform(task, Path(parts))
        files = {path.name: zlib.compress(path.read_bytes(), 1) for path in Path(parts).iterdir()}
    return outcome, files
