"""What both commands do alike: errors, warnings, Ctrl-C, and the folder for their output."""

import argparse
import io
import os
import secrets
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from sdm_gym.console_text import WITH_STAND_INS, shell_line
from sdm_gym.errors import InputError, InputWarning, unknown
from sdm_gym.interrupts import INTERRUPTED, interrupts_kept

BAD_INPUT, PIPE_CLOSED = 2, 141


class _Formatter(argparse.HelpFormatter):
    def _fill_text(self, text: str, width: int, indent: str) -> str:
        """Wrap a text, but keep its line breaks and its indented lines, such as commands."""
        fill = super()._fill_text
        return "\n".join(
            line if line.startswith(" ") else fill(line, width, indent) for line in text.split("\n")
        )


class Parser(argparse.ArgumentParser):
    """An argument parser that takes no abbreviations, and raises `InputError` for bad input."""

    def __init__(self, **options: Any) -> None:
        options = {"allow_abbrev": False, "usage": "%(prog)s [options]", **options}
        super().__init__(formatter_class=_Formatter, **options)

    def open_help_with(self, examples: Mapping[str, str], common: Sequence[str]) -> None:
        """Begin `--help` with examples and then the `common` options.

        `examples` maps what each example does to its arguments.
        """
        program = f"python {self.prog}" if self.prog.endswith(".py") else self.prog
        lines = (f"  # {what}\n  {program} {words}".rstrip() for what, words in examples.items())
        self.description = "\n\n".join([self.description or "", "Examples:\n" + "\n".join(lines)])
        actions = [self._option_string_actions[flag] for flag in common]
        for group in self._action_groups:
            group._group_actions[:] = [x for x in group._group_actions if x not in actions]
        self.add_argument_group("Common options")._group_actions.extend(actions)
        self._action_groups.insert(0, self._action_groups.pop())
        self._action_groups.append(
            self._action_groups.pop(self._action_groups.index(self._optionals))
        )
        self._optionals.title = "About"

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def parse(self, arguments: Sequence[str] | None = None) -> argparse.Namespace:
        """Return the parsed arguments. An unknown option's error names the nearest known ones."""
        args, extra = self.parse_known_args(arguments)
        for word in extra:
            if word.startswith("--"):
                raise unknown("option", word.partition("=")[0], self._option_string_actions)
        if extra:
            self.error(f"{extra[0]!r} belongs to no option; see --help")
        return args


def run_command(command: Callable[[], int | None]) -> int:
    """Call a command and return its exit status, with no traceback for what users can fix.

    The notes of an error or a `KeyboardInterrupt` are printed, so a command can add how to resume.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=WITH_STAND_INS)
    try:
        with interrupts_kept(), _plain_warnings():
            status = command()
        sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        print(f"error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        print("\nInterrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        return INTERRUPTED
    return status or 0


def out_folder(chosen: str | os.PathLike[str] | None, parent: str = "results") -> Path:
    """Return the chosen folder, which must be empty, or else an unused name in `parent`.

    No folder is made.
    """
    from sdm_gym.experiments.store.folder import require_empty

    if chosen is not None:
        require_empty(folder := Path(chosen).expanduser())
        return folder
    # The random part keeps apart commands that start in the same second.
    return Path(parent, f"{time.strftime('%Y-%m-%d-%H%M%S')}-{secrets.token_hex(3)}")


def resumed_folder(args: argparse.Namespace) -> Path | None:
    """Return the folder of `--resume DIR` or of `--resume --out DIR`, or else None."""
    if args.resume is None:
        return None
    named = args.out if args.resume is True else args.resume
    if named is None:
        raise InputError("--resume needs the folder to go on in")
    folder = Path(named).expanduser()
    if args.out is not None and Path(args.out).expanduser().resolve() != folder.resolve():
        raise InputError("--resume and --out name different folders")
    return folder


def command_line(command: str, *words: object) -> str:
    """Return the line that runs train or evaluate in the way that this process was started."""
    script = Path(sys.argv[0]).with_name(f"{command}.py")
    if sys.argv[0].endswith(".py") and script.exists():
        program = [short_path(Path(sys.executable)), str(script)]
    else:
        python = Path(sys.executable)
        installed = python.with_name(f"sdm-{command}{'.exe' if python.suffix == '.exe' else ''}")
        program = [short_path(installed) if installed.exists() else installed.stem]
    return shell_line([*program, *words])


def short_path(program: Path) -> str:
    """Return a program's bare name if the shell would find it, and otherwise its path.

    `make` runs programs that the shell would not find.
    """
    if (found := shutil.which(program.name)) and Path(found) == program:
        return program.name
    inside = program.is_relative_to(Path.cwd())
    return str(program.relative_to(Path.cwd()) if inside else program)


def _discard_output() -> None:
    """Point stdout at the null device, or Python would fail to flush it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield
