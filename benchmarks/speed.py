"""The speed table.

A shared machine's speed drifts by tens of percent. So each short round is set against the yardstick
just before and after it, and the table gives the median of those ratios, with its quartiles.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers, rates
from sdm_gym.model.scenario import Scenario

ROOT = Path(__file__).parents[1]
ROUNDS, FEW_ROUNDS, LONG = 15, 3, 500_000
FIRST_STEP = f"import gymnasium; e = gymnasium.make({rates.ENV_ID!r}); e.reset(seed=0); e.step(1)"
HEADINGS = ("What", "Measured", "Ratio", "Target", "")

Row = tuple[str, ...]
Measure = Callable[[], float]


def rows() -> Iterator[Row]:
    one_thread, two_threads = partial(rates.vector_rate, 1), partial(rates.vector_rate, 2)
    with one_core():
        yield compared("wmsm-b in sdm-evaluate", None, _evaluating("wmsm-b", runs=8))
        yield compared(
            "the same in runs of 2 million", 18, _evaluating("wmsm-b", requests=4 * LONG)
        )
        strong = _evaluating("wmsm-b", requests=LONG, crosstalk="strong")
        yield compared("the same with strong crosstalk", 3, strong)
        own_rule = _evaluating("wmsm-b", core_rule="examples.own_rule:first_fit")
        yield compared("wmsm-b under a user's first fit", 1, own_rule)
        own_heuristic = _evaluating("examples.own_rule:least_congested")
        yield compared("a user's lowest_score heuristic", None, own_heuristic)
        yield compared("fork", 1 / 20, rates.fork_rate, ("env.step", rates.env_rate))
        yield _against_flexnetsim()
        yield compared("env.step through gym.make", 0.5, rates.env_rate)
        yield compared("vector env, 64 envs", 1.5, one_thread)
    yield compared("the same on two cores", 1.7, two_threads, ("one core", one_thread))
    yield compared("PPO training, end to end", 0.4, rates.training_rate, rounds=FEW_ROUNDS)
    with one_core():
        for agent in ("ppo-group", "ppo-best"):
            yield compared(f"{agent} in sdm-evaluate", 1.2, _evaluating(agent, runs=2))
        with tempfile.TemporaryDirectory() as cache:
            yield _waiting("first step, the very first time", 30, ["-c", FIRST_STEP], cache, 1)
            yield _waiting("first step, warm cache", 2, ["-c", FIRST_STEP], cache)
            for command in ("evaluate.py", "train.py"):
                yield _waiting(f"{command} --help", 1, [command, "--help"], cache)


def _evaluating(policy: str, runs: int = 1, **settings: Any) -> Measure:
    """Each round has new seeds, as speed depends on the compute nodes that a seed draws."""
    scenario, seeds = Scenario(**settings), itertools.count(step=runs)
    return lambda: rates.evaluation_rate(policy, scenario, runs, next(seeds))[0]


def compared(
    what: str,
    target: float | None,
    measure: Measure,
    yardstick: tuple[str, Measure] = ("CartPole", peers.cartpole_rate),
    rounds: int = ROUNDS,
) -> Row:
    name, measure_other = yardstick
    ours, theirs = [], [measure_other()]
    for _ in range(rounds):
        ours.append(measure())
        theirs.append(measure_other())
    around = np.convolve(theirs, [0.5, 0.5], "valid")
    low, ratio, high = np.quantile(ours / around, [0.25, 0.5, 0.75])
    rate = f"{np.median(ours):,.0f}/s"
    ratios = f"{ratio:.3g} ({low:.3g}–{high:.3g}) × {name} at {np.median(theirs):,.0f}/s"
    if target is None:
        return what, rate, ratios, "", ""
    return what, rate, ratios, f"≥ {target}", "met" if ratio >= target else "missed"


def _against_flexnetsim() -> Row:
    if find_spec("flexnetsim") is None:
        return "ksp-ff", "not measured", "pip install --no-deps flexnetsim", "", ""
    scenario = Scenario.of(ROOT / "benchmarks" / "reference.toml", requests=LONG)
    our_blocking, their_blocking = list[float](), list[float]()

    def ours() -> float:
        rate, blocking = rates.evaluation_rate("ksp-ff", scenario, 2, seed=2 * len(our_blocking))
        our_blocking.append(blocking)
        return rate

    def theirs() -> float:
        rate, blocking = peers.flexnetsim_rate(scenario, seed=len(their_blocking))
        their_blocking.append(blocking)
        return rate

    _, *cells = compared("", 250, ours, ("flexnetsim", theirs))
    blocked = f"{np.mean(our_blocking):.2%} (flexnetsim {np.mean(their_blocking):.2%})"
    return f"ksp-ff, blocking {blocked}", *cells


def _waiting(what: str, most_s: float, words: list[str], cache: str, rounds: int = 5) -> Row:
    times, environment = [], os.environ | {"SDM_GYM_CACHE": cache}
    for _ in range(rounds):
        started = time.perf_counter()
        command = [sys.executable, *words]
        subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    seconds = np.median(times)
    return what, f"{seconds:.2f} s", "", f"< {most_s} s", "met" if seconds < most_s else "missed"


@contextmanager
def one_core() -> Iterator[None]:
    if sys.platform != "linux":  # Elsewhere nothing is pinned, but only one thread works.
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
