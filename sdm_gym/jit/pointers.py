"""Calls from compiled code to functions that are chosen while the program runs.

numba cannot cache a function that is handed another. One that is handed an address compiles once,
and calls whatever it is given, a user's function too.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import cgutils


def compiled_for(function: Any, *kinds: Any) -> tuple[int, Any]:
    """Return the address of a numba function's code for these types, and the type it returns."""
    function.compile(kinds)
    compiled = function.overloads[kinds]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return address, types.unliteral(compiled.signature.return_type)


@cache
def address_of(entry_point: str, *kinds: Any) -> int:
    """Return the address of the code of a function that is named as `module:function`."""
    return compiled_for(pkgutil.resolve_name(entry_point), *kinds)[0]


@dataclass(frozen=True)
class Pointer:
    """A compiled function, with the types that it is called with and returns.

    It pickles as the function's name, since its address differs from one process to the next.
    """

    function: Any
    returns: Any
    takes: tuple[Any, ...]

    @property
    def address(self) -> int:
        """Where its machine code is. Nothing checks the types at a call, so this does."""
        if self.function is None:
            return 0
        address, returned = _compiled_once(
            getattr(self.function, "_compiled", self.function), *self.takes
        )
        if returned != self.returns:
            raise TypeError(f"{self.function.__name__} returns {returned}, not {self.returns}")
        return address

    def __reduce__(self) -> Any:
        name = self.function and f"{self.function.__module__}:{self.function.__qualname__}"
        return _pointer_named, (name, self.returns, self.takes)


_compiled_once = cache(compiled_for)


def _pointer_named(name: str | None, returns: Any, takes: tuple[Any, ...]) -> Pointer:
    return Pointer(name and pkgutil.resolve_name(name), returns, takes)


def _caller(returned: Any, passes_errors_on: bool = True) -> Callable[..., Any]:
    def typed(context: Any, address: Any, *given: Any) -> Any:
        if len(given) == 1 and isinstance(given[0], types.StarArgTuple | types.StarArgUniTuple):
            given = tuple(given[0])
        kinds = [
            types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)
            for kind in given
        ]

        def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            convention, values = context.call_conv, cgutils.unpack_tuple(builder, args[1])
            values = [
                context.cast(builder, *each) for each in zip(values, given, kinds, strict=True)
            ]
            shape = convention.get_function_type(returned, kinds)
            function = builder.inttoptr(args[0], shape.as_pointer())
            status, value = convention.call_function(builder, function, returned, kinds, values)
            if not passes_errors_on:
                return builder.not_(status.is_error)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return value

        result = returned if passes_errors_on else types.boolean
        return result(types.int64, types.StarArgTuple.from_types(given)), lowered

    caller: Callable[..., Any] = extending.intrinsic(typed)
    return caller


call = _caller(types.none)
"""call(address, *arguments), for a function that returns None. Integers are passed as int64."""
call_int, call_float, call_bool = map(_caller, (types.int64, types.float64, types.boolean))
"""Each is `call` for a function that returns a value of that type."""
attempt = _caller(types.none, passes_errors_on=False)
"""Like `call`, but it returns whether the function ended without an exception."""


@extending.intrinsic  # type: ignore[untyped-decorator]
def call_python(context: Any, function: Any, argument: Any) -> Any:
    """Call a Python object on another, both given by `id`, and return the int that it returns.

    None counts as 0. What it raises reaches Python.
    """

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function, argument = (builder.inttoptr(each, python.pyobj) for each in args)
        result = python.call_function_objargs(function, [argument])
        raised = cgutils.is_null(builder, result)
        is_none = builder.icmp_unsigned("==", result, python.borrow_none())
        number = cgutils.alloca_once(builder, python.longlong, zfill=True)
        with builder.if_then(builder.not_(builder.or_(raised, is_none))):
            builder.store(python.long_as_longlong(result), number)
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, raised):
            context.call_conv.return_exc(builder)
        return builder.load(number)

    return types.int64(types.int64, types.int64), lowered
