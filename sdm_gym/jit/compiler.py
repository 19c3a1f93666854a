"""The `@kernel` decorator: numba, with a disk cache that is safe across files."""

import hashlib
import multiprocessing
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from sdm_gym.files import cache_folder
from sdm_gym.jit.code_cache import CodeCache

PACKAGE = Path(__file__).parents[1]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function at its first call. It cannot allocate, so it counts no references."""
    return _compiled(function, _nrt=False, forceinline=False)


def subroutine(function: Function) -> Function:
    """Compile a `kernel` that only compiled code calls, and save the time of a Python wrapper."""
    return _compiled(function, _nrt=False, forceinline=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small `kernel` that LLVM copies into its callers. Python cannot call it."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def inline_ir(function: Function) -> Function:
    """Compile an `inline` that numba copies into its callers before it types them.

    It suits thin wrappers around large kernels, which would otherwise be optimised once more.
    """
    return _compiled(function, _nrt=False, forceinline=True, inline="always")


def bounds_checked(function: Function) -> Function:
    """Compile a function that may allocate, and that raises on a bad index or a division by 0."""
    return _compiled(function, _nrt=True, forceinline=False, boundscheck=True, error_model="python")


def nogil(function: Function) -> Function:
    """Compile a `kernel` that releases Python's lock, so that threads can run it at once."""
    return _compiled(function, _nrt=False, forceinline=False, nogil=True)


def threaded(function: Function) -> Function:
    """Compile a `kernel` whose `numba.prange` loops run on several threads."""
    return _compiled(function, parallel=True)


@cache
def source_fingerprint(folder: Path = Path(__file__).parent) -> str:
    """Return a digest of the source of the kernel, of the routing and of the given folder."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    shared = [
        path for name in ("jit", "kernel", "routing") for path in (PACKAGE / name).rglob("*.py")
    ]
    for path in (*sorted(shared), *sorted(folder.glob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function, with our cache in place of numba's."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._cache = CodeCache(self)

    def get_call_template(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        """Compile once for all signed integers, not once for each width and each constant."""
        plain = map(numba.types.unliteral, args)
        widened = [numba.int64 if kind in numba.types.signed_domain else kind for kind in plain]
        return super().get_call_template(tuple(widened), kws)


def _compiled(function: Function, **options: object) -> Function:
    common = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if numba.config.DISABLE_JIT:
        from sdm_gym.jit.debugging import debuggable

        return cast(Function, debuggable(function, common | options))
    return cast(Function, Kernel(function, targetoptions=common | options))


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user once that the wait is for compilation."""

    given = False

    def on_start(self, compilation: Any) -> None:
        ours = isinstance(compilation.data["dispatcher"], Kernel)
        if ours and not self.given and multiprocessing.parent_process() is None:
            self.given = True
            kept = "Later runs reuse it." if cache_folder() else "Set SDM_GYM_CACHE to keep it."
            print(f"sdm-gym is compiling its kernel (up to a minute). {kept}", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Print nothing when a compilation ends."""


event.register("numba:compile", _Notice())
