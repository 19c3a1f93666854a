"""Claiming a folder for results, so that nothing in it is overwritten."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from sdm_gym.errors import InputError

LOCK_FILE = ".lock"
LOCK_WAIT_S = 2
"""How long to wait for the lock, which the workers of a killed process may still hold."""
SCRATCH_FILES = ".????????.partial.*"


def require_empty(folder: Path) -> None:
    """Raise `InputError` if a folder holds more than a lock and half-written scratch files."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, so it cannot be the folder for the output")
    if any(path.name != LOCK_FILE and not path.match(SCRATCH_FILES) for path in folder.iterdir()):
        raise InputError(
            f"{folder} already holds files, and nothing is overwritten; "
            "choose another folder, or use --resume (resume=True) to continue what is there"
        )


def is_resumed(folder: Path, file: str, resume: bool) -> bool:
    """Return whether the work goes on from a record in the folder. If not, it has to be empty."""
    if resume and (folder / file).exists():
        return True
    require_empty(folder)
    return False


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it."""
    lock = FileLock(folder / LOCK_FILE, timeout=LOCK_WAIT_S)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def resumable(folder: Path, what_is_kept: str) -> Iterator[None]:
    """Add the advice to use --resume to an error that stops the work, such as a full disk."""
    advice = f"{what_is_kept}. Once that is put right, add --resume to do the rest."
    try:
        yield
    except InputError as error:
        error.args = (f"{str(error).rstrip('.')}. {advice}",)
        raise
    except OSError as error:
        error.add_note(advice)
        raise
    finally:
        with suppress(OSError):
            remove_scratch(folder)


def remove_scratch(folder: Path) -> None:
    """Delete the half-written files of a killed evaluation."""
    for pattern in (SCRATCH_FILES, f"*/{SCRATCH_FILES}"):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)
