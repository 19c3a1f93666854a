"""Objects with named fields that Python and compiled code share.

A `Struct` keeps its numbers, and the addresses and shapes of its arrays, in one block of 64-bit
cells. Compiled code receives the address of that block and nothing else. A tuple of the same
arrays would be unpacked at every call from Python, and copied at every call within the kernel.

    class Queue(Struct):
        length = whole()
        times_h = array(np.float64)

Compiled code may change numbers and the content of arrays. Only Python may replace an array,
or index one from its end.
"""

from typing import Any, ClassVar, Generic, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import imputils
from numba.core.typing import templates
from numba.np import arrayobj
from numpy.typing import DTypeLike, NDArray

from sdm_gym.kernel.arrays import ForwardArray

Array = NDArray[Any]
Record = Any
"""One element of a structured array. Compiled code reads its fields as attributes."""
Value = TypeVar("Value")
Member = TypeVar("Member", bound="Struct")
CELL = ir.IntType(64)


class Struct:
    """Fields that are not given start as zero, or as empty arrays. Copies and pickles deeply."""

    _fields: ClassVar[dict[str, "Field[Any]"]]
    _numba_type_: ClassVar["StructType"]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        cls._fields = {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
        cls._size = 0
        for name, field in cls._fields.items():
            field.name, field.cell = name, cls._size
            cls._size += field.size
        layout = {name: (field.cell, field.kind) for name, field in cls._fields.items()}
        cls._numba_type_ = StructType(f"{cls.__module__}.{cls.__name__}", layout)

    def __init__(self, **values: Any) -> None:
        self._cells = np.zeros(self._size, np.int64)
        self._address = self._cells.ctypes.data
        self._wholes = self._cells.data
        self._reals = self._cells.view(np.float64).data
        self._owned: dict[str, Any] = {}
        for name, value in values.items():
            self._fields[name].__set__(self, value)

    def __getstate__(self) -> dict[str, Any]:
        numbers = [name for name, field in self._fields.items() if isinstance(field, _Number)]
        return {name: getattr(self, name) for name in numbers} | self._owned

    def __setstate__(self, values: dict[str, Any]) -> None:
        Struct.__init__(self, **values)


class Field(Generic[Value]):
    """A named part of a `Struct`, which starts at `cell` and takes `size` cells."""

    name: str
    cell: int

    def __init__(self, kind: Any, size: int = 1) -> None:
        self.kind, self.size = kind, size

    def __get__(self, struct: Struct, owner: type) -> Value:
        value: Value = struct._owned[self.name]
        return value

    def __set__(self, struct: Struct, value: Value) -> None:
        raise NotImplementedError


class _Number(Field[Any]):
    def __init__(self, kind: Any, view: str) -> None:
        super().__init__(kind)
        self.view = view

    def __get__(self, struct: Struct, owner: type) -> Any:
        return struct.__dict__[self.view][self.cell]

    def __set__(self, struct: Struct, value: Any) -> None:
        getattr(struct, self.view)[self.cell] = value


class _Array(Field[Any]):
    def __init__(self, dtype: DTypeLike, dimensions: int) -> None:
        self.dtype = np.dtype(dtype)
        super().__init__(ForwardArray(numba.from_dtype(self.dtype), dimensions), 1 + dimensions)

    def __set__(self, struct: Struct, value: Any) -> None:
        array = np.require(value, self.dtype, ["C", "A", "W"])
        if array.ndim != self.kind.ndim:
            raise TypeError(f"{self.name} needs {self.kind.ndim} dimensions, not {array.ndim}")
        struct._owned[self.name] = array
        struct._cells[self.cell : self.cell + self.size] = (array.ctypes.data, *array.shape)


class _Member(Field[Any]):
    def __set__(self, struct: Struct, value: Struct) -> None:
        struct._owned[self.name] = value
        struct._cells[self.cell] = value._address


class _Members(Field[Any]):
    def __set__(self, struct: Struct, value: list[Struct]) -> None:
        addresses = np.array([member._address for member in value], np.int64)
        struct._owned[self.name] = tuple(value)
        vars(struct)[f"_addresses_of_{self.name}"] = addresses
        struct._cells[self.cell : self.cell + 2] = (addresses.ctypes.data, len(addresses))


def whole() -> Field[int]:
    return _Number(types.int64, "_wholes")


def real() -> Field[float]:
    return _Number(types.float64, "_reals")


def array(dtype: DTypeLike, dimensions: int = 1) -> Field[Array]:
    return _Array(dtype, dimensions)


def member(kind: type[Member]) -> Field[Member]:
    return _Member(kind._numba_type_)


def members(kind: type[Member]) -> Field[tuple[Member, ...]]:
    return _Members(types.Array(kind._numba_type_, 1, "C"), size=2)


# The rest teaches numba to read and write the fields.


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, layout: dict[str, tuple[int, Any]]) -> None:
        self.layout = layout
        super().__init__(name)


class _StructModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, CELL.as_pointer())


class _StructAttributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.layout[name][1] if name in struct.layout else None


def _unbox(kind: StructType, struct: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(struct, "_address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return extending.NativeValue(unboxing.builder.bitcast(pointer, CELL.as_pointer()))


def _pointer(builder: Any, cells: Any, cell: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(cells, [CELL(cell)], inbounds=True), kind.as_pointer())


def _read(context: Any, builder: Any, struct: StructType, cells: Any, name: str) -> Any:
    cell, kind = struct.layout[name]

    def fixed(cell: int, llvm_type: Any) -> Any:
        """Load what cannot change during a call, so that loops need not load it again."""
        value = builder.load(_pointer(builder, cells, cell, llvm_type))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, StructType):
        return fixed(cell, CELL.as_pointer())
    if not isinstance(kind, types.Array):
        return builder.load(_pointer(builder, cells, cell, context.get_value_type(kind)))
    view = arrayobj.make_array(kind)(context, builder)
    shape = [fixed(cell + 1 + axis, CELL) for axis in range(kind.ndim)]
    strides = [CELL(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = fixed(cell, view.data.type)
    arrayobj.populate_array(view, data, shape, strides, itemsize=strides[-1], meminfo=None)
    return view._getvalue()


def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    cell, kind = signature.args[0].layout[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"compiled code cannot replace {name}")
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, _pointer(builder, args[0], cell, value.type))


extending.register_model(StructType)(_StructModel)
extending.unbox(StructType)(_unbox)
templates.infer_getattr(_StructAttributes)
imputils.lower_getattr_generic(StructType)(_read)
imputils.lower_setattr_generic(StructType)(_write)
