"""Objects with named fields that Python and compiled code share.

A `Struct` keeps its numbers, and the addresses and shapes of its arrays, in one block of 64-bit
cells. Compiled code receives the address of that block and nothing else. A tuple of the same
arrays would be unpacked at every call from Python, and copied at every call within the kernel.

    class Queue(Struct):
        length = int64()
        times_h = array(np.float64)

Compiled code may change numbers and the content of arrays. Only Python may replace an array,
or index one from its end.
"""

import ctypes
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numba
import numpy as np
from numba import types
from numpy.typing import DTypeLike, NDArray

from sdm_gym.jit.arrays import ForwardArray
from sdm_gym.jit.struct_types import Embedded, StructType

Array = NDArray[Any]
Record = Any
"""One element of a structured array. Compiled code reads its fields as attributes."""
Rows = Mapping[Any, slice]
Value = TypeVar("Value")
Member = TypeVar("Member", bound="Struct")


HOLDER = 0
"""The cell in which an attachment has the address of the `Struct` that it is attached to."""


class Struct:
    """A group of named numbers and arrays, which copies and pickles deeply.

    Fields that are not given start as zero, or as empty arrays. A subclass has its parent's
    fields, and then its own.
    """

    on_definition: ClassVar[list[Callable[[type["Struct"]], None]]] = []
    """Functions that are called with each new subclass."""
    _fields: ClassVar[dict[str, "Field[Any]"]] = {}
    _numba_type_: ClassVar[StructType] = StructType("Struct", {})
    _size: ClassVar[int] = HOLDER + 1
    _read_only: ClassVar[bool] = False
    _identity: ClassVar[int | None] = None
    _holder: "weakref.ref[Struct] | None" = None

    def __init_subclass__(
        cls, shortcuts: Mapping[str, str] | None = None, read_only: bool = False
    ) -> None:
        """Lay out the fields.

        Args:
            shortcuts: names for fields of its parts, as {"name": "part.field"}.
            read_only: whether nothing changes it once it is made, so that forks may share it.
        """
        own, layout = _own_fields(cls), dict(cls._numba_type_.layout)
        cls._fields, cls._read_only = cls._fields | own, read_only
        for name, field in own.items():
            field.name, field.cell = name, cls._size
            cls._size += field.size
            if isinstance(field, _Identity):
                cls._identity = field.cell
            if field.kind is not None:
                layout[name] = field.cell, field.kind
        for name, path in (shortcuts or {}).items():
            part_name, field_name = path.split(".")
            start, kind = layout[part_name]
            cell, field_kind = kind.layout[field_name]
            layout[name] = start + cell, field_kind
            setattr(cls, name, _shortcut(part_name, field_name))
        cls._numba_type_ = StructType(f"{cls.__module__}.{cls.__name__}", layout)
        for notify in Struct.on_definition:
            notify(cls)

    def __init__(self, **values: Any) -> None:
        self._owned: dict[str, Any] = {}
        self._move_to(np.zeros(self._size, np.int64))
        for name, field in self._fields.items():
            if name not in values:
                field.set_default(self)
        for name, value in values.items():
            if not hasattr(type(self), name):
                raise TypeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)

    def _move_to(self, cells: Array) -> None:
        self._use(cells, cells.ctypes.data)
        for name, value in self._owned.items():
            if isinstance(field := self._fields[name], _Part):
                value._move_to(cells[field.cell : field.cell + field.size])

    def _use(self, cells: Array, address: int) -> None:
        self._cells, self._address = cells, address
        self._integers = cells.data
        self._floats = self._integers.cast("B").cast("d")
        if self._identity is not None:
            self._integers[self._identity] = id(self)

    def clone(self, rows: Rows | None = None) -> Self:
        """Return a copy with its own numbers, arrays, parts and attachments. Members are shared.

        `rows` says which rows to keep of some arrays, by their `per` or by their `id`.
        """
        cells = self._cells.copy()
        return self._clone_at(cells, _address_of(cells), rows or {})

    def deep_clone(self) -> Self:
        """Return a copy that shares no data with this one, but for read-only `Struct`s."""
        if self._read_only:
            return self
        twin = self.clone()
        twin._clone_members()
        return twin

    def _clone_members(self) -> None:
        for name, value in self._owned.items():
            field = self._fields[name]
            if isinstance(field, _Part):
                value._clone_members()
            elif isinstance(field, _Member):
                field.__set__(self, value.deep_clone())

    def _clone_at(self, cells: Array, address: int, rows: Rows) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._use(cells, address)
        owned = twin._owned = self._owned.copy()
        for name, value in owned.items():
            field = self._fields[name]
            if type(field) is _Array:
                if len(value):
                    kept = rows.get(field.per) or rows.get(id(value))
                    owned[name] = copied = _copy_of(value[kept] if kept else value)
                    twin._integers[field.cell] = _address_of(copied)
                    twin._integers[field.cell + 1] = len(copied)
            elif type(field) is _Part:
                start = field.cell
                inner = cells[start : start + field.size]
                owned[name] = copied_part = value._clone_at(inner, address + 8 * start, rows)
                copied_part._holder = weakref.ref(twin)
            else:
                field.after_clone(twin, rows)
        return twin

    def arrays_per(self, *kinds: str) -> Iterator[tuple["Struct", str, str]]:
        """Yield the arrays, here and in parts and attachments, whose `per` is one of `kinds`.

        Each is given as the `Struct` that has it, its name, and its `per`.
        """
        for name, field in self._fields.items():
            if type(field) is _Array:
                if field.per in kinds:
                    yield self, name, field.per
            elif type(field) is not _Number:
                for inner in field.inner_structs(self):
                    yield from inner.arrays_per(*kinds)

    @property
    def address(self) -> int:
        return self._address

    def __getstate__(self) -> dict[str, Any]:
        numbers = [name for name, field in self._fields.items() if isinstance(field, _Number)]
        return {name: getattr(self, name) for name in numbers} | self._owned

    def __setstate__(self, values: dict[str, Any]) -> None:
        Struct.__init__(self, **values)


