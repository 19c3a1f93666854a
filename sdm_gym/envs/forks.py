"""What the single and the vector env share in making a fork."""

import copy
from typing import TypeVar

import numpy as np

from sdm_gym.model.traffic import fork_generator
from sdm_gym.simulation.simulator import Simulator

Copied = TypeVar("Copied")


def shallow_copy(original: Copied) -> Copied:
    """Return what `copy.copy` does, in a fraction of its time."""
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin


def future_generator(seed: int | None, parent: np.random.Generator) -> np.random.Generator:
    """Return a fork's generator; without a seed, a new one that leaves the parent's as it is."""
    return parent.spawn(1)[0] if seed is None else fork_generator(seed)


def forked(simulator: Simulator, generator: np.random.Generator, version: int) -> Simulator:
    """Return an env's simulator forked. Holding times that the agent has been shown are kept.

    The fork of one whose episode has ended has ended too.
    """
    simulator.require_begun()
    if not simulator.running:
        return copy.copy(simulator)
    shown = version > 0 and "holding" in (simulator.scenario.observe or ())
    return simulator.fork(generator, keep_holding=shown)
