"""Making a wrapper or a subclass pass for the function or class whose former calls it takes."""

from typing import Any


class StandIn(type):
    """The metaclass of a subclass that adds former calls to its last base, and stands in for it.

    The package makes instances of the base, and these count as instances of the stand-in too.
    """

    def __instancecheck__(cls, instance: object) -> bool:
        return cls.__subclasscheck__(type(instance))

    def __subclasscheck__(cls, subclass: type) -> bool:
        if any(isinstance(base, StandIn) for base in cls.__bases__):  # A user's own subclass.
            return super().__subclasscheck__(subclass)
        return issubclass(subclass, cls.__bases__[-1])


def make_wrappers_picklable(namespace: dict[str, Any]) -> None:
    """Name each `with_former_keywords` wrapper in a module's globals after its place there.

    A wrapper has the name of what it wraps, under which `pickle` would find another object.
    """
    for name, value in namespace.items():
        if hasattr(value, "former_keywords") and hasattr(value, "__wrapped__"):
            value.__module__, value.__qualname__ = namespace["__name__"], name
