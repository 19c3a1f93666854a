"""A user's function that the kernel calls: its arguments, its compilation and its errors."""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numba
import numpy as np

from sdm_gym.errors import InputError, InputWarning, RuleError, unknown
from sdm_gym.jit.struct import Struct
from sdm_gym.jit.user_code import (
    Function,
    NotCompilable,
    bounds_checked,
    compile_call,
    draws_at_random,
    frozen_values,
)
from sdm_gym.kernel.plans import abandon_plan
from sdm_gym.kernel.sources import WAITING, log_of
from sdm_gym.kernel.state import State
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.comparison import NEVER, Comparison
from sdm_gym.simulation.decision import request_at

Reader = Callable[[State, Any], Any]
"""Gives one argument, from the state and the struct of arguments, compiled or as Python."""


class RequestFields(NamedTuple):
    """The waiting request, as a rule or a heuristic gets it. Nodes are counted from 0."""

    number: int
    time_h: float
    source: int
    destination: int
    bandwidth_gbps: float
    compute_units: int


def read_request(state: State, question: Any) -> RequestFields:
    """Return the waiting request. As a `Reader`, it has a second argument that it ignores."""
    waiting, number = state.waiting, int(state.queue.numbers[state.queue.cursor])
    if number < 0:  # An event source has brought an earlier request back.
        number = int(log_of(state).current[WAITING]["number"])
    source, destination = divmod(waiting.pair, state.network.nodes)
    demand = waiting.bandwidth_gbps, waiting.compute_units
    return RequestFields(number, state.events.now_h, source, destination, *demand)


class UserFunction:
    """The base of each kind of user's function: what it may ask for, and what it must return."""

    kind: ClassVar[str]
    arguments_class: ClassVar[type[Struct]]
    readers: ClassVar[Mapping[str, Reader]]
    by_position: ClassVar[tuple[str, ...]] = ()
    """What the first parameters get, whatever the user calls them."""
    expected: ClassVar[str]

    def __init__(self, name: str, scenario: Scenario) -> None:
        self.name, self._scenario = name, scenario
        self._comparison: Comparison | None = None

    def function(self) -> Function:
        """Return the user's function."""
        raise NotImplementedError

    def arguments(self, state: State) -> Any:
        """Return the struct in which the kernel lays out the arguments, and gets the result."""
        raise NotImplementedError

    @staticmethod
    def store(arguments: Any, answer: Any) -> None:
        """Put a result into the struct of arguments. It runs compiled and as Python."""
        raise NotImplementedError

    @staticmethod
    def is_answer_type(kind: Any) -> bool:
        """Return whether `store` takes a numba type, other than None, and keeps its value."""
        raise NotImplementedError

    def checked(self, answer: Any) -> Any:
        """Return a result other than None as `store` takes it, or raise a TypeError."""
        raise NotImplementedError

    def stored(self, arguments: Any) -> Any:
        """Return the result that `store` has put into the struct of arguments."""
        raise NotImplementedError

    def invalid_result_message(self, arguments: Any) -> str:
        """Return why the kernel has refused the stored result."""
        raise NotImplementedError

    def addresses(self) -> list["_Address"]:
        """Return the addresses through which user_call.py reaches the function, and its count."""
        roles = ("machine_code", "answer_in_python", "refuse", "unchecked_calls")
        return [_Address(self, role) for role in roles]

    def twin(self) -> Self:
        """Return a copy for a fork, which has the same machine code."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _comparison=copy.copy(self._comparison))
        return twin

    def wanted(self) -> dict[str, str]:
        """Return the name of the reader of each parameter that gets an argument."""
        try:
            parameters = inspect.signature(self.function()).parameters
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{self.kind} {self.name} is not a function: {error}") from None
        wanted = {}
        for position, (name, parameter) in enumerate(parameters.items()):
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                continue
            if name in self.readers:
                wanted[name] = name
            elif parameter.default is not parameter.empty:
                continue
            elif position < len(self.by_position) and self.by_position[position] not in parameters:
                wanted[name] = self.by_position[position]
            else:
                raise unknown(f"parameter of {self.kind} {self.name}:", name, self.readers)
        return wanted

    def machine_code(self) -> int:
        """Return the address of the compiled function, or 0 with a warning that says why."""
        if "_address" not in vars(self):
            self._address = self._compile()
        return self._address

    def _compile(self) -> int:
        function, self._wanted = self.function(), self.wanted()
        self._in_python = getattr(function, "py_func", function)
        if numba.config.DISABLE_JIT:
            return 0
        self._code, address = _compiled(*(key := self._compilation_key()))
        if address and self.is_comparable(function):
            self._comparison = Comparison(f"{self.kind} {self.name}", key)
        return address

    def is_comparable(self, function: Function) -> bool:
        """Return whether a function must give the same results as Python and compiled.

        One that comes compiled means what numba makes of it.
        """
        function = function.func if isinstance(function, partial) else function
        return not hasattr(function, "py_func") and not draws_at_random(function)

    def _compilation_key(self) -> tuple[Any, ...]:
        """Return the arguments of `_compiled`, which change with any value that it freezes."""
        function = self.function()
        readers = tuple(
            self.readers[self._wanted[name]] if name in self._wanted else _Constant(each.default)
            for name, each in inspect.signature(function).parameters.items()
        )
        if isinstance(function, partial) and not function.args:
            function = function.func
        return type(self), self.name, _Same(function), readers, frozen_values(function)

    def unchecked_calls(self) -> int:
        """Return how many calls the compiled function gets before Python is asked again."""
        return self._comparison.unchecked_calls if self._comparison else NEVER

    def answer_in_python(self, state: State) -> int:
        """Call the function as Python, store its result, and return the `unchecked_calls`.

        If it has a compiled form that is still in use, the two results are compared.
        """
        arguments, comparison = self.arguments(state), self._comparison
        given = {name: self.readers[key](state, arguments) for name, key in self._wanted.items()}
        if comparison is None or comparison.has_failed:
            self._store_plain_result(state, given)
            return self.unchecked_calls()
        given = _copied(given)  # The function may write into its arrays.
        try:
            self._code(state, arguments)
        except Exception as error:
            self._store_plain_result(state, given)
            comparison.note_error(error)
            return comparison.unchecked_calls
        compiled, plain = self.stored(arguments), self._tried_in_python(arguments, _copied(given))
        self.store(arguments, compiled)
        if not comparison.agrees(compiled, plain):
            if comparison.compiled_from != self._compilation_key():
                return NEVER  # Python has read values that changed after the env was made.
            self._store_plain_result(state, given)
            comparison.fail(compiled, self.stored(arguments), read_request(state, None).number)
        return comparison.unchecked_calls

    def _tried_in_python(self, arguments: Any, given: Mapping[str, Any]) -> Any:
        """Return the result as `stored` would, or the error."""
        try:
            with np.errstate(all="ignore"):
                answer = self._in_python(**given)
            self.store(arguments, None if answer is None else self.checked(answer))
        except Exception as error:
            return error
        return self.stored(arguments)

    def _store_plain_result(self, state: State, given: Mapping[str, Any]) -> None:
        try:
            answer = self._in_python(**given)
        except BaseException as error:
            if isinstance(error, Exception):
                self._fail(state, f"raised {type(error).__name__}: {error}", error)
            abandon_plan(state)
            raise
        try:
            self.store(self.arguments(state), None if answer is None else self.checked(answer))
        except (TypeError, ValueError, OverflowError):
            self._fail(state, f"returned {answer!r:.80}, but must return {self.expected}")

    def refuse(self, state: State) -> NoReturn:
        """Raise the `RuleError` for the stored result."""
        self._fail(state, self.invalid_result_message(self.arguments(state)))

    def _fail(self, state: State, what: str, cause: Exception | None = None) -> NoReturn:
        abandon_plan(state)
        number, _, details = str(request_at(self._scenario, state, state.queue.cursor)).partition(
            ": "
        )
        raise RuleError(f"on {number} ({details}), {self.kind} {self.name} {what}") from cause

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes without the machine code, which is made again where needed."""
        made = ("_code", "_address", "_in_python")
        kept = {key: value for key, value in vars(self).items() if key not in made}
        return kept | {"_comparison": None}


