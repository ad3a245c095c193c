"""`Lanes`: eight float64 numbers that kernels compute with as one.

numba's own vectoriser leaves short loops and calls of `exp` scalar, and the bidders consist of
those. These are plain LLVM vector operations, which LLVM splits to fit whatever the CPU has.
Arithmetic takes lanes or numbers on either side. Loads and stores do not check bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fpa_gym.auction import Floats
from fpa_gym.utils.errors import UsageError

if config.DISABLE_JIT:
    raise UsageError(
        "NUMBA_DISABLE_JIT is set, but shader, sew, sew_plus, chew, ew and meow exist only"
        " compiled; unset it, or step through plain_sew"
    )

WIDTH = 8
Lanes = Any

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_OFFSETS = types.UniTuple(types.intp, WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REALS))


def aligned_zeros(count: int) -> Floats:
    """Zeros that begin on a cache line, so that a load of lanes touches one line only."""
    room = np.zeros(count + WIDTH)
    skip = -room.ctypes.data // room.itemsize % WIDTH
    return room[skip : skip + count]


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, WIDTH)(list(picks)))


def _spread(context: Any, builder: Any, kind: Any, operand: Any) -> Any:
    if kind == _LANES:
        return operand
    number = context.cast(builder, operand, kind, types.float64)
    first = builder.insert_element(_REALS(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    """A kernel function from `emit(builder, *vectors)`. Numbers are spread to all lanes."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            pairs = zip(signature.args, operands, strict=True)
            return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    # numba wants the number of arguments spelled out.
    by_count: dict[int, Callable[..., Any]] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(by_count[emit.__code__.co_argcount - 1])


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pairs = zip(signature.args, operands, strict=True)
        return getattr(builder, instruction)(*(_spread(context, builder, *pair) for pair in pairs))

    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    lower_builtin(symbol, _LanesType, _LanesType)(generate)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(symbol, _LanesType, scalar)(generate)
        lower_builtin(symbol, scalar, _LanesType)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(_REALS, [_REALS] * 3)
    fused = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{WIDTH}f64")
    return builder.call(fused, [a, b, c])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, a: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in (4, 2, 1):
        a = combine(a, _shuffle(builder, a, a, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(a, _INDEX(0))


def _first_four(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    for position, other in enumerate((b, c, d), start=1):
        a = _shuffle(builder, a, other, [*range(position), *[WIDTH] * (WIDTH - position)])
    return a


def _on_bits(instruction: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(a, _BITS), builder.bitcast(b, _BITS))
        return builder.bitcast(bits, _REALS)

    return _lanewise(emit)


def _shift_by_mantissa(instruction: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(a, _BITS), _BITS([52] * WIDTH))
        return builder.bitcast(bits, _REALS)

    return _lanewise(emit)


spread = _lanewise(lambda builder, a: a)
count_from = _lanewise(lambda builder, a: builder.fadd(a, _REALS([*map(float, range(WIDTH))])))
first_four = _lanewise(_first_four)
multiply_add = _lanewise(_multiply_add)
larger = _lanewise(_larger)
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
if_at_least = _lanewise(
    lambda builder, a, b, then, otherwise: builder.select(
        builder.fcmp_ordered(">=", a, b), then, otherwise
    )
)
total = _lanewise(lambda builder, a: _fold(builder, a, builder.fadd), types.float64)
largest = _lanewise(
    lambda builder, a: _fold(builder, a, lambda x, y: _larger(builder, x, y)), types.float64
)

# These treat their two arguments as one row of sixteen.
evens = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(0, 2 * WIDTH, 2)))
odds = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(1, 2 * WIDTH, 2)))
one_on = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(1, WIDTH + 1)))

# These treat each lane's bits as an integer.
bits_add, bits_subtract, bits_or = _on_bits("add"), _on_bits("sub"), _on_bits("or_")
bits_up, bits_down = _shift_by_mantissa("shl"), _shift_by_mantissa("lshr")


def _address(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, operands[0])
    return builder.bitcast(builder.gep(array.data, [operands[1]]), _REALS.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight numbers from a contiguous float64 array, at the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.load(_address(context, builder, signature, operands), align=8)

    return (_LANES(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        builder.store(operands[2], _address(context, builder, signature, operands), align=8)
        return context.get_dummy_value()

    writable = _is_plain(array) and array.mutable
    return (types.void(array, types.intp, _LANES), generate) if writable else None


def _scattered(context: Any, builder: Any, signature: Any, operands: Any) -> list[Any]:
    array = context.make_array(signature.args[0])(context, builder, operands[0])
    start = builder.gep(array.data, [operands[1]])
    return [builder.gep(start, [builder.extract_value(operands[2], at)]) for at in range(WIDTH)]


@intrinsic
def gather(_: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The numbers at a tuple of eight `offsets` from the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        numbers = _REALS(ir.Undefined)
        for at, address in enumerate(_scattered(context, builder, signature, operands)):
            numbers = builder.insert_element(numbers, builder.load(address), _INDEX(at))
        return numbers

    return (_LANES(array, types.intp, _OFFSETS), generate) if _is_plain(array) else None


@intrinsic
def scatter(_: Any, array: Any, start: Any, offsets: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        for at, address in enumerate(_scattered(context, builder, signature, operands)):
            builder.store(builder.extract_element(operands[3], _INDEX(at)), address)
        return context.get_dummy_value()

    writable = _is_plain(array) and array.mutable
    return (types.void(array, types.intp, _OFFSETS, _LANES), generate) if writable else None


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """Zero a contiguous array. It compiles in a fraction of the time that `array[:] = 0` takes."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        own = context.make_array(signature.args[0])(context, builder, operands[0])
        cgutils.memset(builder, own.data, builder.mul(own.nitems, own.itemsize), 0)
        return context.get_dummy_value()

    fits = isinstance(array, types.Array) and array.layout == "C" and array.mutable
    return (types.void(array), generate) if fits else None


@intrinsic
def lane(_: Any, numbers: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.extract_element(*operands)

    return types.float64(_LANES, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line at this flat index, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        address = _address(context, builder, signature, operands)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_plain(array) else None
