"""Gives numba short vectors, as LLVM vector types, which become whatever SIMD the processor has.

A *lane* is one element of a vector. Arithmetic and bitwise operators work on all lanes at once.

numba's own vectoriser adds checks that cost more than a loop of four words, and cannot pack comparisons
into a bit mask. Nothing here checks bounds: an array must be padded to a whole vector past any index.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import models, overload, register_model

# What a kernel sees of a value of the numba type `Lanes`. It exists only in compiled code, and has no Python type.
Vector: TypeAlias = Any
Values = Sequence[ir.Value]
# What an intrinsic gives numba: its signature, and the function that emits its code. None refuses the arguments.
Typed = tuple[Signature, Callable[..., ir.Value]] | None
# An intrinsic is written as a function of numba's types, but is called on values and without its first argument.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    """The numba type of a vector of `count` numbers of one type."""

    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells numba that a value of `Lanes` is held as an LLVM vector."""

    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values, lanes: Lanes
) -> ir.Value:
    """Emit the address of `array[at]`, from an intrinsic's first two arguments, as a pointer to a vector."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    at = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [at]), context.get_value_type(lanes).as_pointer())


def _spread(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, lanes: Lanes
) -> ir.Value:
    """Return a vector as it is, or emit a scalar's copy into every lane."""
    if isinstance(kind, Lanes):
        return value
    vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(
        vector, context.cast(builder, value, kind, lanes.dtype), cgutils.int32_t(0)
    )
    return builder.shuffle_vector(
        first, vector, ir.Constant(ir.VectorType(cgutils.int32_t, lanes.count), None)
    )


@intrinsic(prefer_literal=True)
def load(_: object, array: types.Array, at: types.Integer, count: types.Type) -> Typed:
    """Read `array[at : at + count]` of a flat array as a vector. `count` must be a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = Lanes(array.dtype, count.literal_value)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        address = _address(context, builder, signature, args, lanes)
        return builder.load(address, typ=context.get_value_type(lanes), align=1)

    return lanes(array, at, count), emit


@intrinsic
def store(_: object, array: types.Array, at: types.Integer, lanes: Lanes) -> Typed:
    """Write a vector to `array[at : at + count]`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        builder.store(args[2], _address(context, builder, signature, args, lanes), align=1)
        return context.get_dummy_value()

    return (types.none(array, at, lanes), emit) if lanes.dtype == array.dtype else None


@intrinsic
def prefetch(_: object, array: types.Array, at: types.Integer) -> Typed:
    """Start to bring `array[at]` into the cache."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        address = _address(context, builder, signature, args, Lanes(array.dtype, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep_close, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), to_read, keep_close, as_data])
        return context.get_dummy_value()

    return types.none(array, at), emit


@intrinsic(prefer_literal=True)
def full(_: object, value: types.Type, count: types.Type) -> Typed:
    """Make a vector with `value` in each of `count` lanes."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = Lanes(value, count.literal_value)
    return lanes(value, count), lambda context, builder, _, args: _spread(
        context, builder, args[0], value, lanes
    )


def _comparison(compare: Callable[..., ir.Value]) -> Any:
    """Make an intrinsic that compares a vector with a bound, and gives an integer with bit i for lane i."""

    @intrinsic
    def compared(_: object, lanes: Lanes, bound: types.Type) -> Typed:
        def emit(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
            flags = compare(builder, args[0], _spread(context, builder, args[1], bound, lanes))
            return builder.zext(builder.bitcast(flags, ir.IntType(lanes.count)), ir.IntType(64))

        return types.int64(lanes, bound), emit

    return compared


def _reaches(builder: ir.IRBuilder, one: ir.Value, other: ir.Value) -> ir.Value:
    """Emit `one >= other`, lane by lane, for floats or signed integers."""
    compare = builder.icmp_signed if isinstance(one.type.element, ir.IntType) else builder.fcmp_ordered
    return compare(">=", one, other)


# `below(lanes, bound)` takes unsigned integers, and `not_below(lanes, bound)` floats or signed integers.
below = _comparison(lambda builder, one, other: builder.icmp_unsigned("<", one, other))
not_below = _comparison(_reaches)


@intrinsic
def greater_of(_: object, one: Lanes, other: Lanes) -> Typed:
    """The maximum of two vectors of floats or signed integers, lane by lane."""
    return one(one, other), lambda _, builder, __, args: builder.select(_reaches(builder, *args), *args)


@intrinsic
def lesser_of(_: object, one: Lanes, other: Lanes) -> Typed:
    """The minimum of two vectors of floats or signed integers, lane by lane."""
    return one(one, other), lambda _, builder, __, args: builder.select(_reaches(builder, *args), *args[::-1])


@intrinsic
def same_bits(_: object, lanes: Lanes) -> Typed:
    """Reinterpret a vector of int64 as float64, or the other way round."""
    other = Lanes(types.int64 if lanes.dtype == types.float64 else types.float64, lanes.count)
    return other(lanes), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(other)
    )


@intrinsic
def lowest_bit(_: object, word: types.Integer) -> Typed:
    """The position of the lowest set bit of an integer, or its width if it is 0."""
    return word(word), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


@intrinsic
def bit_count(_: object, word: types.Integer) -> Typed:
    """The number of set bits in an integer."""
    return word(word), lambda _, builder, __, args: builder.ctpop(args[0])


def _define(name: str, for_integers: str, for_floats: str = "") -> None:
    """Give `Lanes` an operator and its in-place form. Either operand may be a scalar."""

    @intrinsic
    def apply(_: object, left: Lanes, right: Lanes) -> Typed:
        lanes = left if isinstance(left, Lanes) else right
        instruction = for_floats if isinstance(lanes.dtype, types.Float) else for_integers

        def emit(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
            operands = [
                _spread(context, builder, *pair, lanes) for pair in zip(args, (left, right), strict=True)
            ]
            return getattr(builder, instruction)(*operands)

        return lanes(left, right), emit

    def choose(left: types.Type, right: types.Type) -> Callable[[Vector, Vector], Vector] | None:
        def operate(left: Vector, right: Vector) -> Vector:
            return apply(left, right)

        return operate if isinstance(left, Lanes) or isinstance(right, Lanes) else None

    for spelling in (f"__{name}__", f"__i{name}__"):
        overload(getattr(operator, spelling), strict=False)(choose)


_define("add", "add", "fadd")
_define("sub", "sub", "fsub")
_define("mul", "mul", "fmul")
_define("truediv", "udiv", "fdiv")
_define("and", "and_")
_define("or", "or_")
_define("xor", "xor")
_define("rshift", "lshr")
