"""A vector of 16 doubles for numba, one parameter point in each lane.

Left to itself the compiler keeps running vectors in memory. As LLVM vectors they stay in
registers, and LLVM lowers them for whatever processor it finds. Inside a kernel they take
``+ - * /`` with one another and with numbers.
"""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from ..arrays import Floats, Ints
from .compiling import inlined as inlined
from .compiling import kernel as kernel

LANES = 16
Lanes = Any  # exists only inside compiled code
# A size, as a tuple of that length. It is then known when compiling, so loops over it unroll.
Size = tuple[bool, ...]

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


def fixed(size: int) -> Size:
    """Kernels are compiled specially for two and three states. All other sizes share one."""
    return (True,) * size if size in (2, 3) else cast(Size, np.ones(size, bool))


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    raw = np.empty(size + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def lanes_last(values: Floats) -> Floats:
    """``[group, lane, ...]`` as ``[group, ..., lane]``, copied only if it is not stored so."""
    moved = values.transpose(0, *range(2, values.ndim), 1)
    if moved.flags.c_contiguous and moved.flags.writeable:
        return moved
    out = aligned(*moved.shape)
    out[...] = moved
    return out


def in_lanes(values: Floats) -> Floats:
    """``[point, ...]`` as ``[group, ..., lane]``. The last point fills the spare lanes."""
    groups = -(-len(values) // LANES)
    if len(values) % LANES:
        values = values[np.minimum(np.arange(groups * LANES), len(values) - 1)]
    out = aligned(groups, *values.shape[1:], LANES)
    out.reshape(groups, -1, LANES)[:] = values.reshape(groups, LANES, -1).swapaxes(1, 2)
    return out


def from_lanes(values: Floats, shape: tuple[int, ...]) -> Floats:
    """``[group, ..., lane]`` as ``[*shape, ...]``, copied only if the shape needs it."""
    moved = values.transpose(0, -1, *range(1, values.ndim - 1))
    if moved.shape[:2] == shape:
        return moved
    rest = moved.shape[2:]
    return moved.reshape(len(values) * LANES, *rest)[: math.prod(shape)].reshape(shape + rest)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_LANES = _LanesType()


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numbers are spread over the lanes first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return generate


def _operation(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    """A function of one or two vectors."""
    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda _, a: (result(a), _generator(emit)))
    return intrinsic(lambda _, a, b: (result(a, b), _generator(emit)))


def _define(symbol: Any, instruction: str) -> None:
    # "contract" lets a multiplication and an addition fuse; nothing is reordered.
    generate = _generator(lambda ll, a, b: getattr(ll, instruction)(a, b, flags=["contract"]))
    type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
        lower_builtin(symbol, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """That of ``array[*index]``, from the types and the values of the array and the index."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, its, types.intp) for value, its in given]
    if not _holds_lanes(kinds[0], index):
        return cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    index.append(context.get_constant(types.intp, 0))
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return bool(
        array.layout == "C" and array.dtype == types.float64 and array.ndim == len(index) + 1
    )


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """``array[*index, :]``"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (_LANES(array, index), generate) if _holds_lanes(array, index) else None


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[*index, :] = value``"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature.args, values), align=8)

    return (types.none(array, index, value), generate) if _holds_lanes(array, index) else None


@_intrinsic
def registers(_: Any, size: Any) -> Any:
    """An empty ``[size, lane]`` on the stack, which unrolled loops keep in registers.

    It must not be returned, nor made in a loop.
    """
    kind = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(size, types.Array):
            length = context.make_array(size)(context, builder, values[0]).nitems
            data = builder.alloca(_DOUBLES, length)
        else:
            length = context.get_constant(types.intp, len(size))
            data = cgutils.alloca_once(builder, ir.ArrayType(_DOUBLES, len(size)))
        array = context.make_array(kind)(context, builder)
        shape = [length, context.get_constant(types.intp, LANES)]
        strides = [context.get_constant(types.intp, n) for n in (8 * LANES, 8)]
        data = builder.bitcast(data, array.data.type)
        return populate_array(array, data, shape, strides, strides[1], None)._getvalue()

    return kind(size), generate


@contextmanager
def _rolled_loop(ll: Any, count: Any) -> Iterator[Any]:
    """A loop that is unrolled only if its count is fixed. For short ones nothing else pays."""
    with cgutils.for_range(ll, count) as loop:
        yield loop.index
        body = ll.block
    mark = ir.MDValue(ll.module, [], name=str(len(ll.module.metadata)))
    mark.operands = (mark, ll.module.add_metadata(["llvm.loop.unroll.runtime.disable"]))
    body.terminator.set_metadata("llvm.loop", mark)


def _product(accumulates: bool) -> Any:
    """A vector of n entries times an n × m matrix, for sizes that need not be known when compiling.

    The function takes (n, m, vector, matrix, out). Each of the last three is (array, index of its
    first entry), and lies contiguously. The first two may hold plain numbers, and are not ``out``.
    """

    def generate(context: Any, ll: Any, signature: Any, values: Any) -> None:
        n, m = (context.cast(ll, values[i], signature.args[i], types.intp) for i in (0, 1))
        vector, matrix, out = (
            _address(context, ll, signature.args[i], cgutils.unpack_tuple(ll, values[i]))
            for i in (2, 3, 4)
        )

        def loaded(array: Any, place: Any) -> Any:
            kind = _LANES if array.type == out.type else types.float64
            return _widen(context, ll, ll.load(ll.gep(array, [place]), align=8), kind)

        def columns(first: Any, width: int) -> None:
            places = [ll.add(first, m.type(j)) for j in range(width)]
            sums = [cgutils.alloca_once(ll, _DOUBLES) for _ in places]
            for place, cell in zip(places, sums, strict=True):
                # Adding to minus zero changes nothing, so the compiler may leave it out.
                nothing = _DOUBLES([-0.0] * LANES)
                ll.store(ll.load(ll.gep(out, [place]), align=8) if accumulates else nothing, cell)
            with _rolled_loop(ll, n) as i:
                factor, row = loaded(vector, i), ll.gep(matrix, [ll.mul(i, m)])
                for place, cell in zip(places, sums, strict=True):
                    term = ll.fmul(factor, loaded(row, place), flags=["contract"])
                    ll.store(ll.fadd(ll.load(cell), term, flags=["contract"]), cell)
            for place, cell in zip(places, sums, strict=True):
                ll.store(ll.load(cell), ll.gep(out, [place]), align=8)

        # Three running sums fill the registers of AVX2. The last two to four columns go together,
        # since a single sum would wait for each of its additions.
        blocks = ll.sdiv(ll.sub(m, m.type(2)), m.type(3))
        with _rolled_loop(ll, blocks) as block:
            columns(ll.mul(block, m.type(3)), 3)
        done = ll.mul(blocks, m.type(3))
        for width in range(1, 5):
            with ll.if_then(ll.icmp_signed("==", ll.sub(m, done), m.type(width))):
                if width < 4 or "+avx512f" in context.codegen().magic_tuple()[2]:
                    columns(done, width)
                else:
                    columns(done, 2)
                    columns(ll.add(done, m.type(2)), 2)

    return intrinsic(lambda _, n, m, a, b, out: (types.none(n, m, a, b, out), generate))


multiply, add_product = _product(accumulates=False), _product(accumulates=True)


def _total(ll: Any, a: Any) -> Any:
    terms = [ll.extract_element(a, ir.IntType(32)(lane)) for lane in range(LANES)]
    while (half := len(terms) // 2) > 0:
        terms = [ll.fadd(x, y) for x, y in zip(terms[:half], terms[half:], strict=True)]
    return terms[0]


def _highest(ll: Any, a: Any) -> Any:
    while (half := a.type.count // 2) > 0:
        low, high = (
            ll.shuffle_vector(a, a, ir.VectorType(ir.IntType(32), half)([*range(at, at + half)]))
            for at in (0, half)
        )
        a = ll.select(ll.fcmp_ordered(">", low, high), low, high)
    return ll.extract_element(a, ir.IntType(32)(0))


def _all_below(ll: Any, a: Any, b: Any) -> Any:
    mask = ll.bitcast(ll.fcmp_ordered(">=", a, b), ir.IntType(LANES))
    return ll.icmp_unsigned("==", mask, mask.type(0))


# A double of 2^52 + n holds the whole number n in its low bits. That converts either way
# with additions and shifts alone, which every processor has in vector form.
_SHIFT = _BITS([52] * LANES)
_OFFSET = _DOUBLES([2.0**52 + 1023] * LANES)


def _exponent(ll: Any, a: Any) -> Any:
    biased = ll.or_(ll.lshr(ll.bitcast(a, _BITS), _SHIFT), _BITS([0x433 << 52] * LANES))
    return ll.fsub(ll.bitcast(biased, _DOUBLES), _OFFSET)


def _power_of_two(ll: Any, a: Any) -> Any:
    return ll.bitcast(ll.shl(ll.bitcast(ll.fadd(a, _OFFSET), _BITS), _SHIFT), _DOUBLES)


spread = _operation(lambda ll, a: a)
total = _operation(_total, types.float64)
highest = _operation(_highest, types.float64)
all_below = _operation(_all_below, types.boolean)
# Where a is NaN, both give b.
larger = _operation(lambda ll, a, b: ll.select(ll.fcmp_ordered(">", a, b), a, b))
smaller = _operation(lambda ll, a, b: ll.select(ll.fcmp_ordered("<", a, b), a, b))
exponent = _operation(_exponent)  # floor(log2(a)) of a positive a; -1023 for zero
power_of_two = _operation(_power_of_two)  # of a whole a up to 1023; zero for -1023

LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))
_ROUNDER = 1.5 * 2.0**52


@inlined
def advance(
    states: Size, vector: Floats, spare: Floats, table: Floats, symbols: Ints, first: int, last: int
) -> None:
    """Multiply ``vector[state, lane]`` by the ``table`` of each of ``symbols[first:last]``."""
    n = len(states)
    if isinstance(states, tuple):  # unrolled, so that the vector stays in registers
        for t in range(first, last):
            s = symbols[np.uint64(t)]
            for j in range(n):
                value = load(vector, (0,)) * load(table, (s, 0, j))
                for i in range(1, n):
                    value = value + load(vector, (i,)) * load(table, (s, i, j))
                store(spare, (j,), value)
            for j in range(n):
                store(vector, (j,), load(spare, (j,)))
        return
    for t in range(first, last):
        multiply(n, n, (vector, (0,)), (table, (symbols[np.uint64(t)], 0, 0)), (spare, (0,)))
        vector, spare = spare, vector
    for j in range(n * ((last - first) % 2)):
        store(spare, (j,), load(vector, (j,)))


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x to a relative 1e-13, for x below 709. It is zero below -709, and for NaN."""
    x = larger(x, -1023 * LOG_2)
    whole = (x * (1 / LOG_2) + _ROUNDER) - _ROUNDER
    rest = x - whole * LOG_2
    # In pairs (Estrin's scheme), so that few of the operations wait for one another.
    c, square = _EXP_SERIES, rest * rest
    fourth = square * square
    low = (c[0] + c[1] * rest) + (c[2] + c[3] * rest) * square
    middle = (c[4] + c[5] * rest) + (c[6] + c[7] * rest) * square
    high = (c[8] + c[9] * rest) + (c[10] + c[11] * rest) * square + c[12] * fourth
    return (low + (middle + high * fourth) * fourth) * power_of_two(whole)


@inlined
def _log_mantissa(x: Lanes) -> Lanes:
    # The atanh series about the square root of two converges fast all over [1, 2].
    ratio = (x - math.sqrt(2)) / (x + math.sqrt(2))
    series = spread(0.0)
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio + LOG_2 / 2


@inlined
def log(x: Lanes) -> Lanes:
    """The logarithm of an x from 1e-300 to 1e300. NaN stays NaN."""
    whole = exponent(x)
    return whole * LOG_2 + _log_mantissa(x * power_of_two(0.0 - whole))


@inlined
def log_add(x: Lanes, y: Lanes) -> Lanes:
    """log(e^x + e^y); either or both may be minus infinity."""
    top = larger(x, y)
    return top + _log_mantissa(1.0 + exp(smaller(x, y) - top))
