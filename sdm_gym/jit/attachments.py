"""Attachments: data that a `Struct` carries for code that its own class knows nothing of.

    class Counter(Struct):
        calls = int64()

    counter_of = attachment(State, Counter)

`counter_of(state)` then gives a state's counter, in Python and in compiled code, at the price of
one load. Python attaches a blank one when it first asks, and `attach` attaches a given one. Until
then compiled code reads zeros and empty arrays, and must not write.
"""

import threading
import weakref
import zlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numba import extending

from sdm_gym.jit.struct import HOLDER, Field, Member, Rows, Struct
from sdm_gym.jit.struct_types import read_field

Holder = TypeVar("Holder", bound=Struct)
PLACES, MOST_CELLS = 128, 1024

_one_at_a_time = threading.RLock()
_BLANK = np.zeros(MOST_CELLS, np.int64)
_BLANK[HOLDER] = _BLANK_ADDRESS = _BLANK.ctypes.data


class _Attachments(Field[Any]):
    """A table of addresses. In Python, it is a dict of the attachments by their classes."""

    def __init__(self) -> None:
        super().__init__(None, PLACES)
        self.places: dict[type[Struct], int] = {}

    def set_default(self, struct: Struct) -> None:
        self.__set__(struct, {})

    def __set__(self, struct: Struct, value: dict[type[Struct], Struct]) -> None:
        struct._cells[self.cell : self.cell + PLACES] = _BLANK_ADDRESS
        struct._owned[self.name] = {}
        for attached in value.values():
            self.add(struct, attached)

    def add(self, struct: Struct, attached: Struct) -> None:
        struct._integers[self.places[type(attached)]] = attached._address
        struct._owned[self.name][type(attached)] = attached
        attached._holder, attached._integers[HOLDER] = weakref.ref(struct), struct._address

    def add_blank(self, struct: Struct, kind: type[Struct]) -> None:
        with _one_at_a_time:  # Forks on several threads share their network.
            if kind not in struct._owned[self.name]:
                self.add(struct, kind())

    def after_clone(self, twin: Struct, rows: Rows) -> None:
        attached = twin._owned[self.name] = twin._owned[self.name].copy()
        for original in attached.values():
            self.add(twin, original.clone(rows))

    def inner_structs(self, struct: Struct) -> Iterable[Struct]:
        return list(struct._owned[self.name].values())

    def free_cell(self, kind: type[Struct]) -> int:
        """Return a cell for a class. It follows from the name, so that cached code stays valid."""
        taken = set(self.places.values())
        first = zlib.crc32(kind._numba_type_.class_name.encode())
        for step in range(PLACES):
            if (cell := self.cell + (first + step) % PLACES) not in taken:
                return cell
        raise TypeError(f"a Struct can have {PLACES} kinds of attachment at most")


def attachments() -> Field[dict[type[Struct], Struct]]:
    """Declare the room for attachments. The field must be called `attached`."""
    return _Attachments()


def attachment(holder: type[Holder], kind: type[Member]) -> Callable[[Holder], Member]:
    """Let a class carry another, and return the function that finds the one in the other.

    A clone gets its own copy of the attachment.
    """
    if kind._size > MOST_CELLS:
        raise TypeError(f"{kind.__name__} has too many fields for an attachment")
    table = _table(holder)
    cell = table.places.setdefault(kind, table.free_cell(kind))

    def find(struct: Any) -> Any:
        if kind not in struct.attached:
            table.add_blank(struct, kind)
        return struct.attached[kind]

    def typed(context: Any) -> Any:
        return lambda struct: kind._numba_type_ if struct == holder._numba_type_ else None

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return read_field(context, builder, args[0], cell, kind._numba_type_)

    # The fingerprint of a kernel takes in the name and the module's source of what it calls.
    find.__module__, find.__qualname__ = kind.__module__, f"{kind.__qualname__}_at_{cell}"
    vars(find)["step"] = cell, kind._numba_type_
    extending.type_callable(find)(typed)
    extending.lower_builtin(find, holder._numba_type_)(lowered)
    return find


def attach(struct: Struct, attached: Struct) -> None:
    """Attach a `Struct` to another, in place of any that it has of that class."""
    _table(type(struct)).add(struct, attached)


def _table(holder: type[Struct]) -> _Attachments:
    table = holder._fields.get("attached")
    if not isinstance(table, _Attachments):
        raise TypeError(f"{holder.__name__} has no field `attached = attachments()`")
    return table
