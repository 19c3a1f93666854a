"""Several experiments in one folder, each in a subfolder: a sweep, a suite or the paper's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sdm_gym.experiments.analysis.results import Results
from sdm_gym.experiments.running.run import Machines, sweep
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.folder import claimed, remove_scratch, require_empty, resumable


def is_resumed(folder: Path, file: str, resume: bool) -> bool:
    """Whether the work goes on from a record in the folder. If not, that has to be empty."""
    if resume and (folder / file).exists():
        return True
    require_empty(folder)
    return False


@contextmanager
def finished_parts(
    runners: Mapping[str, Runner],
    folder: Path,
    workers: Machines,
    *,
    record: Callable[[Path], None],
    on_resume: Callable[[], None] | None,
) -> Iterator[dict[str, Results]]:
    """Run what each subfolder lacks, and hold the folder while the caller reports on them all.

    Args:
        runners: by the name of the subfolder.
        record: writes into the folder what is being run.
        on_resume: for a folder that is begun; it refuses one that holds something else. Without
            it, the folder has to be empty.
    """
    with claimed(folder):
        if on_resume:
            on_resume()
        else:
            require_empty(folder)  # Now that no other evaluation can start in it.
            record(folder)
        remove_scratch(folder)
        results = {
            name: sweep(runner, folder / name, workers, resume=True)
            for name, runner in runners.items()
        }
        with resumable(folder, "The finished runs are kept"):
            record(folder)  # Each subfolder has accepted the policies' files as they are now.
            yield results
