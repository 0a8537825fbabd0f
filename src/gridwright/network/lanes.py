"""Eight numbers that move as one, so that a kernel solves eight power flows in the time of one.

A `Lanes` value is an LLVM vector. Kernels do ordinary arithmetic on it, and the compiler maps that
to whatever vector instructions the processor has. No lane ever affects another.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from gridwright.arrays import Floats, inner, kernel

WIDTH = 8

Lanes = Any  # exists only inside compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number in every lane; lanes as they are."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The typing and code of an operation that takes lanes or numbers, and gives lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return lambda *kinds: (_LANES(*kinds), generate)


def _define(operation: Any, in_place: Any, instruction: str) -> None:
    # `contract` allows fused multiply-adds, and assumes nothing about NaN.
    typed = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    apply = intrinsic(lambda typing, a, b: typed(a, b))
    for symbol in (operation, in_place):
        overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define(operator.add, operator.iadd, "fadd")
_define(operator.sub, operator.isub, "fsub")
_define(operator.mul, operator.imul, "fmul")
_define(operator.truediv, operator.itruediv, "fdiv")
overload(operator.neg)(lambda a: (lambda a: a * -1.0) if a == _LANES else None)


def _square_root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [a]
    )


def _if_positive(builder: Any, test: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), yes, no)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    keep = builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("uno", a, a))
    return builder.select(keep, a, b)


spread = intrinsic(lambda typing, a: _lanewise(lambda builder, a: a)(a))
"""spread(number): the number in every lane."""
root = intrinsic(lambda typing, a: _lanewise(_square_root)(a))
"""root(a): the square root."""
larger = intrinsic(lambda typing, a, b: _lanewise(_larger)(a, b))
"""larger(a, b): the maximum, or NaN if either is NaN."""
where = intrinsic(lambda typing, test, yes, no: _lanewise(_if_positive)(test, yes, no))
"""where(test, yes, no): `yes` in the lanes where `test` is above 0."""


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _get(typing: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(array, row), generate


def _put(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widen(context, builder, values[2], signature.args[2])
        builder.store(lanes, _address(context, builder, signature, values), align=8)

    return types.void(array, row, value), generate


get = intrinsic(_get)
"""get(array, row): a row of an array from `rows`."""
put = intrinsic(_put)
"""put(array, row, value): store lanes, or a number in every lane."""


@kernel
def rows(count: int) -> Floats:
    """Zeros of (count, WIDTH), placed so that no row straddles two cache lines."""
    memory = np.zeros((count + 1) * WIDTH)
    skip = (64 - np.int64(memory.ctypes.data) % 64) % 64 // 8
    return memory[skip : skip + count * WIDTH].reshape((count, WIDTH))


@inner
def anywhere(array: Floats, row: int) -> bool:
    """Whether a row is other than 0 in some lane."""
    found = False
    for lane in range(WIDTH):
        found |= array[row, lane] != 0
    return found


@inner
def add(array: Floats, row: int, value: Lanes) -> None:
    """Add to a row."""
    put(array, row, get(array, row) + value)


@inner
def times(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """The complex product (a + jb)(c + jd)."""
    return a * c - b * d, a * d + b * c
