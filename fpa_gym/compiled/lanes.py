"""`Lanes`: eight float64 numbers that kernels compute with as one.

numba's own vectoriser leaves short loops and calls of `exp` scalar, and the bidders consist of
those. These are plain LLVM vector operations, which LLVM splits to fit whatever the CPU has.
Arithmetic takes lanes or numbers on either side. Loads and stores do not check bounds.

The functions here are numba *intrinsics*, which only kernels can call. An intrinsic is given its
arguments' types, and returns its signature with a function that writes LLVM instructions, or None
if the types do not fit. They use numba's documented extension interface and llvmlite alone.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fpa_gym.auction import Floats
from fpa_gym.utils.errors import UsageError

if config.DISABLE_JIT:
    raise UsageError(
        "NUMBA_DISABLE_JIT is set, but shader, sew, sew_plus, chew, ew and meow exist only"
        " compiled; unset it, or step through plain_sew"
    )

WIDTH = 8
"""How many numbers `Lanes` holds."""
Lanes = Any
"""For annotations. The real type exists only inside kernels."""

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_MANTISSA_BITS = 52
_OFFSETS = types.UniTuple(types.intp, WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REALS))


def aligned_zeros(count: int) -> Floats:
    """Return `count` zeros that begin on a cache line, so that a load touches one line only."""
    room = np.zeros(count + WIDTH)
    skip = -room.ctypes.data // room.itemsize % WIDTH
    return room[skip : skip + count]


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    """Emit the lanes at the positions `picks` in the sixteen of `first` and `second`."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, WIDTH)(list(picks)))


def _broadcast(context: Any, builder: Any, kind: Any, operand: Any) -> Any:
    """Emit `operand` as lanes. A number, whose numba type is `kind`, goes into all eight."""
    if kind == _LANES:
        return operand
    number = context.cast(builder, operand, kind, types.float64)
    first = builder.insert_element(_REALS(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    """Make an intrinsic from `emit(builder, *vectors)`. Numbers are broadcast to all lanes."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            pairs = zip(signature.args, operands, strict=True)
            return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    # numba wants the number of arguments spelled out.
    by_count: dict[int, Callable[..., Any]] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(by_count[emit.__code__.co_argcount - 1])


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    """Make the Python operator `symbol` work on lanes, as this LLVM instruction."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pairs = zip(signature.args, operands, strict=True)
        return getattr(builder, instruction)(
            *(_broadcast(context, builder, *pair) for pair in pairs)
        )

    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    lower_builtin(symbol, _LanesType, _LanesType)(generate)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(symbol, _LanesType, scalar)(generate)
        lower_builtin(symbol, scalar, _LanesType)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _call_llvm(builder: Any, name: str, result_type: Any, operands: list[Any]) -> Any:
    """Emit a call of one of LLVM's built-in functions, which is declared on first use."""
    function = builder.module.globals.get(name)
    if function is None:
        signature = ir.FunctionType(result_type, [operand.type for operand in operands])
        function = ir.Function(builder.module, signature, name)
    return builder.call(function, operands)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call_llvm(builder, f"llvm.fmuladd.v{WIDTH}f64", _REALS, [a, b, c])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _if_at_least(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">=", a, b), then, otherwise)


def _fold(builder: Any, a: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit one number from all lanes, by combining them in pairs three times."""
    for distance in (4, 2, 1):
        a = combine(a, _shuffle(builder, a, a, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(a, _INDEX(0))


def _first_four(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    for position, other in enumerate((b, c, d), start=1):
        a = _shuffle(builder, a, other, [*range(position), *[WIDTH] * (WIDTH - position)])
    return a


def _on_bits(instruction: str) -> Any:
    """Make an intrinsic that applies an integer instruction to the bits of two lanes."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(a, _BITS), builder.bitcast(b, _BITS))
        return builder.bitcast(bits, _REALS)

    return _lanewise(emit)


def _shift_by_mantissa(instruction: str) -> Any:
    """Make an intrinsic that shifts each lane's bits by the width of a mantissa."""

    def emit(builder: Any, a: Any) -> Any:
        bits = getattr(builder, instruction)(
            builder.bitcast(a, _BITS), _BITS([_MANTISSA_BITS] * WIDTH)
        )
        return builder.bitcast(bits, _REALS)

    return _lanewise(emit)


broadcast = _lanewise(lambda builder, a: a)
"""`broadcast(x)` has the number x in every lane."""
count_from = _lanewise(lambda builder, a: builder.fadd(a, _REALS([*map(float, range(WIDTH))])))
"""`count_from(x)` is x, x + 1, ..., x + 7."""
first_four = _lanewise(_first_four)
"""`first_four(a, b, c, d)` has these numbers in its first four lanes, and d in the rest."""
multiply_add = _lanewise(_multiply_add)
"""`multiply_add(a, b, c)` is a × b + c, rounded only once if the CPU can do that."""
larger = _lanewise(_larger)
"""`larger(a, b)` is the maximum in each lane, and b where either is NaN."""
smaller = _lanewise(_smaller)
"""`smaller(a, b)` is the minimum in each lane, and b where either is NaN."""
if_at_least = _lanewise(_if_at_least)
"""`if_at_least(a, b, then, otherwise)` is `then if a >= b else otherwise` in each lane."""
total = _lanewise(lambda builder, a: _fold(builder, a, builder.fadd), types.float64)
"""`total(a)` is the sum of the lanes, as one number."""
largest = _lanewise(
    lambda builder, a: _fold(builder, a, lambda x, y: _larger(builder, x, y)), types.float64
)
"""`largest(a)` is the maximum of the lanes, as one number."""

evens = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(0, 2 * WIDTH, 2)))
"""`evens(a, b)` is `row[0::2]`, where the row is the sixteen numbers of a and then b."""
odds = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(1, 2 * WIDTH, 2)))
"""`odds(a, b)` is `row[1::2]` of the same row."""
shift_lanes = _lanewise(lambda builder, a, b: _shuffle(builder, a, b, range(1, WIDTH + 1)))
"""`shift_lanes(a, b)` is `row[1:9]` of the same row: each lane gets its successor's number."""