def _own_fields(cls: type[Struct]) -> dict[str, "Field[Any]"]:
    """Return the fields that a class adds to its parent's. Raises TypeError if any would clash."""
    parents = [each for each in cls.__bases__ if issubclass(each, Struct)]
    if any(each._fields and each._fields is not cls._fields for each in parents):
        raise TypeError(f"{cls.__name__} can inherit fields from its first parent only")
    own = {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
    for name, field in own.items():
        if name in cls._fields:
            raise TypeError(
                f"{cls.__name__} inherits the field {name}, and cannot declare it again"
            )
        if hasattr(field, "cell") or list(own.values()).count(field) > 1:
            raise TypeError(f"{cls.__name__}.{name} needs a declaration of its own")
    return own


def _copy_of(array: Array) -> Array:
    """Return a copy of an array. numpy copies bytes far faster than records."""
    return array.view(np.uint8).copy().view(array.dtype) if array.dtype.names else array.copy()


def _address_of(array: Array) -> int:
    """Return the address of an array's data, twice as quickly as `array.ctypes.data`."""
    if array.dtype.names or not array.size:
        return array.ctypes.data
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]


class Addressed(Protocol):
    """Anything that compiled code reaches by an address."""

    @property
    def address(self) -> int: ...


class Field(Generic[Value]):
    """A named part of a `Struct`, which starts at `cell` and takes `size` cells."""

    name: str
    cell: int

    def __init__(self, kind: Any, size: int = 1) -> None:
        self.kind, self.size = kind, size

    def __get__(self, struct: Struct, owner: type) -> Value:
        value: Value = self if struct is None else struct._owned[self.name]
        return value

    def __set__(self, struct: Struct, value: Value) -> None:
        raise NotImplementedError

    def set_default(self, struct: Struct) -> None:
        """Give a new `Struct` what this field needs beyond cells of zero."""

    def after_clone(self, twin: Struct, rows: Rows) -> None:
        """Replace what a clone must not share with its original."""

    def inner_structs(self, struct: Struct) -> Iterable[Struct]:
        """Return the `Struct`s in this field that belong to `struct` alone."""
        return ()


class _Number(Field[Any]):
    def __init__(self, kind: Any, view: str) -> None:
        super().__init__(kind)
        self.view = view

    def __get__(self, struct: Struct, owner: type) -> Any:
        return self if struct is None else struct.__dict__[self.view][self.cell]

    def __set__(self, struct: Struct, value: Any) -> None:
        getattr(struct, self.view)[self.cell] = value


class _Array(Field[Any]):
    def __init__(self, dtype: DTypeLike, dimensions: int, per: str) -> None:
        self.dtype, self.per = np.dtype(dtype), per
        super().__init__(ForwardArray(numba.from_dtype(self.dtype), dimensions), 1 + dimensions)

    def __get__(self, struct: Struct, owner: type) -> Any:
        if struct is None:
            return self
        if self.name not in struct._owned:
            self.__set__(struct, np.zeros((0,) * self.kind.ndim, self.dtype))
        return struct._owned[self.name]

    def __set__(self, struct: Struct, value: Any) -> None:
        array = np.require(value, self.dtype, ["C", "A", "W"])
        if array.ndim != self.kind.ndim:
            raise TypeError(f"{self.name} needs {self.kind.ndim} dimensions, not {array.ndim}")
        struct._owned[self.name] = array
        struct._cells[self.cell : self.cell + self.size] = (array.ctypes.data, *array.shape)


