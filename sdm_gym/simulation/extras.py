"""How the released named tuples carry what features add to them.

Such a tuple unpacks into its own fields only. What features add is in its mapping `extras`, which
counts in equality and survives `_replace`, `_asdict`, copying and pickling.
"""

from collections.abc import Callable
from functools import cache, wraps
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar, cast

from sdm_gym.features.feature import Extras

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])
NO_EXTRAS: Extras = MappingProxyType({})


def extras_of(plain: tuple[Any, ...]) -> Extras:
    """Return what features have added to a named tuple."""
    extras = getattr(plain, "_extras", None)
    return MappingProxyType(extras) if extras else NO_EXTRAS


def with_extras(plain: Tuple, extras: Extras) -> Tuple:
    """Return a named tuple that has the same fields, and these extras."""
    if not extras:
        return plain
    carrier = tuple.__new__(_carrier_of(type(plain)), plain)
    carrier._extras = dict(extras)
    return cast(Tuple, carrier)


def takes_extras(*names: str, compared: bool = True) -> Callable[[type[Tuple]], type[Tuple]]:
    """Let a named tuple's class take these extras as keywords, so that it takes its `_asdict`.

    Extras that every such tuple has are not `compared`, and stay out of `_asdict` and `repr`: so
    those give what they did before there were any.
    """

    def decorate(plain: Any) -> Any:
        make, replace = plain.__new__, plain._replace
        known = [name for name in names if name not in plain._fields]

        def taken_from(named: dict[str, Any]) -> Extras:
            return {name: named.pop(name) for name in known if name in named}

        @wraps(make)
        def new(kind: Any, /, *fields: Any, **named: Any) -> Any:
            extras = taken_from(named) if named else NO_EXTRAS
            return with_extras(make(kind, *fields, **named), extras)

        @wraps(replace)
        def replaced(self: Any, /, **changes: Any) -> Any:
            extras = {**extras_of(self), **taken_from(changes)}
            return with_extras(replace(self, **changes), extras)

        plain.__new__, plain._replace, plain.__replace__ = staticmethod(new), replaced, replaced
        plain._shows_extras = compared
        return plain

    return decorate


class _Carrier:
    """Goes before a named tuple's class, in a subclass that has room for extras."""

    _plain: ClassVar[Any]
    _extras: Extras = NO_EXTRAS

    def __eq__(self: Any, other: Any) -> Any:
        same = tuple.__eq__(self, other)
        return _in_force(self) == _in_force(other) if same is True else same

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __hash__(self: Any) -> int:
        return tuple.__hash__(self)

    def __repr__(self: Any) -> str:
        plain = repr(self._plain(*self))
        return f"{plain[:-1]}, extras={self._extras})" if _shown(self) else plain

    def __reduce__(self: Any) -> Any:
        return with_extras, (self._plain(*self), self._extras)

    def _asdict(self: Any) -> dict[str, Any]:
        return {**self._plain._asdict(self), **_shown(self)}


def _shown(plain: tuple[Any, ...]) -> Extras:
    return extras_of(plain) if getattr(plain, "_shows_extras", True) else NO_EXTRAS


def _in_force(plain: tuple[Any, ...]) -> Extras:
    """Return the extras without those that are 0, false or empty, which absent ones read as."""
    return {name: value for name, value in _shown(plain).items() if value}


@cache
def _carrier_of(plain: type) -> Any:
    return (
        plain
        if issubclass(plain, _Carrier)
        else type(plain.__name__, (_Carrier, plain), {"_plain": plain})
    )
