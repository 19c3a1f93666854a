"""A user's function that the kernel calls: its arguments, its compilation and its errors."""

import copy
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, NoReturn, Self

import numba
import numpy as np

from sdm_gym.errors import InputError, RuleError, unknown
from sdm_gym.jit.struct import Struct
from sdm_gym.jit.user_code import (
    Function,
    draws_at_random,
    frozen_values,
)
from sdm_gym.kernel.plans import abandon_plan
from sdm_gym.kernel.state import State
from sdm_gym.model.core_rules import OwnRule
from sdm_gym.model.scenario import Scenario
from sdm_gym.simulation.decision import request_at
from sdm_gym.simulation.own.comparison import NEVER, Comparison, is_same
from sdm_gym.simulation.own.compiling import Constant, Reader, Same, compiled_call, warn_of_python
from sdm_gym.simulation.own.request import read_request


class UserFunction:
    """The base of each kind of user's function: what it may ask for, and what it must return."""

    kind: ClassVar[str]
    arguments_class: ClassVar[type[Struct]]
    readers: ClassVar[Mapping[str, Reader]]
    by_position: ClassVar[tuple[str, ...]] = ()
    """What the first parameters get, whatever the user calls them."""
    expected: ClassVar[str]
    unless_default: ClassVar[tuple[str, ...]] = ("class_number",)
    """Readers that a parameter with a default does not get. They are newer than users' programs."""
    kept: ClassVar[str] = ""
    """The reader of an array whose changes last from call to call, if there is one."""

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

    @classmethod
    def is_read(cls, parameter: inspect.Parameter) -> bool:
        """Return whether a parameter gets an argument because of its name."""
        keeps_default = (
            parameter.name in cls.unless_default and parameter.default is not parameter.empty
        )
        return parameter.name in cls.readers and not keeps_default

    def named_function(self, rule: OwnRule) -> Function:
        """Return a setting's function. Raises `InputError` if its name sets a wrong parameter."""
        if rule.parameters and callable(rule.definition()):
            declared = inspect.signature(rule.definition()).parameters
            given = {
                key for key in self.readers if key not in declared or self.is_read(declared[key])
            }
            for (key, each), usual in zip(declared.items(), self.by_position, strict=False):
                if usual not in declared and each.default is each.empty:
                    given.add(key)
            named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
            known = [
                key for key, each in declared.items() if each.kind in named and key not in given
            ]
            takes_any = any(each.kind is each.VAR_KEYWORD for each in declared.values())
            for key in rule.parameters:
                if key not in known and (key in given or not takes_any):
                    raise unknown(f"parameter of {self.kind} {rule.target}:", key, known)
        return rule.function()

    def in_python(self, reader: str, state: State) -> Any:
        """Return an argument for a call as Python."""
        return self.readers[reader](state, self.arguments(state))

    def obstacle(self) -> str:
        """Return why the function cannot be compiled in this scenario, if that is known."""
        return ""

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
            if self.is_read(parameter):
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
        if why := self.obstacle():
            warn_of_python(self.kind, self.name, why)
            return 0
        self._code, address = compiled_call(*(key := self._compilation_key()))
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
        """Return the arguments of `compiled_call`, which change with any value that it freezes."""
        function = self.function()
        readers = tuple(
            self.readers[self._wanted[name]] if name in self._wanted else Constant(each.default)
            for name, each in inspect.signature(function).parameters.items()
        )
        if isinstance(function, partial) and not function.args:
            function = function.func
        return type(self), self.name, Same(function), readers, frozen_values(function)

    def unchecked_calls(self) -> int:
        """Return how many calls the compiled function gets before Python is asked again."""
        return self._comparison.unchecked_calls if self._comparison else NEVER

    def answer_in_python(self, state: State) -> int:
        """Call the function as Python, store its result, and return the `unchecked_calls`.

        If it has a compiled form that is still in use, the two results are compared.
        """
        arguments, comparison = self.arguments(state), self._comparison
        given = {name: self.in_python(key, state) for name, key in self._wanted.items()}
        if comparison is None or comparison.has_failed:
            self._store_plain_result(state, given)
            return self.unchecked_calls()
        given = _copied(given)  # The function may write into its arrays.
        try:
            self._code(state, arguments)
        except Exception as error:
            self._store_plain_result(state, given)
            if self.kept in given:  # The call cannot be repeated, as it may have written already.
                advice = "compute with floats, as in 2.0 ** -n"
                self._fail(state, f"uses {self.kept}, and raised {error!r} when compiled; {advice}")
            comparison.note_error(error)
            return comparison.unchecked_calls
        tried = _copied(given)
        compiled, plain = self.stored(arguments), self._tried_in_python(arguments, tried)
        self.store(arguments, compiled)
        kept = self.in_python(self.kept, state) if self.kept in given else None
        if kept is not None and not all(map(is_same, kept.tolist(), tried[self.kept].tolist())):
            plain = f"another {self.kept}"
        if not comparison.agrees(compiled, plain):
            if comparison.compiled_from != self._compilation_key():
                return NEVER  # Python has read values that changed after the env was made.
            self._store_plain_result(state, given)
            if kept is not None:
                kept[:] = given[self.kept]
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
