"""Arithmetic on 16 floats at once, for compiled loops. LLVM maps it to whatever vector instructions the CPU has.

Numba vectorises simple loops by itself, but cannot keep a block of sums in registers, which a matrix product needs.
Nothing here checks an index, and none of it can be called from plain Python.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16
Vector = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_ZEROS = ir.Constant(_FLOATS, None)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("yawline.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _VectorType()


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """A function for compiled loops. `emit` gets LLVM's builder and the arguments, with arrays as their addresses."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True)
        ]
        value = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.void else value

    def typed(_context: Any, *kinds: Any) -> Any:
        return result(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(typed)


def _address(builder: Any, floats: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(floats, _FLOATS.as_pointer()), [index])


def _repeat(builder: Any, floats: Any, index: Any) -> Any:
    first = builder.insert_element(_ZEROS, builder.load(builder.gep(floats, [index])), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _multiply_add(builder: Any, one: Any, other: Any, added: Any) -> Any:
    return builder.fadd(builder.fmul(one, other, flags=["contract"]), added, flags=["contract"])


def _total(builder: Any, vector: Any) -> Any:
    for shift in (8, 4, 2, 1):
        moved = ir.Constant(ir.VectorType(_INDEX, WIDTH), [(lane + shift) % WIDTH for lane in range(WIDTH)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, moved))
    return builder.extract_element(vector, _INDEX(0))


zeros = _operation(_VECTOR, lambda _: _ZEROS)
load = _operation(_VECTOR, lambda builder, floats, index: builder.load(_address(builder, floats, index), align=4))
"""`load(floats, index)` gives the vector at that index of a float32 array, which is counted in whole vectors."""
store = _operation(
    types.void, lambda builder, floats, index, value: builder.store(value, _address(builder, floats, index), align=4)
)
repeat = _operation(_VECTOR, _repeat)
"""`repeat(floats, index)` gives a vector that holds one float of the array 16 times."""
add = _operation(_VECTOR, lambda builder, one, other: builder.fadd(one, other))
subtract = _operation(_VECTOR, lambda builder, one, other: builder.fsub(one, other))
multiply_add = _operation(_VECTOR, _multiply_add)
total = _operation(types.float32, _total)
"""The sum of a vector's 16 floats."""
larger = _operation(
    _VECTOR, lambda builder, one, other: builder.select(builder.fcmp_ordered(">", one, other), one, other)
)
