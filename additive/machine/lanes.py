"""A vector of float32 values as one numba type, so that a loop is vectorized by construction.

The auto-vectorizer leaves a scalar remainder on every loop, which doubles the cost of the short
segments that partials are made of. LLVM lowers this type to whatever the processor has.
`load` and `store` do not check bounds: give every buffer `WIDTH` spare values at its end.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import inline


def _has_avx512() -> bool:
    if config.CPU_FEATURES is not None:  # numba has been told what to compile for
        return "+avx512f" in config.CPU_FEATURES
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


# One register of AVX-512 or of AVX2, or two of NEON. Wider vectors would not all stay in registers.
WIDTH = 16 if _has_avx512() else 8
Lanes = Any
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 23  # of a float32
_EXPONENT_BIAS = 127
_MOST_NEPERS = 87.0
_ROOT_TWO = math.sqrt(2)
_LOG_TWO = math.log(2)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Each argument as a vector: scalars are broadcast."""
    vectors = []
    for kind, value in zip(signature.args, values):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))
        vectors.append(value)
    return vectors


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: build(builder, *_operands(context, builder, *call))


def _unary(build: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: (result(a), _generator(build)))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), _generator(build)))


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        symbol = f"llvm.{name}.v{WIDTH}f32"
        function = builder.module.globals.get(symbol) or ir.Function(builder.module, kind, symbol)
        return builder.call(function, [vector])

    return build


def _folded(combine: Callable[..., Any]) -> Any:
    """Combines all the lanes into one value, by halves."""

    def build(builder: Any, vector: Any) -> Any:
        for step in (WIDTH >> halvings for halvings in range(1, WIDTH.bit_length())):
            swapped = builder.shuffle_vector(vector, vector, _INDICES([i ^ step for i in range(WIDTH)]))
            vector = combine(builder, vector, swapped)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _unary(build, types.float32)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """An operator between two vectors, or a vector and a number. An overload would be compiled for each pair of types."""

    def result_type(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) else None

    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    type_callable(symbol)(lambda _: result_type)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Any), (types.Any, _LanesType)):
        lower_builtin(symbol, *pair)(_generator(build))


for _symbol, _instruction in _ARITHMETIC.items():
    _define(_symbol, _instruction)

splat = _unary(lambda builder, a: a)
count_from = _unary(lambda builder, a: builder.fadd(a, _VECTOR([float(i) for i in range(WIDTH)])))
nearest = _unary(_llvm("rint"))
absolute = _unary(_llvm("fabs"))
root = _unary(_llvm("sqrt"))
minimum, maximum = _binary(_pick("<")), _binary(_pick(">"))
total = _folded(lambda builder, a, b: builder.fadd(a, b))
least = _folded(_pick("<"))
# 1 in the lanes where a < b, else 0.
below = _binary(
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered("<", a, b), _VECTOR([1.0] * WIDTH), _VECTOR([0.0] * WIDTH)
    )
)


def _exponent(builder: Any, vector: Any) -> Any:
    biased = builder.lshr(builder.bitcast(vector, _INDICES), _INDICES([_MANTISSA_BITS] * WIDTH))
    return builder.sitofp(builder.sub(biased, _INDICES([_EXPONENT_BIAS] * WIDTH)), _VECTOR)


def _power_of_two(builder: Any, vector: Any) -> Any:
    biased = builder.add(builder.fptosi(vector, _INDICES), _INDICES([_EXPONENT_BIAS] * WIDTH))
    return builder.bitcast(builder.shl(biased, _INDICES([_MANTISSA_BITS] * WIDTH)), _VECTOR)


_floor_log2 = _unary(_exponent)
_two_to_the = _unary(_power_of_two)  # a whole number from -126 to 127


@inline
def log(x: Lanes) -> Lanes:
    """Of positive values, by the series of artanh. LLVM's own calls the C library once for each lane."""
    octaves = _floor_log2(x * _ROOT_TWO)
    near_one = x * _two_to_the(0 - octaves)
    z = (near_one - 1) / (near_one + 1)
    square = z * z
    series = 2 / 7 + square * (2 / 9)
    series = 2 / 5 + square * series
    series = 2 / 3 + square * series
    series = 2 + square * series
    return z * series + octaves * _LOG_TWO


@inline
def exp(x: Lanes) -> Lanes:
    """By its series within half an octave. It stops rising and falling where float32 would end."""
    x = minimum(maximum(x, -_MOST_NEPERS), _MOST_NEPERS)
    octaves = nearest(x * (1 / _LOG_TWO))
    rest = x - octaves * _LOG_TWO
    series = splat(1)
    for order in range(7, 0, -1):
        series = 1 + series * rest * (1 / order)
    return series * _two_to_the(octaves)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values of a contiguous float32 array from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), generate


@intrinsic
def transpose(_: Any, array: Any, index: Any) -> Any:
    """Swap the rows and columns of the square of values that begins at a flat index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values)
        addresses = [builder.gep(first, [ir.IntType(32)(row)]) for row in range(WIDTH)]
        rows = [builder.load(address, align=4) for address in addresses]
        half = WIDTH // 2
        zipped = [_INDICES([start + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)]) for start in (0, half)]
        for _ in range(half.bit_length()):  # each perfect shuffle rotates the bits of (row, column) by one
            rows = [
                builder.shuffle_vector(a, b, order) for a, b in zip(rows, rows[half:]) for order in zipped
            ]
        for row, address in zip(rows, addresses):
            builder.store(row, address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


def buffer(rows: int, length: int) -> Any:
    """Float32 zeros with rows of at least `length + WIDTH`, each beginning on a whole vector."""
    stride = -(-length // WIDTH) * WIDTH + WIDTH
    flat = np.zeros(rows * stride + WIDTH, np.float32)
    skip = -flat.ctypes.data // flat.itemsize % WIDTH
    return flat[skip : skip + rows * stride].reshape(rows, stride)
