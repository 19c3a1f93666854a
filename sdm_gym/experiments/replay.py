"""Replaying a run up to one request, to show why that request was blocked."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sdm_gym.baselines.policy import CompiledPolicy
from sdm_gym.console_text import encodable
from sdm_gym.errors import InputError, unknown
from sdm_gym.experiments.running.runner import Runner
from sdm_gym.experiments.store.config import read_config
from sdm_gym.experiments.store.records import Key
from sdm_gym.experiments.study.experiment import Experiment
from sdm_gym.experiments.study.suite import is_suite
from sdm_gym.experiments.study.sweep import is_sweep
from sdm_gym.files import write_bytes
from sdm_gym.jit.struct import Array
from sdm_gym.kernel.records import FITS
from sdm_gym.simulation.decision import Decision
from sdm_gym.simulation.simulator import Simulator
from sdm_gym.simulation.verdicts import Verdict, counts_by_cause, verdicts

MOST_LINES = 60


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """One decision of a run, with each candidate's cause. `print` it, or show it in a notebook."""

    policy: str
    load: float
    seed: int
    decision: Decision
    verdicts: tuple[Verdict, ...]
    """Each has a `candidate`, its `cause`, or "" if it fits, a `detail` in words, and
    whether the policy `considered` it."""
    picture: Array = field(repr=False, compare=False)
    """The network as the request found it, beside the verdicts: uint8 (height, width, 3)."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture as a PNG file."""
        write_bytes(Path(path), self._repr_png_())

    def _repr_png_(self) -> bytes:
        from PIL import Image

        Image.fromarray(self.picture).save(png := io.BytesIO(), "PNG")
        return png.getvalue()

    def __str__(self) -> str:
        lines = [f"{self.policy} at {self.load:g} Erlang, seed {self.seed}", str(self.decision), ""]
        if self.decision.request.functions:
            lines += ["A chain's embeddings are searched for, and only those that fit are kept."]
        lines += [f"Candidates: {counts_by_cause(self.verdicts)}"]
        shown = self.verdicts[:MOST_LINES]
        width = max((len(each.route) for each in shown), default=0)
        lines += [f"  {x.label:<14}  {x.route:<{width}}  {x.detail}" for x in shown]
        if more := len(self.verdicts) - len(shown):
            lines += [f"  … and {more} more"]
        if not self.decision.accepted and any(each.label == "fits" for each in self.verdicts):
            lines += ["The policy declined those that fit."]
        return encodable("\n".join(lines))


def why_blocked(
    source: Experiment | str | os.PathLike[str],
    request: int | None = None,
    *,
    policy: str | None = None,
    load: float | None = None,
    seed: int | None = None,
    **trust: Any,
) -> Explanation:
    """Replay one run up to a request, and return what became of it and of each candidate.

    Args:
        source: a folder of results, or an experiment.
        request: its number, as in decisions.csv. Default: the first counted one that is blocked.
        policy: Default: the baseline.
        load: Default: the highest.
        seed: Default: the first.
        trust: `trust_code` and `trust_pickle`, for a folder that names your code or a model.
    """
    if not isinstance(source, Experiment):
        source = stored_experiment(Path(source).expanduser(), policy, {}, **trust)
    key = _key_in(source, policy, load, seed)
    runner = Runner.of(replace(source, policies=[key[0]], baseline=None, bounds=False))
    scenario = source.scenario_at(*key[1:])
    total = scenario.warmup_requests + scenario.counted_requests
    if request is None:
        request = _first_blocked(runner, key)
    elif isinstance(request, bool) or not hasattr(request, "__index__") or not 0 <= request < total:
        raise InputError(f"this run has the requests 0 to {total - 1}, and no request {request!r}")
    return _explained(runner, key, request)


def stored_experiment(
    folder: Path, policy: str | None, settings: dict[str, Any], **given: Any
) -> Experiment:
    """Return the part of a folder's experiment that has one policy, if its files are unchanged."""
    config = None if is_sweep(folder) or is_suite(folder) else read_config(folder)
    if config is None or config.paper_capacities:
        raise InputError(f"{folder} holds several experiments; name the folder of one, inside it")
    name = policy or config.baseline
    if not (kept := [each for each in config.policies if each.name == name]):
        raise unknown("policy", name, config.policy_names)
    config = config.model_copy(update={"policies": kept, "baseline": name})
    experiment = config.experiment(settings, policies=[name] if policy else None, **given)
    config.require_repeatable(experiment, folder)
    return experiment


def _key_in(
    experiment: Experiment, policy: str | None, load: float | None, seed: int | None
) -> Key:
    policy = policy or str(experiment.baseline)
    load = experiment.loads[-1] if load is None else load
    seed = experiment.seed if seed is None else seed
    if policy not in experiment.policies:
        raise unknown("policy", policy, experiment.policies)
    if load not in experiment.loads:
        raise InputError(
            f"the loads are {', '.join(f'{x:g}' for x in experiment.loads)}, not {load!r}"
        )
    if seed not in experiment.seeds:
        raise InputError(f"the seeds are {experiment.seed} to {experiment.seeds[-1]}, not {seed!r}")
    return policy, float(load), int(seed)


def _first_blocked(runner: Runner, key: Key) -> int:
    with _replaying(runner, key, 0) as (simulator, choose):
        while simulator.running:
            choose()()
            if simulator.state.decision.counted and simulator.state.decision.cause != FITS:
                return simulator.explain().request.number
    raise InputError(f"{key[0]} blocks nothing at {key[1]:g} Erlang, seed {key[2]}; name a request")


def _explained(runner: Runner, key: Key, number: int) -> Explanation:
    from sdm_gym.rendering.frame import FrameViewer
    from sdm_gym.rendering.verdict_panel import beside

    with _replaying(runner, key, number) as (simulator, choose):
        while simulator.request.number != number or simulator.request.restoration:
            choose()()
        simulator.stop_clock()
        decide = choose()  # First, as a chain's candidates are those that the policy finds.
        found = verdicts(simulator)
        decide()
        frame = FrameViewer(title=f"{key[0]}, seed {key[2]}").render(simulator)
        return Explanation(
            policy=key[0],
            load=key[1],
            seed=key[2],
            decision=simulator.explain(),
            verdicts=tuple(found),
            picture=beside(frame, found),
        )


@contextmanager
def _replaying(
    runner: Runner, key: Key, before: int
) -> Iterator[tuple[Simulator, Callable[[], Callable[[], object]]]]:
    """Begin a run as its task does, and hurry a compiled policy to shortly `before` a request.

    Yields the simulator and a function that lets the policy choose, and returns the one that
    carries out the choice. A policy that is written in Python does both at once, in the second.
    """
    task = runner.task_of(key)
    with runner.generators_seeded(task.policy, task.seeds[0]):
        policy = runner.policy(task.policy)
        if isinstance(policy, CompiledPolicy):
            simulator = runner.simulator(key)
            window = simulator.scenario.window or 1
            policy.run(simulator, before // window * window)
            yield simulator, lambda: partial(simulator.step, policy.act(simulator))
            return
        runs, position = runner.stepped_runs(task, policy), task.keys.index(key)
        own = (each for each in runs.decisions() if each == position)
        yield runs.simulators[position], lambda: partial(next, own)
