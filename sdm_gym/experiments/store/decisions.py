"""Writing decisions.csv. Each run streams into a part of its own, and the parts are joined."""

import csv
import hashlib
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from sdm_gym.experiments.store.csv_writer import Sheet, as_cell
from sdm_gym.experiments.store.records import Key
from sdm_gym.features.catalogue import FEATURES, features_of
from sdm_gym.features.cells import OF_LIGHTPATHS, lightpath_cells
from sdm_gym.files import replacing, writing
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import ChainHosts, Decision

DECISIONS_FILE, PARTS_FOLDER = "decisions.csv", "decisions.parts"
COLUMNS = (
    "policy", "request", "accepted", "hosts", "cost", "load_erlang", "seed", "counted", "time_h",
    "source", "destination", "bandwidth_gbps", "compute_units", "blocked_by", "host_units",
    "latency_ms", *OF_LIGHTPATHS,
)  # fmt: skip


def further_columns(scenario: Scenario) -> tuple[str, ...]:
    """Return the columns that a scenario's features add after `COLUMNS`."""
    return tuple(column for each in features_of(scenario) for column in each.columns(scenario))


class DecisionLog:
    """Writes one run's decisions in the order of arrival, holding back one window at most."""

    def __init__(
        self, sheet: Sheet, key: Key, path: Path = Path(DECISIONS_FILE), further: Sequence[str] = ()
    ) -> None:
        self._sheet, self._key, self._path = sheet, key, path
        cells = {name: cell for feature in FEATURES for name, cell in feature.cells.items()}
        self._further = [cells[name] for name in further]
        self._early: dict[int, Decision] = {}
        self._next = 0

    def add(self, decision: Decision) -> None:
        """Write a decision, once all requests that arrived before it are written."""
        if decision.request.restoration:  # Links fail between windows, so nothing is held back.
            self._write(decision)
            return
        self._early[decision.request.number] = decision
        while self._next in self._early:
            self._write(self._early.pop(self._next))
            self._next += 1

    def _write(self, decision: Decision) -> None:
        with writing(self._path):
            self._sheet.add(
                (*_row(self._key, decision), *(cell(decision) for cell in self._further))
            )


def part_name(key: Key) -> str:
    """Return the name of the file that holds one run's decisions."""
    return hashlib.sha256(ascii(key).encode()).hexdigest()[:24] + ".csv"


@contextmanager
def decision_log(parts: Path, key: Key, further: Sequence[str] = ()) -> Iterator[DecisionLog]:
    """Open the log of a run, whose part appears only if the run ends."""
    path = parts / part_name(key)
    with ExitStack() as stack:
        scratch = stack.enter_context(replacing(path))
        file = stack.enter_context(scratch.open("w", encoding="utf-8", newline=""))
        try:
            yield DecisionLog(Sheet(file), key, path, further)
        except OSError as error:  # It may be the policy's own, and so must not pass for ours.
            with suppress(OSError), stack.pop_all():
                raise
            raise error


def join_parts(folder: Path, keys: Iterable[Key], further: Sequence[str] = ()) -> None:
    """Write decisions.csv from the parts of some runs, in that order."""
    with (
        replacing(folder / DECISIONS_FILE) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as joined,
    ):
        Sheet(joined).head((*COLUMNS, *further))
        joined.flush()
        for key in keys:
            with (folder / PARTS_FOLDER / part_name(key)).open("rb") as part:
                shutil.copyfileobj(part, joined.buffer)


def split_into_parts(folder: Path, requests: Mapping[Key, int]) -> None:
    """Write again the part of each run that lacks one, if decisions.csv has all its `requests`."""
    parts, joined = folder / PARTS_FOLDER, folder / DECISIONS_FILE
    lacking = {
        tuple(str(as_cell(each)) for each in key): key
        for key in requests
        if not (parts / part_name(key)).exists()
    }
    with writing(parts):
        parts.mkdir(exist_ok=True)
    if not lacking or not joined.exists():
        return
    with joined.open(encoding="utf-8", errors="replace", newline="") as file, suppress(csv.Error):
        rows = csv.reader(file)
        columns = next(rows, [])
        if tuple(columns[: len(COLUMNS)]) != COLUMNS:  # It was saved again by another program.
            return
        run_of = itemgetter(*map(COLUMNS.index, ("policy", "load_erlang", "seed")))
        for cells, own in groupby((row for row in rows if len(row) == len(columns)), run_of):
            if key := lacking.pop(cells, None):
                _write_part(parts / part_name(key), own, requests[key])


def _write_part(path: Path, rows: Iterable[list[str]], requests: int) -> None:
    """Write a run's rows as its part, unless some of its counted requests are missing from them."""
    with suppress(EOFError), replacing(path) as scratch:
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer, counted = csv.writer(file, lineterminator="\n"), COLUMNS.index("counted")
            for row in rows:
                writer.writerow(row)
                requests -= row[counted] == "1"
        if requests:
            raise EOFError


def _row(key: Key, decision: Decision) -> tuple[object, ...]:
    policy, load, seed = key
    request, hosts = decision.request, decision.hosts
    return (
        policy,
        request.number,
        int(decision.accepted),
        "|".join(hosts),
        decision.cost,
        load,
        seed,
        int(decision.counted),
        request.time_h,
        request.source,
        request.destination,
        request.bandwidth_gbps,
        request.compute_units,
        decision.blocked_by,
        "|".join(map(str, hosts.units if isinstance(hosts, ChainHosts) else hosts.values())),
        decision.latency_ms,
        *lightpath_cells(decision.lightpaths),
    )
