"""The data of service classes. A request's class is in column 0 of `Queue.demands`."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, float64, in_python, int64
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import PER_SLICE
from sdm_gym.kernel.state import State

CLASS_SUMS = np.dtype(
    [
        ("requests", np.int64),
        ("blocked", np.int64),
        ("offered_gbps", np.float64),
        ("blocked_gbps", np.float64),
        ("latency_ms", np.float64),
    ]
)


class ClassTable(Struct):
    """What each class is called, bears and pays. It is empty without service classes."""

    names = in_python()
    budgets_ms = array(np.float64)  # [class]
    revenues = array(np.float64)
    rewards = array(np.float64)  # Of an accepted request; 0 unless the reward is `revenue`.


class ClassTally(Struct):
    """The classes of the slices, and the sums over each class's counted requests."""

    of_slice = array(np.int64, per=PER_SLICE)
    sums = array(CLASS_SUMS)  # [class]
    decided = int64()  # The class of the latest decision's request,
    reward = float64()  # and its part of `ClassTable.rewards`.
    counted_reward = float64()  # The sum of those over the counted requests.


class_table_of = attachment(Network, ClassTable)
class_tally_of = attachment(State, ClassTally)
