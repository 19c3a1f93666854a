"""The data of link failures."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, float64, int64
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import PER_SLICE, SLICE_REQUEST
from sdm_gym.kernel.state import State

FAILURE = 9
"""The number of its cause."""
RECOVERIES = ("off", "none", "restore", "protect")
NO_FAILURES, DROP, RESTORE, PROTECT = range(4)
RESTORATION = 1
"""The kind of a request that asks the policy to restore a slice."""


class FailureModel(Struct):
    """The mean times for which a link is up and down, and what becomes of the slices on it."""

    recovery = int64()  # NO_FAILURES, DROP, RESTORE or PROTECT
    uptime_h = float64()
    repair_h = float64()


class Failures(Struct):
    """Which links are down, the slices that wait to be restored, and the counts of both."""

    down = array(np.bool_)  # [fibre]
    signature = int64()  # As a route's, of the fibres that are down.
    seed = int64()
    changes = array(np.int64)  # [link]: how often it has failed or been repaired
    next_change_h = array(np.float64)  # [link]
    next_link = int64()
    restorations = array(SLICE_REQUEST, per=PER_SLICE)
    next_restoration = int64()
    restorations_end = int64()
    drops = int64()  # Since the latest decision, that one included.
    interrupted = int64()  # Of the counted slices.
    dropped = int64()


failure_model_of = attachment(Network, FailureModel)
failures_of = attachment(State, Failures)
