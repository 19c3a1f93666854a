"""runs.jsonl: a line for each finished run, appended as it ends.

A line counts only once it is whole, so a kill at any moment loses no run that was stored. From
format version 2, it ends with a checksum of its run.
"""

import hashlib
import json
import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import TypeAdapter

from sdm_gym.errors import InputError
from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.store.config import CONFIG_FILE, FORMAT_VERSION, Config, read_config
from sdm_gym.experiments.store.json_records import require_readable
from sdm_gym.experiments.store.plausibility import is_possible
from sdm_gym.experiments.store.records import Key, Run
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED
from sdm_gym.experiments.study.sweep import is_sweep
from sdm_gym.files import write_text, writing
from sdm_gym.model.readers.text.location import Location

RUNS_FILE = "runs.jsonl"
SYNC_EVERY_S = 1.0
"""The least time between syncs. A power cut loses only the runs that ended so soon after one."""
MOST_WARNINGS = 5
CHECKSUM_DIGITS = 12

_RUN = TypeAdapter(Run)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Return the runs that a results folder holds so far.

    It runs no code, and needs no file from outside the folder.
    """
    path = Path(folder).expanduser()
    if is_sweep(path):
        raise InputError(f"{path} holds a sweep; use load_sweep, or load one of its folders")
    config = read_config(path)
    if config.paper_capacities:
        raise InputError(f"{path} holds a folder of results for each capacity; load one of them")
    path = path if path.is_dir() else path.parent
    return Results(path, config, read_runs(path, config))


def read_runs(folder: Path, config: Config) -> list[Run]:
    """Return every intact run. Damaged lines get a warning, and their runs count as not done."""
    path, location = folder / RUNS_FILE, Location(str(folder / RUNS_FILE))
    if not path.exists():
        return []
    records = list(_records(path.read_bytes()))
    version = _header_version(records[0][1], config, location) if records else 0
    has_header, needs_checksum = version > 0, (version or config.format_version) > 1
    found = [(n, _run_in(text, config, needs_checksum)) for n, text in records[has_header:]]
    intact = _consistent([run for _, run in found if run])
    damaged = dict.fromkeys(number for number, run in found if not run or run.key not in intact)
    if not has_header:
        damaged.pop(1, None)
        location.warn(
            f"the header is damaged; the {len(intact)} intact runs are kept, and taken to have "
            f"the settings of {CONFIG_FILE}",
            1,
        )
    for number in list(damaged)[:MOST_WARNINGS]:
        location.warn("this run is damaged, and counts as not done", number)
    if len(damaged) > MOST_WARNINGS:
        location.warn(f"{len(damaged) - MOST_WARNINGS} more lines are damaged")
    return list(intact.values())


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record with its line number. A lost line break leaves several on one line."""
    for number, line in enumerate(content.split(b"\n"), 1):
        joined = number == 1 or line.startswith(b"{")
        for piece in re.split(rb'(?=\{"policy":)', line) if joined else [line]:
            if piece.strip():
                yield number, piece[: piece.rfind(b"}") + 1]


def _header_version(text: bytes, config: Config, location: Location) -> int:
    """Return the header's version, or 0 if it is damaged. Raises `InputError` for other runs'."""
    try:
        header = json.loads(text)
        version = header["format_version"]
    except (ValueError, LookupError, TypeError, RecursionError):
        return 0
    if type(version) is not int or version < 1:
        return 0
    require_readable(version, location)
    stored, expected = str(header.get("scenario_sha256")), _fingerprint(config)
    # The digest of other settings is wholly different, and a damaged one is not.
    alike = sum(ours == theirs for ours, theirs in zip(stored, expected, strict=False))
    if re.fullmatch("[0-9a-f]{64}", stored) and alike < len(expected) / 2:
        raise location.error("these runs were made with other settings than config.json now has")
    return version if stored == expected else 0


def _run_in(text: bytes, config: Config, needs_checksum: bool) -> Run | None:
    """Return the run in a record, if it is unchanged, possible and part of the experiment."""
    try:
        record = json.loads(text)
        checksum = record.pop("checksum", None)
        run = _RUN.validate_python(record)
        if (needs_checksum or checksum) and checksum != _checksum(run):
            return None
    except (ValueError, AttributeError, TypeError, OverflowError, RecursionError):
        return None
    belongs = (
        run.policy in (*config.policy_names, UNFRAGMENTED, FLUID_BOUND)
        and run.load in config.loads
        and run.seed in range(config.seed, config.seed + config.runs)
    )
    return run if belongs and is_possible(run, config.scenario.get("requests")) else None


def _consistent(runs: list[Run]) -> dict[Key, Run]:
    """Return the runs by key, without those that contradict each other or misspell a metric."""
    simulated = [run for run in runs if run.policy != FLUID_BOUND]
    counts = Counter(name for run in simulated for name in run.metrics)
    usual = {name for name, count in counts.items() if count > max(len(simulated) / 2, 1)}
    by_key = {run.key: run for run in runs}
    doubtful = {run.key for run in runs if run != by_key[run.key]} | {
        run.key
        for run in simulated
        if usual - run.metrics.keys() and any(counts[name] == 1 for name in run.metrics)
    }
    return {key: run for key, run in by_key.items() if key not in doubtful}


def write_runs(folder: Path, config: Config, runs: Iterable[Run]) -> None:
    """Write runs.jsonl anew: its header, and a line for each run."""
    header = {"format_version": FORMAT_VERSION, "scenario_sha256": _fingerprint(config)}
    write_text(folder / RUNS_FILE, json.dumps(header) + "\n" + "".join(map(_line, runs)))


@contextmanager
def appending(folder: Path) -> Iterator[Callable[[list[Run]], None]]:
    """Yield a function that adds runs to a file that `write_runs` has begun."""
    path, synced = folder / RUNS_FILE, 0.0

    def append(runs: list[Run]) -> None:
        nonlocal synced
        with writing(path), path.open("ab") as file:
            file.write("".join(map(_line, runs)).encode())
            if time.monotonic() - synced > SYNC_EVERY_S:
                file.flush()
                os.fsync(file.fileno())
                synced = time.monotonic()

    yield append


def _line(run: Run) -> str:
    record = run._asdict() | {"checksum": _checksum(run)}
    return json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n"


def _checksum(run: Run) -> str:
    """Return a digest of a run's values, however its record orders or spells them."""
    metrics = {name: x if x is None else float(x) for name, x in run.metrics.items()}
    by_size = [list(map(float, band)) for band in run.by_size]
    text = json.dumps([run.policy, float(run.load), run.seed, metrics, by_size], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:CHECKSUM_DIGITS]


def _fingerprint(config: Config) -> str:
    return hashlib.sha256(json.dumps(config.scenario, sort_keys=True).encode()).hexdigest()
