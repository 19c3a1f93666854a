"""The speed table. Each rate is the best of a few tries, as is the yardstick that it is set by."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import peers, rates
from sdm_gym.scenario import Scenario

ROOT = Path(__file__).parents[1]
TRIES = 3
FIRST_STEP = f"import gymnasium; e = gymnasium.make({rates.ENV_ID!r}); e.reset(seed=0); e.step(1)"
HEADINGS = ("What", "Measured", "Ratio", "Target", "")


def rows() -> Iterator[tuple[str, ...]]:
    long = Scenario(requests=500_000)
    with _one_core():
        yield _against_cartpole("wmsm-b in evaluate.py", 18, _evaluating("wmsm-b", long))
        yield _against_cartpole(
            "the same in runs of 50,000", None, lambda: _rate("wmsm-b", Scenario(), runs=30)
        )
        yield _against_flexnetsim()
        yield _against_cartpole("env.step through gym.make", 0.5, rates.env_rate)
        yield _against_cartpole("vector env, 64 envs", 1.5, lambda: rates.vector_rate(threads=1))
    one, two = _best(lambda: rates.vector_rate(threads=1), lambda: rates.vector_rate(threads=2))
    yield _row("the same on two cores", two, one, "one core", 1.7)
    with _one_core():
        yield _against_cartpole("PPO training, end to end", 0.25, rates.training_rate, tries=1)
        for agent in ("ppo-group", "ppo-best"):
            yield _against_cartpole(f"{agent} in evaluate.py", 1.2, _evaluating(agent, Scenario()))
        with tempfile.TemporaryDirectory() as cache:
            yield _waiting("first step, the very first time", 30, ["-c", FIRST_STEP], cache, 1)
            yield _waiting("first step, warm cache", 2, ["-c", FIRST_STEP], cache, TRIES)
            for command in ("evaluate.py", "train.py"):
                yield _waiting(f"{command} --help", 1, [command, "--help"], cache, TRIES)


def _rate(policy: str, scenario: Scenario, runs: int = 4) -> float:
    return rates.evaluation_rate(policy, scenario, runs)[0]


def _evaluating(policy: str, scenario: Scenario) -> Callable[[], float]:
    return lambda: _rate(policy, scenario)


def _best(*measures: Callable[[], float], tries: int = TRIES) -> list[float]:
    """Taken in turns, so that a busy spell of the machine slows them alike."""
    rounds = [[measure() for measure in measures] for _ in range(tries)]
    return [max(column) for column in zip(*rounds, strict=True)]


def _against_cartpole(
    what: str, target: float | None, measure: Callable[[], float], tries: int = TRIES
) -> tuple[str, ...]:
    before, rate, after = _best(peers.cartpole_rate, measure, peers.cartpole_rate, tries=tries)
    return _row(what, rate, max(before, after), "CartPole", target)


def _against_flexnetsim() -> tuple[str, ...]:
    scenario = Scenario.of(ROOT / "benchmarks" / "reference.toml", requests=500_000)
    try:
        theirs, their_blocking = max(peers.flexnetsim_rate(scenario) for _ in range(TRIES))
    except ImportError:
        return "ksp-ff", "not measured", "pip install --no-deps flexnetsim", "", ""
    ours, blocking = max(rates.evaluation_rate("ksp-ff", scenario) for _ in range(TRIES))
    what = f"ksp-ff, blocking {blocking:.2%} (flexnetsim {their_blocking:.2%})"
    return _row(what, ours, theirs, "flexnetsim", 250)


def _row(what: str, rate: float, other: float, name: str, target: float | None) -> tuple[str, ...]:
    ratio = rate / other
    verdict = (
        ("", "") if target is None else (f"≥ {target}", "met" if ratio >= target else "missed")
    )
    return what, f"{rate:,.0f}/s", f"{ratio:.3g} × {name} ({other:,.0f}/s)", *verdict


def _waiting(what: str, most_s: float, words: list[str], cache: str, tries: int) -> tuple[str, ...]:
    times, environment = [], os.environ | {"SDM_GYM_CACHE": cache}
    for _ in range(tries):
        started = time.perf_counter()
        command = [sys.executable, *words]
        subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    verdict = "met" if min(times) < most_s else "missed"
    return what, f"{min(times):.2f} s", "", f"< {most_s} s", verdict


@contextmanager
def _one_core() -> Iterator[None]:
    if sys.platform != "linux":  # Elsewhere nothing is pinned, but only one thread works.
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