# These treat each lane's bits as a 64-bit integer.
bits_add = _on_bits("add")
bits_subtract = _on_bits("sub")
bits_or = _on_bits("or_")
bits_up = _shift_by_mantissa("shl")
"""`bits_up(a)` moves each lane's lowest bits to where a float keeps its exponent."""
bits_down = _shift_by_mantissa("lshr")
"""`bits_down(a)` moves each lane's exponent to its lowest bits."""


def _address(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    """Emit a pointer to the lanes at `array[start]`, for an intrinsic `(array, start, ...)`."""
    array, start, *_ = operands
    data = context.make_array(signature.args[0])(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _REALS.as_pointer())


def _is_contiguous_float64(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return eight numbers from a contiguous float64 array, at the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.load(_address(context, builder, signature, operands), align=8)

    return (_LANES(array, types.intp), generate) if _is_contiguous_float64(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, numbers: Any) -> Any:
    """Write eight numbers to a contiguous float64 array, at the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        *_, lanes = operands
        builder.store(lanes, _address(context, builder, signature, operands), align=8)
        return context.get_dummy_value()

    writable = _is_contiguous_float64(array) and array.mutable
    return (types.void(array, types.intp, _LANES), generate) if writable else None


def _scattered(context: Any, builder: Any, signature: Any, operands: Any) -> list[Any]:
    """Emit a pointer for each lane, for an intrinsic `(array, start, offsets, ...)`."""
    array, start, offsets, *_ = operands
    data = context.make_array(signature.args[0])(context, builder, array).data
    first = builder.gep(data, [start])
    return [builder.gep(first, [builder.extract_value(offsets, at)]) for at in range(WIDTH)]


@intrinsic
def gather(_: Any, array: Any, start: Any, offsets: Any) -> Any:
    """Return the numbers at a tuple of eight `offsets` from the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        numbers = _REALS(ir.Undefined)
        for at, address in enumerate(_scattered(context, builder, signature, operands)):
            numbers = builder.insert_element(numbers, builder.load(address), _INDEX(at))
        return numbers

    return (
        (_LANES(array, types.intp, _OFFSETS), generate) if _is_contiguous_float64(array) else None
    )


@intrinsic
def scatter(_: Any, array: Any, start: Any, offsets: Any, numbers: Any) -> Any:
    """Write eight numbers at a tuple of eight `offsets` from the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        *_, lanes = operands
        for at, address in enumerate(_scattered(context, builder, signature, operands)):
            builder.store(builder.extract_element(lanes, _INDEX(at)), address)
        return context.get_dummy_value()

    writable = _is_contiguous_float64(array) and array.mutable
    return (types.void(array, types.intp, _OFFSETS, _LANES), generate) if writable else None


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """Zero a contiguous array. It compiles in a fraction of the time that `array[:] = 0` takes."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        own = context.make_array(signature.args[0])(context, builder, operands[0])
        byte = ir.IntType(8)
        start = builder.bitcast(own.data, byte.as_pointer())
        size = builder.mul(own.nitems, own.itemsize)
        is_volatile = ir.IntType(1)(0)
        memset = builder.module.declare_intrinsic("llvm.memset", [start.type, size.type])
        builder.call(memset, [start, byte(0), size, is_volatile])
        return context.get_dummy_value()

    fits = isinstance(array, types.Array) and array.layout == "C" and array.mutable
    return (types.void(array), generate) if fits else None


@intrinsic
def lane(_: Any, numbers: Any, index: Any) -> Any:
    """Return the number in one lane."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.extract_element(*operands)

    return types.float64(_LANES, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the cache line at this flat index, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        address = _address(context, builder, signature, operands)
        # LLVM's codes say that the line will be read, should stay in cache, and holds data.
        codes = [_INDEX(0), _INDEX(3), _INDEX(1)]
        _call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *codes])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_contiguous_float64(array) else None
