"""`LANES` numbers side by side, as one value in compiled code.

Rows of the lattice are too short for LLVM's own loop vectoriser, which spends them on checks and
remainders. With this type a kernel reads like scalar code and handles `LANES` columns at once. It
knows +, −, ×, ÷, abs, max and min, also with plain numbers. Nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # one register of AVX-512; LLVM splits it for narrower machines
Lanes = Any  # for annotations

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract", "nsz")  # as in jit.py


def whole_lanes(columns: int) -> int:
    return LANES * -(-columns // LANES)


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """They start on a cache line, and have room on each side for stencils to overhang."""
    size = math.prod(shape)
    room = np.zeros(size + 3 * LANES, dtype)
    start = LANES + -room.ctypes.data // room.itemsize % LANES
    return room[start : start + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """A pointer to the lanes that start at array[index], and their type in memory."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [
        context.cast(builder, part, kind, types.intp)
        for part, kind in zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    ]
    stored = ir.VectorType(context.get_data_type(kinds[0].dtype), LANES)
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, stored.as_pointer()), stored


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """From a C-ordered array of floats, along its last axis. `index` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _address(context, builder, signature.args, values)
        loaded = builder.load(pointer, align=4)
        return loaded if stored == _VECTOR else builder.fpext(loaded, _VECTOR)

    return _lanes(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, stored = _address(context, builder, signature.args, values)
        lanes = _widened(context, builder, values[2], signature.args[2])
        builder.store(lanes if stored == _VECTOR else builder.fptrunc(lanes, stored), pointer, 4)

    return types.void(array, index, value), generate


@intrinsic
def filled(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(context, builder, values[0], signature.args[0])

    return _lanes(number), generate


@intrinsic
def apart(_: Any, value: Any) -> Any:
    """As a tuple of numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], ir.IntType(32)(n)) for n in range(LANES)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, LANES)(value), generate


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """Unlike a product with 0, this leaves no trace of a NaN that was not chosen."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        tested, *choices = (_widened(context, builder, *pair) for pair in pairs)
        return builder.select(builder.fcmp_ordered(">", tested, _VECTOR(None)), *choices)

    return _lanes(test, then, otherwise), generate


@type_callable(abs)
def _abs_type(context: Any) -> Any:
    return lambda value: _lanes if value == _lanes else None


@lower_builtin(abs, _lanes)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    name = f"llvm.fabs.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(function, *kinds)(generate)


for _plus in (operator.add, operator.iadd):
    _define(_plus, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
for _minus in (operator.sub, operator.isub):
    _define(_minus, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