class _Member(Field[Any]):
    def __set__(self, struct: Struct, value: Struct) -> None:
        if not any(getattr(each, "_numba_type_", None) == self.kind for each in type(value).mro()):
            raise _wrong_class(self, self.kind, value)
        struct._owned[self.name] = value
        struct._cells[self.cell] = value._address


class _Part(Field[Any]):
    def __init__(self, struct_class: type[Struct]) -> None:
        self.struct_class = struct_class
        super().__init__(Embedded(struct_class._numba_type_), struct_class._size)

    def __set__(self, struct: Struct, value: Struct) -> None:
        if getattr(value, "_numba_type_", None) != self.kind.struct:
            raise _wrong_class(self, self.kind.struct, value)
        cells = struct._cells[self.cell : self.cell + self.size]
        cells[:] = value._cells
        value._move_to(cells)
        value._holder, struct._owned[self.name] = weakref.ref(struct), value

    def set_default(self, struct: Struct) -> None:
        self.__set__(struct, self.struct_class())

    def inner_structs(self, struct: Struct) -> Iterable[Struct]:
        return (struct._owned[self.name],)


def _wrong_class(field: Field[Any], wanted: StructType, value: object) -> TypeError:
    """Return the error for a value in which compiled code would read the wrong fields."""
    given = type(value).__name__
    if wanted.class_name.endswith(f".{given}"):
        return TypeError(
            f"{field.name} needs the {given} that its class was defined with, and this one has "
            "other fields; define that class again too"
        )
    return TypeError(f"{field.name} needs a {wanted.class_name}, not a {given}")


class _Function(Field[Any]):
    def __get__(self, struct: Struct, owner: type) -> Any:
        return self if struct is None else struct._owned.get(self.name)

    def __set__(self, struct: Struct, value: Addressed | None) -> None:
        struct._owned[self.name] = value
        struct._cells[self.cell] = value.address if value else 0


class _PythonObject(Field[Any]):
    def __set__(self, struct: Struct, value: Any) -> None:
        struct._owned[self.name] = value


def _shortcut(part_name: str, name: str) -> property:
    return property(
        lambda struct: getattr(getattr(struct, part_name), name),
        lambda struct, value: setattr(getattr(struct, part_name), name, value),
    )


class _Identity(Field[int]):
    def __get__(self, struct: Struct, owner: type) -> Any:
        return self if struct is None else id(struct)


class _Addresses(Field[Any]):
    def __set__(self, struct: Struct, value: Sequence[Addressed]) -> None:
        addresses = np.array([each.address for each in value], np.int64)
        struct._owned[self.name] = tuple(value)
        vars(struct)[f"_addresses_of_{self.name}"] = addresses
        struct._cells[self.cell : self.cell + 2] = (addresses.ctypes.data, len(addresses))


def int64() -> Field[int]:
    """Declare a whole number."""
    return _Number(types.int64, "_integers")


def flag() -> Field[int]:
    """Declare a truth value, which is kept as 0 or 1."""
    return int64()


def float64() -> Field[float]:
    """Declare a floating-point number."""
    return _Number(types.float64, "_floats")


def array(dtype: DTypeLike, dimensions: int = 1, *, per: str = "") -> Field[Array]:
    """Declare an array. `per` names what its rows stand for, if their number changes in a run."""
    return _Array(dtype, dimensions, per)


def part(kind: type[Member]) -> Field[Member]:
    """Declare a group of fields that lies inside its holder's block, and is free to reach."""
    return _Part(kind)


def member(kind: type[Member]) -> Field[Member]:
    """Declare the address of another `Struct`, which several may share."""
    return _Member(kind._numba_type_)


def members(kind: type[Member]) -> Field[tuple[Member, ...]]:
    """Declare a list of members of one class."""
    return _Addresses(types.Array(kind._numba_type_, 1, "C"), size=2)


def pointers() -> Field[Any]:
    """Declare a list of `Addressed` objects. Compiled code sees an array of their addresses."""
    return _Addresses(ForwardArray(types.int64, 1), size=2)


def identity() -> Field[int]:
    """Declare the `id` of the `Struct` itself, for `call_python`."""
    return _Identity(types.int64)


def function() -> Field[Any]:
    """Declare one `Addressed` object, or None. Compiled code sees its address, or 0."""
    return _Function(types.int64)


def in_python() -> Field[Any]:
    """Declare a Python object, which compiled code does not see."""
    return _PythonObject(None, size=0)
