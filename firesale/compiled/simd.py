"""SIMD for numba: a vector of `WIDTH` numbers, as one value in compiled code.

Rows of the lattice are too short for LLVM's own loop vectoriser, which spends them on checks and
remainders. With this type a kernel reads like scalar code and handles `WIDTH` columns at once. It
knows +, −, ×, ÷, abs, and Python's and NumPy's maximum and minimum, also with plain numbers.
Nothing checks bounds.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # one register of AVX-512; LLVM splits it for narrower machines
Vector = Any  # for annotations

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ("contract", "nsz")  # as in jit.py

# glibc keeps free memory up to twice the largest block that has been freed (see mallopt(3)).
# Without this block of 8 MB, each solve may fetch its pages anew, which costs a fifth of its time.
np.empty(2**20)


def padded_width(columns: int) -> int:
    return WIDTH * -(-columns // WIDTH)


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """They start on a cache line, and have padding on each side for stencils to overhang."""
    size = math.prod(shape)
    buffer = np.zeros(size + 3 * WIDTH, dtype)
    start = WIDTH + -buffer.__array_interface__["data"][0] // buffer.itemsize % WIDTH
    return buffer[start : start + size].reshape(shape)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_vector_type = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector_type:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_LLVM_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """A pointer to the vector that starts at array[index], and its type in memory."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [
        context.cast(builder, part, kind, types.intp)
        for part, kind in zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    ]
    stored = ir.VectorType(context.get_data_type(kinds[0].dtype), WIDTH)
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, stored.as_pointer()), stored


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """From a C-ordered array of floats, along its last axis. `index` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _address(context, builder, signature.args, values)
        loaded = builder.load(pointer, align=4)
        return loaded if stored == _LLVM_VECTOR else builder.fpext(loaded, _LLVM_VECTOR)

    return _vector_type(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, stored = _address(context, builder, signature.args, values)
        vector = _widened(context, builder, values[2], signature.args[2])
        builder.store(
            vector if stored == _LLVM_VECTOR else builder.fptrunc(vector, stored), pointer, 4
        )

    return types.void(array, index, value), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` from memory into the second cache, and do not wait for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, _ = _address(context, builder, signature.args, values)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        place = builder.bitcast(pointer, cgutils.voidptr_t)
        builder.call(function, [place, number(0), number(2), number(1)])

    return types.void(array, index), generate


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(context, builder, values[0], signature.args[0])

    return _vector_type(number), generate


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` in every element, with no check for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, stored = _address(context, builder, signature.args, values)
        number = builder.load(builder.bitcast(pointer, stored.element.as_pointer()))
        return _widened(context, builder, number, signature.args[0].dtype)

    return _vector_type(array, index), generate


@intrinsic(prefer_literal=True)
def straddle(_: Any, left: Any, right: Any, start: Any) -> Any:
    """Of two vectors side by side, the `WIDTH` elements from `start` on, which is a constant."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = [start.literal_value + n for n in range(WIDTH)]
        return builder.shuffle_vector(*values[:2], ir.VectorType(ir.IntType(32), WIDTH)(places))

    return _vector_type(left, right, start), generate


@intrinsic
def elements(_: Any, value: Any) -> Any:
    """As a tuple of numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], ir.IntType(32)(n)) for n in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.float64, WIDTH)(value), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the elements, from the first to the last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [builder.extract_element(values[0], ir.IntType(32)(n)) for n in range(WIDTH)]
        return functools.reduce(builder.fadd, numbers)

    return types.float64(value), generate


@intrinsic
def if_positive(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """Unlike a product with 0, this leaves no trace of a NaN that was not chosen."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        tested, *choices = (_widened(context, builder, *pair) for pair in pairs)
        return builder.select(builder.fcmp_ordered(">", tested, _LLVM_VECTOR(None)), *choices)

    return _vector_type(test, then, otherwise), generate


@type_callable(abs)
def _abs_type(context: Any) -> Any:
    return lambda value: _vector_type if value == _vector_type else None


@lower_builtin(abs, _vector_type)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR])
    name = f"llvm.fabs.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda left, right: _vector_type if _vector_type in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    for kinds in (
        (_vector_type, _vector_type),
        (_vector_type, types.Number),
        (types.Number, _vector_type),
    ):
        lower_builtin(function, *kinds)(generate)


for _plus in (operator.add, operator.iadd):
    _define(_plus, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
for _minus in (operator.sub, operator.isub):
    _define(_minus, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))
for _larger in (max, np.maximum):
    _define(_larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
for _smaller in (min, np.minimum):
    _define(_smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
