"""Ctrl-C in the two commands. It ends them with one line, whenever it comes."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

INTERRUPTED = 130
"""The exit status after Ctrl-C."""


def guard_start_up() -> None:
    """Have Ctrl-C end a command at once while it imports, when it has nothing to clean up."""
    program = Path(sys.argv[0] if sys.argv else "")
    in_checkout = program.name in ("evaluate.py", "train.py") and (
        program.resolve().parent == Path(__file__).resolve().parents[1]
    )
    is_command = in_checkout or program.stem in ("sdm-evaluate", "sdm-train")
    if is_command and _may_handle(signal.default_int_handler):
        signal.signal(signal.SIGINT, _exit_at_once)


@contextmanager
def interrupts_kept() -> Iterator[None]:
    """Make sure that Ctrl-C ends the block with `KeyboardInterrupt`.

    A library that is being imported may turn that into another error, and a callback of the
    compiler may swallow it.
    """
    if not _may_handle(signal.default_int_handler, _exit_at_once):
        yield
        return
    pressed, usual_hook = False, sys.unraisablehook

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def raise_again(swallowed: Any) -> None:
        if issubclass(swallowed.exc_type, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main).start()
        elif not pressed:
            usual_hook(swallowed)

    usual_handler, sys.unraisablehook = signal.signal(signal.SIGINT, note), raise_again
    try:
        yield
    except Exception:
        if pressed:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, usual_handler)
        sys.unraisablehook = usual_hook


def _may_handle(*replaceable: object) -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) in replaceable


def _exit_at_once(*_: object) -> None:
    os.write(2, b"\nInterrupted.\n")
    os._exit(INTERRUPTED)
