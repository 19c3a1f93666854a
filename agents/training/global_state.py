"""The state of the process that training has to change, and gives back afterwards."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch

from sdm_gym.seeds import generators_kept


@contextmanager
def global_state_kept() -> Iterator[None]:
    """Restore torch's number of threads and the generators of random, NumPy and torch on exit."""
    with generators_kept(), ExitStack() as stack:
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        yield
