"""Workers of a Dask scheduler. They get all that they need through it, and share no disk."""

import hashlib
import itertools
import pickle
import tempfile
import threading
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdm_gym import __version__
from sdm_gym.errors import InputError, InputWarning
from sdm_gym.experiments.decisions import part_name
from sdm_gym.experiments.records import Failure, Outcome, Task
from sdm_gym.experiments.runner import Runner
from sdm_gym.files import replacing

CONNECT_TIMEOUT_S = 10
TASKS_AHEAD = 2000
"""How many tasks the scheduler is given at a time."""

_one_at_a_time = threading.Lock()
_current: dict[str, tuple[Runner, tempfile.TemporaryDirectory[str]]] = {}


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]" in sdm-gym') from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet; waiting", InputWarning, stacklevel=1)
        yield client


def cluster_outcomes(
    runner: Runner, tasks: Sequence[Task], parts: Path, client: Any
) -> Iterator[Outcome]:
    """The tasks' outcomes as they end. Dask gives the tasks of a dead worker to another."""
    from distributed import KilledWorker, as_completed

    payload = pickle.dumps(runner)
    token = hashlib.sha256(payload).hexdigest()
    # A task's result, unlike scattered data, can be made again when its worker is lost.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        shared = client.submit(bytes, payload, key=f"experiment-{token}")
    waiting, doing, ended = iter(tasks), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in itertools.islice(waiting, count):
            future = client.submit(_perform, __version__, token, shared, task, pure=False)
            doing[future.key] = task
            ended.add(future)

    submit(TASKS_AHEAD)
    for future in ended:
        task = doing.pop(future.key)
        try:
            outcome, files = future.result()
        except KilledWorker:
            outcome, files = Failure(task, "every worker that tried it died"), {}
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(
                f"the cluster cannot go on ({cause}); finished runs are kept"
            ) from None
        for name in map(part_name, task.keys if files else ()):
            with replacing(parts / name) as scratch:
                scratch.write_bytes(zlib.decompress(files[name]))
        future.release()
        submit(1)
        yield outcome


def _perform(
    version: str, token: str, payload: bytes, task: Task
) -> tuple[Outcome, dict[str, bytes]]:
    if version != __version__:
        raise InputError(f"a worker has sdm-gym {__version__}, and this machine has {version}")
    # Threads would share the global random generators, and the kernel holds the GIL anyway.
    with _one_at_a_time, tempfile.TemporaryDirectory() as parts:
        outcome = _runner(token, payload).perform(task, Path(parts))
        files = {path.name: zlib.compress(path.read_bytes(), 1) for path in Path(parts).iterdir()}
    return outcome, files


def _runner(token: str, payload: bytes) -> Runner:
    """The runner that this worker's client has sent, with the user's modules in place."""
    if token not in _current:
        while _current:
            _current.popitem()[1][1].cleanup()
        runner, folder = pickle.loads(payload), tempfile.TemporaryDirectory()
        for source in runner.sources.values():
            source.install(Path(folder.name))
        _current[token] = runner, folder
    return _current[token][0]
