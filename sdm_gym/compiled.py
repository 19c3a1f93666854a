"""What you need to write a policy as a kernel: a function that numba compiles into the loop."""

from sdm_gym.jit.compiler import inline, kernel
from sdm_gym.jit.struct import Struct, array, float64, int64, member
from sdm_gym.kernel.candidates import row_of
from sdm_gym.kernel.placing import planned
from sdm_gym.kernel.plans import give_up, plan
from sdm_gym.kernel.records import ANY_FAMILY, FITS, NONE, REJECT
from sdm_gym.kernel.state import State

__all__ = [
    "ANY_FAMILY",
    "FITS",
    "NONE",
    "REJECT",
    "State",
    "Struct",
    "array",
    "float64",
    "give_up",
    "inline",
    "int64",
    "kernel",
    "member",
    "plan",
    "planned",
    "row_of",
]
