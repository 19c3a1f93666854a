"""How the released named tuples carry what features add to them.

Such a tuple unpacks into its own fields only. What features add is in its mapping `extras`, which
counts in equality and survives `_replace`, copying and pickling.
"""

from functools import cache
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


class _Carrier:
    """Goes before a named tuple's class, in a subclass that has room for extras."""

    _plain: ClassVar[Any]
    _extras: Extras = NO_EXTRAS

    def __eq__(self: Any, other: Any) -> Any:
        same = tuple.__eq__(self, other)
        return extras_of(self) == extras_of(other) if same is True else same

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __hash__(self: Any) -> int:
        return tuple.__hash__(self)

    def __repr__(self: Any) -> str:
        return f"{repr(self._plain(*self))[:-1]}, extras={self._extras})"

    def __reduce__(self: Any) -> Any:
        return with_extras, (self._plain(*self), self._extras)

    def _replace(self: Any, /, **changes: Any) -> Any:
        return with_extras(self._plain(*self)._replace(**changes), self._extras)

    __replace__ = _replace


@cache
def _carrier_of(plain: type) -> Any:
    return (
        plain
        if issubclass(plain, _Carrier)
        else type(plain.__name__, (_Carrier, plain), {"_plain": plain})
    )