def _copied(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: x.copy() if isinstance(x, np.ndarray) else x for key, x in given.items()}


class _Address:
    """One of a function's addresses, worked out anew in each process."""

    def __init__(self, owner: UserFunction, role: str) -> None:
        self._owner, self._role = owner, role

    @property
    def address(self) -> int:
        is_number = self._role in ("machine_code", "unchecked_calls")
        return getattr(self._owner, self._role)() if is_number else id(self)

    def __call__(self, state: State) -> Any:
        return getattr(self._owner, self._role)(state)


class _Same:
    """Any object as a cache key."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def _key(self) -> object:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


class _Constant(_Same):
    """The default value of a parameter that gets no argument, as it is now."""

    def __init__(self, value: Any) -> None:
        super().__init__(value)
        self._frozen = frozen_values(self.reader())

    def _key(self) -> object:
        return self._frozen

    def reader(self) -> Reader:
        value = self.value
        return lambda state, arguments: value


@lru_cache(maxsize=256)
def _compiled(
    kind: type[UserFunction],
    name: str,
    function: _Same,
    parameters: tuple[Reader | _Constant, ...],
    frozen: tuple[Any, ...],
) -> tuple[Any, int]:
    readers = [each.reader() if isinstance(each, _Constant) else each for each in parameters]
    types = State._numba_type_, kind.arguments_class._numba_type_
    try:
        is_ours = str(getattr(function.value, "__module__", "")).startswith("sdm_gym.")
        compiled = function.value if is_ours else bounds_checked(function.value)
        code = compile_call(compiled, readers, kind.store, types)
        for signature in compiled.nopython_signatures:
            returned = numba.types.unliteral(signature.return_type)
            returned = returned.type if isinstance(returned, numba.types.Optional) else returned
            if returned != numba.types.none and not kind.is_answer_type(returned):
                raise NotCompilable(f"numba finds that it returns {returned}")
    except NotCompilable as why:
        message = f"{kind.kind} {name} runs as Python, which is slower, because {why}"
        warnings.warn(message, InputWarning, stacklevel=1)
        return None, 0
    return code
