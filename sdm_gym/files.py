"""Writing files whole or not at all, and finding a place for caches."""

import getpass
import os
import re
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path


class WriteError(OSError):
    """A file could not be written, as on a full disk. `filename` is the name that users know."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an `OSError` into a `WriteError`, as that of a failed write names no file."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.partial.{path.name}")
    try:
        with writing(path):
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file atomically: whole, or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with line ends as given."""
    write_bytes(path, text.encode())


def in_file_name(text: str) -> str:
    """Return a user's text as part of a file's name. If letters are lost, it gains a checksum."""
    word = re.sub(r"[^A-Za-z0-9_.-]+", "-", text).strip("-.")[:60]
    return (
        word if word == text.replace(":", "-") else f"{word}-{zlib.crc32(ascii(text).encode()):08x}"
    )


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled code and large tables, or None if nowhere is writable."""
    for option in (_chosen_folder, _user_folder, _temporary_folder):
        try:
            folder = option()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, KeyError, RuntimeError):
            continue
        return folder
    return None


def _chosen_folder() -> Path:
    if not os.environ.get("SDM_GYM_CACHE"):
        raise KeyError("SDM_GYM_CACHE")
    return Path(os.environ["SDM_GYM_CACHE"]).expanduser().absolute()


def _user_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdm-gym"


def _temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"sdm-gym-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # Compiled code is loaded from here, so a folder that another user made will not do.
    if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
        raise PermissionError(folder)
    return folder
