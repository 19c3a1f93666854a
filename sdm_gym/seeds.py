"""Seeds for evaluation, tuning and training lie in ranges that do not meet."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from sdm_gym.errors import InputError

MAX_SEED = 2**48 - 1
"""The largest seed that the commands accept. All seeds up to it are for evaluation."""
STREAMS_PER_SEED = 2**32


def policy_seed(seed: int) -> int:
    """Return the seed of a policy's own draws in a run, which must not repeat the traffic's."""
    return int(np.random.SeedSequence(seed, spawn_key=(2,)).generate_state(1)[0])


def tuning_seed(run: int) -> int:
    """Return the seed of a run that serves to choose parameters or the best checkpoint."""
    return 2**64 + run


def training_seed(seed: int, stream: int) -> int:
    """Return the seed of one of a training seed's many streams of traffic and placement."""
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed must be between 0 and {MAX_SEED}, not {seed}")
    return 2**96 + seed * STREAMS_PER_SEED + stream


@contextmanager
def generators_kept() -> Iterator[None]:
    """Restore the global generators of random and NumPy on exit, and torch's if it is imported."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        yield
