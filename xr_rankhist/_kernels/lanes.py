"""A Numba type for ``LANES`` values that kernels work on at once.

Numba's own vectoriser neither prefetches nor keeps a sum in a register across an outer loop.
With this type a kernel does both, and still reads as its formula. LLVM maps the vectors to
whatever the processor has. Of two operands, the right one takes the dtype of the left.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xr_rankhist._kernels.jit import helper

LANES = 16

_PREFETCH_BYTES = 512
_I32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


@intrinsic
def load(_: Any, array: Any, index: Any, left: Any) -> Any:
    """The values from ``array[index]`` on, with 0 beyond the ``left`` that there are."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, array, args[0], args[1], LANES)
        vector = place.type.pointee
        found, part = cgutils.alloca_once(builder, vector), cgutils.alloca_once(builder, vector)
        with _if_whole(builder, args[2]) as (whole, partial):
            with whole:
                builder.store(load_ahead(context, builder, array, args[0], args[1], LANES), found)
            with partial:
                builder.store(vector(None), part)
                cgutils.raw_memcpy(builder, part, place, args[2], array.dtype.bitwidth // 8)
                builder.store(builder.load(part), found)
        return builder.load(found)

    return Lanes(array.dtype)(array, types.intp, types.intp), generate


@intrinsic(prefer_literal=True)
def stream(_: Any, array: Any, index: Any, count: Any, reach: Any) -> Any:
    """``count`` values from ``array[index]`` on, which must all lie in the array.

    It prefetches ``reach`` times ``_PREFETCH_BYTES`` ahead. Both numbers must be constants.
    """
    lanes = count.literal_value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return load_ahead(context, builder, array, args[0], args[1], lanes, reach.literal_value)

    return Lanes(array.dtype, lanes)(array, types.intp, count, reach), generate


@intrinsic
def store(_: Any, array: Any, index: Any, left: Any, lanes: Any) -> Any:
    """Write to ``array[index]`` and on, but to no more than ``left`` places."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = address(context, builder, array, args[0], args[1], LANES)
        vector = _as_lanes(context, builder, args[3], lanes, Lanes(array.dtype))
        part = cgutils.alloca_once(builder, vector.type)
        with _if_whole(builder, args[2]) as (whole, partial):
            with whole:
                builder.store(vector, place, align=1)
            with partial:
                builder.store(vector, part)
                cgutils.raw_memcpy(builder, place, part, args[2], array.dtype.bitwidth // 8)

    return types.void(array, types.intp, types.intp, lanes), generate


@intrinsic
def where(_: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """As in NumPy, in the dtype of ``chosen``."""
    result = Lanes(getattr(chosen, "dtype", chosen), flags.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = zip(args[1:], (chosen, otherwise), strict=True)
        return builder.select(args[0], *(_as_lanes(context, builder, *s, result) for s in sides))

    return result(flags, chosen, otherwise), generate


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return Lanes(number)(number), lambda context, builder, _, args: splat(builder, args[0], LANES)


@intrinsic
def double(_: Any, lanes: Any) -> Any:
    """The values as float64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_lanes(context, builder, args[0], lanes, signature.return_type)

    return Lanes(types.float64)(lanes), generate


@intrinsic
def size(_: Any, lanes: Any) -> Any:
    """The absolute values of floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = lanes.dtype.bitwidth
        mask = splat(builder, ir.IntType(bits)(2 ** (bits - 1) - 1), LANES)
        words = builder.bitcast(args[0], mask.type)
        return builder.bitcast(builder.and_(words, mask), args[0].type)

    return lanes(lanes), generate


@intrinsic
def nearest(_: Any, values: Any) -> Any:
    """The nearest whole numbers, even ones for halves, to lanes of floats or to a single one."""
    return values(values), lambda context, builder, _, args: _rounded(builder, values, args[0])


@intrinsic
def _fraction(_: Any, values: Any) -> Any:
    """How far floats lie above their ``nearest`` whole numbers; 0 unless they are finite."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        part = builder.fsub(args[0], _rounded(builder, values, args[0]))
        return builder.select(builder.fcmp_ordered("ord", part, part), part, part.type(None))

    return values(values), generate


@intrinsic
def flagged(_: Any, flags: Any) -> Any:
    """An integer with a bit for each true lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(flags.count)), ir.IntType(64))

    return types.int64(flags), generate


@intrinsic
def ones(_: Any, word: Any) -> Any:
    """How many bits are set."""
    return word(word), lambda context, builder, _, args: builder.ctpop(args[0])


@helper
def as_observed(members: Any, observed: Any, gauge: tuple[Any, Any]) -> Any:
    """The members as a gauge would report them. Its ``scale`` and ``dry`` may each be None."""
    return _wet(in_steps(members, observed, gauge[0]), gauge[1])


@helper
def in_steps(members: Any, observed: Any, scale: Any) -> Any:
    """The members times ``scale``, rounded to lie a whole number from the observation."""
    if scale is None:
        return members
    origin = _fraction(observed)
    return nearest(members * scale - origin) + origin


@helper
def _wet(members: Any, dry: Any) -> Any:
    return members if dry is None else where(members < dry, dry - dry, members)


def _rounded(builder: Any, kind: Any, value: Any) -> Any:
    name = (
        f"v{kind.count}f{kind.dtype.bitwidth}" if isinstance(kind, Lanes) else f"f{kind.bitwidth}"
    )
    signature = ir.FunctionType(value.type, [value.type])
    rint = cgutils.get_or_insert_function(builder.module, signature, f"llvm.rint.{name}")
    return builder.call(rint, [value])


def _if_whole(builder: Any, left: Any) -> Any:
    return builder.if_else(builder.icmp_signed(">=", left, left.type(LANES)), likely=True)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, target: Lanes) -> Any:
    """A number or a vector, as ``target``. Vectors of integers that change are not negative."""
    dtype = target.dtype
    if not isinstance(kind, Lanes):
        return splat(builder, context.cast(builder, value, kind, dtype), target.count)
    if kind.dtype == dtype:
        return value
    if isinstance(kind.dtype, types.Float):
        convert = builder.fpext if kind.dtype.bitwidth < dtype.bitwidth else builder.fptrunc
    else:
        convert = builder.uitofp if isinstance(dtype, types.Float) else builder.zext
    return convert(value, context.get_value_type(target))


def _define(function: Any, on_floats: str, on_integers: str = "") -> None:
    """Give lanes an operator: a comparison's symbol, or the names of its instructions."""
    compares = not on_floats.isidentifier()

    @type_callable(function)
    def result(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, Lanes):
                return Lanes(types.boolean, left.count) if compares else left
            return None

        return typer

    @lower_builtin(function, Lanes, types.Any)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        dtype = signature.args[0].dtype
        right = _as_lanes(context, builder, args[1], signature.args[1], signature.args[0])
        floats = isinstance(dtype, types.Float)
        if not compares:
            return getattr(builder, on_floats if floats else on_integers)(args[0], right)
        if floats:
            compare = builder.fcmp_unordered if on_floats == "!=" else builder.fcmp_ordered
        else:
            compare = builder.icmp_signed if dtype.signed else builder.icmp_unsigned
        return compare(on_floats, args[0], right)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_define(operator.and_, "and_", "and_")
_define(operator.or_, "or_", "or_")
_define(operator.lt, "<")
_define(operator.le, "<=")
_define(operator.eq, "==")
_define(operator.ne, "!=")
_define(operator.ge, ">=")
_define(operator.gt, ">")


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """A pointer to the vector that starts at ``array[index]``."""
    vector = ir.VectorType(context.get_value_type(kind.dtype), lanes)
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def load_ahead(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int, reach: int = 1
) -> Any:
    """Load a vector and, unless ``reach`` is 0, prefetch a later one, even beyond the array."""
    place = address(context, builder, kind, array, index, lanes)
    byte = builder.bitcast(place, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [byte.type, _I32, _I32, _I32])
    prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for line in range(0, lanes * kind.dtype.bitwidth // 8 if reach else 0, 64):
        ahead = builder.gep(byte, [_I32(reach * _PREFETCH_BYTES + line)])
        builder.call(prefetch, [ahead, _I32(0), _I32(3), _I32(1)])  # read, keep close, data
    return builder.load(place, align=1)


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, lanes), None)
    vector = builder.insert_element(vector, scalar, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, lanes), None))
