"""How the kernel reaches a user's constraint and metrics, and what it hands them."""

import numpy as np

from sdm_gym.jit.attachments import attachment
from sdm_gym.jit.struct import Struct, array, flag, float64, in_python, int64, members, pointers
from sdm_gym.kernel.network import Network
from sdm_gym.kernel.records import LIGHTPATH
from sdm_gym.kernel.state import State

CONSTRAINT = 10
"""The number of its cause."""
LONGEST_NAME = 32
NAME = np.dtype(f"U{LONGEST_NAME}")


class OwnConstraint(Struct):
    """A user's constraint."""

    functions = pointers()  # See kernel/user_call.py.
    wants_links = flag()
    judges_routes = flag()  # Whether its answer is the same for all blocks of a route.


class ConstraintArguments(Struct):
    """The lightpath that a user's constraint is asked about, and its answer."""

    lightpath = array(LIGHTPATH)  # Just one.
    fibres = array(np.int64)  # [hop]
    cores = array(np.int64)
    links = array(np.bool_, 3)  # [hop, core, slot]: a copy for the function, which may write to it
    free = array(np.bool_, 3)  # [fibre, core, slot], kept up only if it wants `links`
    neighbours = array(np.bool_, 2)  # [core, core]
    answer = int64()  # 1, 0, or NONE for neither.


class OwnMetric(Struct):
    """One of a user's metrics."""

    name = in_python()
    functions = pointers()


class OwnMetrics(Struct):
    """A user's metrics, and the names that a compiled one finds in a decision."""

    each = members(OwnMetric)
    nodes = array(NAME)
    formats = array(NAME)
    causes = array(NAME)
    classes = array(NAME)  # One empty name if there are no service classes,
    revenues = array(np.float64)  # and its revenue of 0.


class MetricArguments(Struct):
    """The result of a user's metric, and the sums of its results."""

    has_value = flag()
    value = float64()
    sums = array(np.float64)  # [metric]
    counts = array(np.int64)
    nodes = array(NAME, 2)  # [lightpath of the slice, position]: room for the arguments
    fibres = array(np.int64, 2)
    cores = array(np.int64, 2)


own_constraint_of = attachment(Network, OwnConstraint)
constraint_arguments_of = attachment(State, ConstraintArguments)
own_metrics_of = attachment(Network, OwnMetrics)
metric_arguments_of = attachment(State, MetricArguments)
