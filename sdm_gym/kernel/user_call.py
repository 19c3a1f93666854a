"""Calling a user's function, which runs as machine code or else as Python.

It is reached through three addresses: its compiled form (0 if it has none), a Python object that
calls it, and one that raises the error for a wrong result. A fourth number counts down the calls
until Python next checks the compiled form. See simulation/own/user_function.py.
"""

from sdm_gym.jit.compiler import inline
from sdm_gym.jit.pointers import attempt, call_python
from sdm_gym.jit.struct import Array, Struct
from sdm_gym.kernel.state import State

COMPILED, IN_PYTHON, REFUSAL, UNCHECKED = range(4)


@inline
def call_user_function(state: State, functions: Array, arguments: Struct) -> None:
    """Have the function store its result in `arguments`.

    If its compiled form raises, Python calls it again, so that the user gets a proper traceback.
    """
    functions[UNCHECKED] -= 1
    is_trusted = functions[UNCHECKED] >= 0 and functions[COMPILED] != 0
    if not (is_trusted and attempt(functions[COMPILED], state, arguments)):
        functions[UNCHECKED] = call_python(functions[IN_PYTHON], state.python_id)


@inline
def raise_invalid_result(state: State, functions: Array) -> None:
    """Raise the `RuleError` for the result that the function has just stored."""
    call_python(functions[REFUSAL], state.python_id)
