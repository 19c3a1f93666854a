"""The numba type of a `Struct`, which lets compiled code read and write its fields."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import extending, types
from numba.core import imputils
from numba.core.typing import templates
from numba.np import arrayobj

CELL = ir.IntType(64)

Step = tuple[int, Any]
"""The cell at which a field starts, and its kind: a numba type, `Embedded` or `Column`."""

ALIAS_STEPS: dict[tuple[str, str], Callable[[], Sequence[Step]]] = {}
"""For a type's name and an alias: a function that finds the way to the field."""


class StructType(types.Type):  # type: ignore[misc]
    """The address of a `Struct`'s cells. `layout` has a `Step` for each field.

    numba tells types apart by name. So the name ends in a digest of the layout, and a class that
    is defined again with other fields is another type.
    """

    def __init__(self, name: str, layout: dict[str, Step]) -> None:
        self.class_name, self.layout = name, layout
        fields = [(key, cell, str(type_of(kind))) for key, (cell, kind) in layout.items()]
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:8]}")

    def steps_to(self, name: str) -> Sequence[Step]:
        """Return the way to a field or an alias, which is empty if there is none of that name."""
        if name in self.layout:
            return [self.layout[name]]
        return ALIAS_STEPS.get((self.name, name), list)()


class Embedded:
    """Stands in a layout for a part, whose cells follow there."""

    def __init__(self, struct: StructType) -> None:
        self.struct, self.layout = struct, struct.layout


class Column(NamedTuple):
    """Stands for one column of an array of records."""

    records: Any
    name: str


def type_of(kind: Any) -> Any:
    """Return the numba type of the value that a field of this kind gives."""
    if isinstance(kind, Column):
        return types.Array(kind.records.dtype.typeof(kind.name), kind.records.ndim, "A")
    return kind.struct if isinstance(kind, Embedded) else kind


def read_field(context: Any, builder: Any, cells: Any, cell: int, kind: Any) -> Any:
    """Emit the code that reads one field, and return its value."""

    def fixed(cell: int, llvm_type: Any) -> Any:
        """Load what cannot change during a call, so that loops need not load it again."""
        value = builder.load(_pointer(builder, cells, cell, llvm_type))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, Embedded):
        return _pointer(builder, cells, cell, CELL)
    if isinstance(kind, StructType):
        return fixed(cell, CELL.as_pointer())
    if isinstance(kind, types.Number):
        return builder.load(_pointer(builder, cells, cell, context.get_value_type(kind)))
    stored = kind.records if isinstance(kind, Column) else kind
    view = arrayobj.make_array(type_of(kind))(context, builder)
    shape = [fixed(cell + 1 + axis, CELL) for axis in range(stored.ndim)]
    strides = [CELL(context.get_abi_sizeof(context.get_data_type(stored.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    if isinstance(kind, Column):
        start = builder.add(fixed(cell, CELL), CELL(stored.dtype.offset(kind.name)))
        data = builder.inttoptr(start, view.data.type)
    else:
        data = fixed(cell, view.data.type)
    itemsize = CELL(context.get_abi_sizeof(view.data.type.pointee))
    arrayobj.populate_array(view, data, shape, strides, itemsize=itemsize, meminfo=None)
    return view._getvalue()


class _StructModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, CELL.as_pointer())


class _StructAttributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        steps = struct.steps_to(name)
        return type_of(steps[-1][1]) if steps else None


def _unbox(kind: StructType, struct: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(struct, "_address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return extending.NativeValue(unboxing.builder.bitcast(pointer, CELL.as_pointer()))


def _pointer(builder: Any, cells: Any, cell: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(cells, [CELL(cell)], inbounds=True), kind.as_pointer())


def _read(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    for cell, kind in struct.steps_to(name):
        value = read_field(context, builder, value, cell, kind)
    return value


def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (*way, (cell, kind)), cells = signature.args[0].steps_to(name), args[0]
    if not isinstance(kind, types.Number):
        raise TypeError(f"compiled code cannot replace {name}")
    for step in way:
        cells = read_field(context, builder, cells, *step)
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, _pointer(builder, cells, cell, value.type))


extending.register_model(StructType)(_StructModel)
extending.unbox(StructType)(_unbox)
templates.infer_getattr(_StructAttributes)
imputils.lower_getattr_generic(StructType)(_read)
imputils.lower_setattr_generic(StructType)(_write)
