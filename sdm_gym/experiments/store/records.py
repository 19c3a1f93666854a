"""The records of an evaluation's work: a task, and its finished runs or its failure."""

from typing import NamedTuple

from sdm_gym.simulation.metrics import SizeClass

Key = tuple[str, float, int]
"""A run's policy, load and seed."""


class Task(NamedTuple):
    """One run, or for a policy with a batched form several runs that go side by side."""

    policy: str
    load: float
    seeds: tuple[int, ...]

    @property
    def keys(self) -> list[Key]:
        return [(self.policy, self.load, seed) for seed in self.seeds]


class Run(NamedTuple):
    """The metrics of one policy at one load and seed."""

    policy: str
    load: float
    seed: int
    metrics: dict[str, int | float | None]
    """The columns of runs.csv. A mean over nothing is None."""
    by_size: tuple[SizeClass, ...] = ()

    @property
    def key(self) -> Key:
        return self.policy, self.load, self.seed


class TaskFailure(NamedTuple):
    """A task that raised or whose worker died, with the cause and the request that was waiting."""

    task: Task
    cause: str
    request: str = ""
    traceback: str = ""

    def __str__(self) -> str:
        policy, load, seeds = self.task
        which = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
        where = f", on {self.request}" if self.request else ""
        return f"policy {policy} failed at {load:g} Erlang, {which}{where}: {self.cause}"


TaskOutcome = list[Run] | TaskFailure
