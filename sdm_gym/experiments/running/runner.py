"""Carrying out tasks. The same code does so in this process, in local workers and on Dask."""

import importlib
import math
import pickle
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import cloudpickle

from sdm_gym import ENV_ID
from sdm_gym.baselines import make_policy
from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.errors import InputError, RuleError
from sdm_gym.experiments.analysis.servability import unservable_share
from sdm_gym.experiments.running.stepping import SteppedRuns, seeded
from sdm_gym.experiments.store.config import Config
from sdm_gym.experiments.store.decisions import DecisionLog, decision_log, further_columns
from sdm_gym.experiments.store.records import Key, Run, Task, TaskFailure, TaskOutcome
from sdm_gym.experiments.study.experiment import FLUID_BOUND, UNFRAGMENTED, Experiment
from sdm_gym.experiments.study.policies import PolicySource, sources_of
from sdm_gym.files import WriteError
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.simulator import Simulator

SIDE_BY_SIDE = 16
"""The runs in one task of a batched policy. It is fixed, so that results do not depend on jobs."""
FITTED_PLACEMENTS = 4
"""On how many runs' compute placements a model is checked before the evaluation starts."""
BOUND_SETTINGS = (
    "k_paths",
    "k_segment_paths",
    "path_order",
    "path_ties",
    "max_candidates",
    "observe",
)
"""Those of a policy's own settings that the fluid bound depends on."""


