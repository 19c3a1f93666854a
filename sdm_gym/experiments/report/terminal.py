"""The progress bar and the tables on the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import rich.table
from rich import box, progress
from rich.console import Console
from rich.text import Text

from sdm_gym.console_text import encodable
from sdm_gym.experiments.analysis.findings import finding
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.report.tables import evaluation as tables

PIPE_WIDTH = 160
LOG_EVERY_S = 15


def print_table(results: Results) -> None:
    """Print blocking at each load; and at the middle one the main metrics and paired ratios."""
    load = tables.middle_load(results)
    if len(results.loads) > 1:
        show_table(tables.over_loads(results, "blocking"))
    show_table(tables.at_load(results, load))
    if further := tables.asked_for(results):
        show_table(
            tables.at_load(results, load, further)._replace(
                title=f"Further metrics at {tables.erlang(load)}"
            )
        )
    if results.classes:
        show_table(tables.by_class(results, load))
    if tables.has_link_failures(results):
        show_table(tables.link_failures(results, load))
    if len(results.policies) > 1:
        show_table(tables.against_baseline(results, load))
    show_closing([tables.method(results), *tables.notes(results)], finding(results.conditions()))


def show_closing(notes: Iterable[str], found: str) -> None:
    """Print the notes on how to read the tables, and then the finding."""
    for line in ("", *notes, "", found):
        print(encodable(printable(line)))


def show_table(table: tables.TextTable) -> None:
    """Print a table. One that is too wide is printed in several parts, not cut."""
    console = Console(width=None if sys.stdout.isatty() else PIPE_WIDTH)
    rows = [list(map(_text, row)) for row in (table.columns, *table.rows)]
    widths = [max(cell.cell_len for cell in column) + 3 for column in zip(*rows, strict=True)]
    parts = [[0]]
    for column in range(1, len(widths)):
        too_wide = sum(widths[each] for each in (*parts[-1], column)) > console.width
        if too_wide and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(column)
    console.print()
    console.print(_text(table.title), style="bold")
    for part in parts:
        drawn = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in part:
            drawn.add_column(
                rows[0][column], justify="right" if column else "left", overflow="fold"
            )
        for row in rows[1:]:
            drawn.add_row(*(row[column] for column in part))
        if part is not parts[0]:
            console.print()
        console.print(drawn)


@contextmanager
def progress_bar(label: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows how many runs are done. A log file gets plain lines."""
    console = Console(stderr=True)
    if not (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal):
        begun = logged = time.monotonic()

        def log(now: int) -> None:
            nonlocal logged
            if time.monotonic() - logged > LOG_EVERY_S:
                logged = time.monotonic()
                minutes = (logged - begun) / max(now - done, 1) * (total - now) / 60
                left = f", about {minutes:.0f} min left" if now > done and minutes > 1 else ""
                print(f"{label}: {now}/{total} runs{left}", file=sys.stderr, flush=True)

        yield log
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("runs"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, completed=done, total=total)
        yield lambda now: bar.update(task, completed=now)


def printable(text: str) -> str:
    """Return a text with ? for each control character, which a user's names may hold."""
    return "".join(char if char.isprintable() else "?" for char in text)


def _text(cell: str) -> Text:
    return Text(encodable(printable(cell)))  # Unlike a str, it is not read as markup.
