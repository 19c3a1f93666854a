"""Opening an input file: its size, its kind and its text."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from sdm_gym.model.limits import MAX_NETWORK_FILE_BYTES
from sdm_gym.model.readers.text.encoding import find_encoding
from sdm_gym.model.readers.text.location import Located, Location

PathLike = str | os.PathLike[str]

ZIP_SIGNATURE = b"PK\x03\x04"
REFUSED_SIGNATURES: dict[tuple[bytes, ...], str] = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf"): "this is compressed; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "this is an .xls or a locked workbook; save it as plain .xlsx or CSV",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "this is a Python pickle, which is never opened because it can run code; "
        "save its content as JSON, GraphML or CSV"
    ),
    (b"%PDF-",): "this is a PDF document, not a data file",
    (b"version https://git-lfs",): "this is a Git LFS pointer; get the file with git lfs pull",
}
CHUNK_CHARACTERS = 2**17
LONGEST_LINE = MAX_NETWORK_FILE_BYTES


class Source(Located):
    """A file that exists and is within its size limit. `names` help to tell its code page."""

    def __init__(
        self,
        path: PathLike,
        encoding: str | None = None,
        *,
        most_bytes: int = MAX_NETWORK_FILE_BYTES,
        names: Iterable[str] = (),
    ) -> None:
        self.path = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises on "~$a.xlsx")
        self.location = Location(str(path))
        self._given_encoding, self._names = encoding, names
        with self._reading():
            status = self.path.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if self.path.is_dir() else "a pipe or a device"
                raise self.location.error(f"this is {kind}, not a file")
            if status.st_size > most_bytes:
                raise self.location.error(
                    f"the file has {status.st_size:,} bytes; the limit is {most_bytes >> 20} MiB"
                )
            with self.path.open("rb") as file:
                head = file.read(32)
        if not head:
            raise self.location.error("the file is empty")
        for signatures, cause in REFUSED_SIGNATURES.items():
            if head.startswith(signatures):
                raise self.location.error(cause)
        self.is_workbook = head.startswith(ZIP_SIGNATURE)

    @cached_property
    def encoding(self) -> str:
        """The file's text encoding, as `find_encoding` tells it."""
        return find_encoding(self.path, self.location, self._given_encoding, self._names)

    @cached_property
    def text(self) -> str:
        """The whole text, with every line end as a line feed."""
        return "".join(self.chunks())

    def chunks(self) -> Iterator[str]:
        """Yield the text in pieces of whole lines. Raise `InputError` at a line that is damaged."""
        line = 1
        with self._reading(), self.path.open(encoding=self.encoding, errors="replace") as file:
            while chunk := file.read(CHUNK_CHARACTERS):
                chunk += file.readline(LONGEST_LINE)
                # Decoding on, and looking for the damage afterwards, tells its line.
                if "\0" in chunk or ("\ufffd" in chunk and not self._decodes):
                    at = chunk.replace("\0", "\ufffd").index("\ufffd")
                    raise self.location.error(
                        f"not valid {self.encoding} text; the file is cut off or damaged, "
                        "or needs another encoding",
                        line + chunk.count("\n", 0, at),
                    )
                line += chunk.count("\n")
                yield chunk.replace("\ufeff", "")

    @cached_property
    def _decodes(self) -> bool:
        with self.path.open(encoding=self.encoding) as file:
            try:
                while file.read(CHUNK_CHARACTERS):
                    pass
            except UnicodeError:
                return False
        return True

    @contextmanager
    def _reading(self) -> Iterator[None]:
        if "\0" in self.location.name:
            raise Location(repr(self.location.name)).error("no such file")
        try:
            yield
        except FileNotFoundError:
            raise self.location.error("no such file") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise self.location.error(f"cannot be read: {cause}") from None
