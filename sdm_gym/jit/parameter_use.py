"""What a function does with its parameters, so that work on an unread argument can be spared."""

import dis
from itertools import pairwise
from types import FunctionType

from sdm_gym.jit.code_walk import python_function

SEES_ALL = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}
"""Names through which code can reach a parameter without naming it."""


def attributes_read(function: object, parameter: str) -> set[str] | None:
    """Return the attributes of a parameter that a function reads: none if it never names it.

    Return None if it does anything else with the parameter, or if its code does not tell.
    """
    plain = python_function(function)
    if not isinstance(plain, FunctionType) or hasattr(plain, "__wrapped__"):
        return None
    code, found = plain.__code__, set()
    if parameter in code.co_cellvars or SEES_ALL.intersection(code.co_names):
        return None
    for step, following in pairwise(dis.get_instructions(code)):
        # Newer versions of Python join two accesses to variables into one instruction.
        named = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if "FAST" not in step.opname or parameter not in named:
            continue
        is_loaded_last = "LOAD" in step.opname and parameter not in named[:-1]
        if not is_loaded_last or following.opname != "LOAD_ATTR":
            return None
        found.add(following.argval)
    return found
