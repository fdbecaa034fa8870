"""Two instructions of the CPU that a large crowd needs, and that Numba's public interface does not offer."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from yawline._internal.arrays import Records
from yawline._internal.compiled import kernel

_LINE_BYTES = 64


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return bits(bits), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, every_cache, data = number(0), number(3), number(1)
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), reading, every_cache, data])
        return context.get_dummy_value()

    return types.void(address), generate


@kernel
def fetch_moments(rings: Records, slot: int, first_tick: int, ticks: int) -> None:
    """Ask for memory before it is needed, since the rings of a large crowd do not fit in the CPU's cache.

    It only gives a hint, so a slot that does not exist does no harm.
    """
    start, ring_bytes = np.int64(rings.ctypes.data) + slot * rings.strides[0], rings.strides[0]
    at = first_tick % rings.shape[1] * rings.itemsize
    for _ in range(ticks * rings.itemsize // _LINE_BYTES + 2):
        _prefetch(start + at)
        at = at + _LINE_BYTES - (ring_bytes if at + _LINE_BYTES >= ring_bytes else 0)