class Runner:
    """Does the tasks of one experiment.

    A task's outcome depends on the task alone, not on the process or on what it ran before.
    """

    def __init__(self, experiment: Experiment, sources: Sequence[PolicySource]) -> None:
        self.experiment = experiment
        self.sources = {source.name: source for source in sources}
        self._settings = {each.name: each.settings_on(experiment.scenario) for each in sources}
        self._made: dict[str, Any] = {}
        self._unservable: dict[tuple[int, str], float] = {}

    @classmethod
    def of(cls, experiment: Experiment) -> Self:
        """Return a runner for an experiment, with its policies found and checked."""
        return cls(experiment, sources_of(experiment))

    def config(self) -> Config:
        """Return the config.json of the experiment, with its policies' files as they are now."""
        return Config.of(self.experiment, list(self.sources.values()))

    @property
    def runs_own_code(self) -> bool:
        """Whether a task may call more than sdm-gym's own code."""
        return any(source.runs_own_code for source in self.sources.values())

    def __getstate__(self) -> bytes:
        """Pickle the runner with cloudpickle, which can send a lambda or a script's function."""
        try:
            return bytes(cloudpickle.dumps((self.experiment, list(self.sources.values()))))
        except Exception as error:
            raise InputError(
                "a policy or function that was given as itself cannot be sent to other processes "
                f"({error}); define it at the top of a module, or run with jobs=1"
            ) from None

    def __setstate__(self, state: bytes) -> None:
        Runner.__init__(self, *pickle.loads(state))

    def task_of(self, key: Key) -> Task:
        """Return the task that a run is part of."""
        name, load, seed = key
        together = SIDE_BY_SIDE if name in self.sources and self.sources[name].batched else 1
        first = (seed - self.experiment.seed) // together * together
        return Task(name, load, tuple(self.experiment.seeds[first : first + together]))

    def warm_up(self) -> None:
        """Compile what the tasks need, so that workers find it done and bad input shows early.

        Where a user's code raises, its tasks report that, and the other policies still run.
        """
        for name in (*self.sources, *self.experiment.references[:1]):
            try:
                with self.generators_seeded(name, self.experiment.seed):
                    self._warm_up(name)
            except (Exception, SystemExit) as error:
                bad_input = isinstance(error, InputError) and not isinstance(error, RuleError)
                if bad_input or not self._calls_own_code(name):
                    raise

    def _warm_up(self, name: str) -> None:
        policy, load, seeds = self.policy(name), self.experiment.loads[0], self.experiment.seeds
        if isinstance(policy, CompiledPolicy):
            policy.run(self.simulator((name, load, seeds[0])), 1)
            return
        source = self.sources[name]
        seeds = seeds[: FITTED_PLACEMENTS if source.batched else 1]
        scenarios = [self._scenario(name, load, seed) for seed in seeds]
        runs = SteppedRuns(source, policy, scenarios, batched=source.batched)
        runs.reset(seeds)
        runs.env.step([0] * len(seeds) if source.batched else 0)

    def perform(self, task: Task, parts: Path) -> TaskOutcome:
        """Do a task, and return its runs or its failure.

        Its decisions, if they are wanted, go into files in `parts`.
        """
        simulators: list[Simulator] = []
        logged = task.keys if self.experiment.decisions and task.policy in self.sources else []
        further = further_columns(self.experiment.scenario)
        try:
            if task.policy == FLUID_BOUND:
                return [self._bound(task.keys[0])]
            with ExitStack() as stack:
                logs = [stack.enter_context(decision_log(parts, key, further)) for key in logged]
                stack.enter_context(self.generators_seeded(task.policy, task.seeds[0]))
                return self._simulate(task, simulators, logs)
        except WriteError:  # The disk's fault, not the policy's.
            raise
        except (Exception, SystemExit) as error:
            # A rule's error names its request itself.
            waiting = simulators and simulators[0].running and not isinstance(error, RuleError)
            request = f"request {simulators[0].request.number}" if waiting else ""
            if waiting and len(simulators) == 1:
                request += f" ({str(simulators[0].request).partition(': ')[2]})"
            cause = f"{type(error).__name__}: {error}"
            return TaskFailure(task, cause, request, traceback.format_exc())

    def _simulate(
        self, task: Task, simulators: list[Simulator], logs: list[DecisionLog]
    ) -> list[Run]:
        """Run the task. `simulators` gets those that it uses, before the policy first acts."""
        policy, keys = self.policy(task.policy), task.keys
        if isinstance(policy, CompiledPolicy):
            simulators.append(simulator := self.simulator(keys[0]))
            while logs and simulator.running:
                simulator.step(policy.act(simulator))
                logs[0].add(simulator.explain())
            if not logs:
                policy.run(simulator)
            return [self._record(keys[0], simulator)]
        runs, ended = self.stepped_runs(task, policy), {}
        simulators += runs.simulators
        for i in runs.decisions():
            if logs:
                logs[i].add(simulators[i].explain())
            if not simulators[i].running:
                ended[i] = self._record(keys[i], simulators[i])
        return [ended[i] for i in range(len(keys))]

    def stepped_runs(self, task: Task, policy: Any) -> SteppedRuns:
        """Return the runs of a task whose policy is written in Python, at their first request."""
        source, scenarios = self.sources[task.policy], [self._scenario(*key) for key in task.keys]
        runs = SteppedRuns(source, policy, scenarios, batched=source.batched)
        runs.reset(task.seeds)
        return runs

    def metric_names(self) -> list[str]:
        """Return the names of the metrics that a run will have."""
        scenario = self.experiment.scenario_at(self.experiment.loads[0], self.experiment.seed)
        return [*Simulator(scenario).metrics().as_numbers(), "unservable_pairs"]

    def _calls_own_code(self, name: str) -> bool:
        return self.sources[name].runs_own_code if name in self.sources else self.runs_own_code

    @contextmanager
    def generators_seeded(self, name: str, seed: int) -> Iterator[None]:
        """Seed the generators that a policy's own code may draw from, for one task."""
        with ExitStack() as stack:
            if self._calls_own_code(name):
                # Making the policy may bring torch, which is seeded too.
                if name in self.sources and self.sources[name].module:
                    importlib.import_module(self.sources[name].module)
                else:
                    self.policy(name)
                stack.enter_context(seeded(seed))
            yield

    def simulator(self, key: Key) -> Simulator:
        """Return the simulator of a compiled policy's run, at its first request."""
        name, _, seed = key
        simulator = Simulator(self._scenario(*key), unfragmented=name == UNFRAGMENTED)
        simulator.reset(seed)
        return simulator

    def _bound(self, key: Key) -> Run:
        """Return the least of the policies' bounds, as some may have more paths or see more."""
        from sdm_gym.experiments.analysis.bounds import fluid_bound

        _, load, seed = key
        distinct = {}
        for name, source in self.sources.items():
            own = {k: value for k, value in self._settings[name].items() if k in BOUND_SETTINGS}
            if (
                source.env_id == ENV_ID and not source.reads_holding
            ):  # It is shown no holding times.
                own["observe"] = None
            distinct[repr(own)] = own
        scenarios = (self.experiment.scenario_at(load, seed, **own) for own in distinct.values())
        return Run(*key, {"blocking": min(map(fluid_bound, scenarios))})

    def policy(self, name: str) -> Any:
        """Return the policy of this name. A user's is made anew, so no run inherits its state."""
        if name in self.sources and self.sources[name].is_own:
            return self.sources[name].make()
        if name not in self._made:
            made = make_policy("priced") if name == UNFRAGMENTED else self.sources[name].make()
            self._made[name] = made
        return self._made[name]

    def _scenario(self, name: str, load: float, seed: int) -> Scenario:
        return self.experiment.scenario_at(load, seed, **self._settings.get(name, {}))

    def _record(self, key: Key, simulator: Simulator) -> Run:
        metrics, table = simulator.metrics(), (key[2], key[0])
        if table not in self._unservable:
            self._unservable[table] = unservable_share(simulator.scenario)
        numbers = metrics.as_numbers() | {"unservable_pairs": self._unservable[table]}
        plain = {name: None if math.isnan(value) else value for name, value in numbers.items()}
        return Run(*key, plain, metrics.by_size)
