"""Numbers that hold `WIDTH` time steps at once, for use inside kernels.

They add and multiply like ordinary real and complex numbers, and mix with them. Each operation
becomes one vector instruction, or a few on a processor with narrower registers. Loops over steps
would leave that to the compiler's guess.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from refnet_solvers.compiled import inlined

WIDTH = 8
Lanes = Any
"""For annotations: these numbers exist only in compiled code."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes({parts})")


_REAL, _COMPLEX = _LanesType(1), _LanesType(2)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


def lane_array(*shape: int) -> np.ndarray:
    """Zeros of (*shape, lane), starting on a cache line."""
    size = int(np.prod(shape)) * WIDTH
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(*shape, WIDTH)


def padded(steps: int) -> int:
    """The rows that `put` needs for this many steps."""
    return -(-steps // WIDTH) * WIDTH


def _kind(*operands: Any) -> _LanesType:
    is_complex = any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in operands)
    return _COMPLEX if is_complex else _REAL


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list:
    """One vector for a real number and two for a complex one. A scalar fills every lane."""
    if isinstance(kind, _LanesType):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, part) for part in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    vectors = [builder.insert_element(_VECTOR(None), x, ir.IntType(32)(0)) for x in scalars]
    return [builder.shuffle_vector(vector, vector, first) for vector in vectors]


def _lower(rule: Callable[..., list]) -> Callable[..., Any]:
    """Code for a rule that takes the builder and each operand's parts, and gives parts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        parts = rule(builder, *(_parts(context, builder, *operand) for operand in operands))
        return cgutils.pack_array(builder, parts)

    return generate


def _add(builder: Any, a: list, b: list) -> list:
    both = [builder.fadd(x, y, flags=_FUSED) for x, y in zip(a, b, strict=False)]
    return both + a[len(b) :] + b[len(a) :]


def _subtract(builder: Any, a: list, b: list) -> list:
    return _add(builder, a, [builder.fneg(y) for y in b])


def _multiply(builder: Any, a: list, b: list) -> list:
    products = [builder.fmul(x, y, flags=_FUSED) for x in a for y in b]
    if len(products) < 4:
        return products
    return _add(builder, products[:2], [builder.fneg(products[3]), products[2]])


def _divide(builder: Any, a: list, b: list) -> list:
    (real,) = b
    return [builder.fdiv(x, real) for x in a]


def _larger(builder: Any, a: list, b: list) -> list:
    return [builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0])]


def _root(builder: Any, a: list) -> list:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
    return [builder.call(root, a)]


def _define(rule: Callable[..., list], *functions: Callable[..., Any]) -> None:
    compiled: Any = intrinsic(lambda _, a, b: (_kind(a, b)(a, b), _lower(rule)))

    def apply(a: Any, b: Any) -> Any:
        return compiled(a, b)

    # Cached kernels from different processes are linked by name, so each rule needs its own.
    apply.__qualname__ = rule.__name__

    def choose(a: Any, b: Any) -> Any:
        return apply if isinstance(a, _LanesType) or isinstance(b, _LanesType) else None

    for function in functions:
        overload(function, jit_options={"forceinline": True}, strict=False)(choose)


_define(_add, operator.add, operator.iadd)
_define(_subtract, operator.sub, operator.isub)
_define(_multiply, operator.mul, operator.imul)
_define(_divide, operator.truediv)


def _unary(rule: Callable[..., list], result: _LanesType | None = None) -> Callable[..., Lanes]:
    return intrinsic(lambda _, a: ((result or _kind(a))(a), _lower(rule)))


spread = _unary(lambda _, a: a)
"""A number in every lane."""
real = _unary(lambda _, a: a[:1], _REAL)
imag = _unary(lambda _, a: a[1:], _REAL)
conj = _unary(lambda builder, a: [a[0], builder.fneg(a[1])])
root = _unary(_root)
abs_sq = _unary(lambda b, a: _add(b, *(_multiply(b, [x], [x]) for x in a)), _REAL)
larger: Callable[..., Lanes] = intrinsic(lambda _, a, b: (_REAL(a, b), _lower(_larger)))


def _places(context: Any, builder: Any, signature: Any, values: Any) -> list:
    array, parts = signature.args[0], signature.args[0].ndim - 1
    data = context.make_array(array)(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(row, row.type(parts))
    vectors = builder.bitcast(data, _VECTOR.as_pointer())
    return [builder.gep(vectors, [builder.add(first, row.type(part))]) for part in range(parts)]


def _held_in(array: Any) -> _LanesType:
    if array.layout != "C" or array.dtype != types.float64:
        raise TypeError("Lanes are kept in contiguous arrays of floats.")
    return {2: _REAL, 3: _COMPLEX}[array.ndim]


def _load(_: Any, array: Any, row: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _places(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(at, align=8) for at in places])

    return _held_in(array)(array, row), generate


def _store(_: Any, array: Any, row: Any, value: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, value, values[2])
        for at, part in zip(_places(context, builder, signature, values), parts, strict=True):
            builder.store(part, at, align=8)

    return types.none(array, row, value), generate


def _lane(_: Any, value: Any, index: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(builder.extract_value(values[0], 0), values[1])

    return types.float64(_REAL, types.intp), generate


load: Callable[..., Lanes] = intrinsic(_load)
"""A row of an array: real from (row, lane), and complex from (row, 2, lane)."""
store: Callable[..., None] = intrinsic(_store)
lane: Callable[..., float] = intrinsic(_lane)
"""One step's value of a real number."""


@inlined
def put(out: np.ndarray, first: int, column: int, values: Lanes) -> None:
    """Write a real number down a column of a (step, column) array."""
    for s in range(WIDTH):
        out[np.uint64(first + s), np.uint64(column)] = lane(values, s)
