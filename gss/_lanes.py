"""Short vectors that kernels compute with as they do with numbers.

The compiler vectorises a plain loop by itself, but leaves its last steps scalar, and on a short
line they take much of the time. So the hottest loops are written in vectors, which LLVM maps to
whatever registers the processor has. `to_bits`, `from_bits`, `where` and `magnitude` take numbers
too, so that one formula serves both.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

#: The bytes in a vector, and in a line of the cache.
BYTES = 64
#: The doubles in a vector.
WIDTH = BYTES // 8
#: How many doubles ahead a loop with much arithmetic should prefetch, to keep the memory busy.
AHEAD = 512


class Lanes(types.Type):
    """The Numba type of `count` numbers of type `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.count))


def _like(kind: Any, dtype: Any) -> Any:
    return Lanes(dtype, kind.count) if isinstance(kind, Lanes) else dtype


def _common(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), types.float64)


def _cast(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Convert a number or a vector. A number goes into every lane."""
    if not isinstance(target, Lanes):
        return context.cast(builder, value, source, target)
    vector = context.get_value_type(target)
    if isinstance(source, Lanes):
        convert = builder.fpext if target.dtype == types.float64 else builder.fptrunc
        return value if source == target else convert(value, vector)
    lane = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(vector(None), lane, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, target.count)(None))


def _call(builder: Any, name: str, on: Any, result: Any, *arguments: Any, **options: Any) -> Any:
    """Call the form of one of LLVM's own functions that works on the type `on`."""
    suffix = (
        f"v{on.count}{on.element.intrinsic_name}" if hasattr(on, "count") else on.intrinsic_name
    )
    kind = ir.FunctionType(result, [x.type for x in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm." + name.format(suffix))
    return builder.call(function, arguments, **options)


def _operator(name: str, real: str, whole: str) -> None:
    """Give vectors an operator, from its instruction or sign for reals and for whole numbers."""
    function, compares = getattr(operator, name), not real.isalpha()

    @infer_global(function)
    class _(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if isinstance(kind := _common(*kinds), Lanes):
                return (_like(kind, types.boolean) if compares else kind)(*kinds)
            return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        x, y = (_cast(context, builder, *p, kind) for p in zip(values, signature.args, strict=True))
        is_real = isinstance(kind.dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if is_real else builder.icmp_signed)(real, x, y)
        return getattr(builder, real if is_real else whole)(x, y)

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name in ("add", "iadd", "sub", "mul"):
    _operator(_name, f"f{_name[-3:]}", _name[-3:])
_operator("truediv", "fdiv", "sdiv")
for _name, _whole in dict(and_="and_", or_="or_", xor="xor", lshift="shl", rshift="ashr").items():
    _operator(_name, "none", _whole)
for _name, _sign in dict(lt="<", eq="==", gt=">").items():
    _operator(_name, _sign, _sign)


def _primitive(arity: int, result: Callable[..., Any], lower: Callable[..., Any]) -> Any:
    """Make a function for kernels, from what gives its type and what gives its code."""

    def typed(*kinds: Any) -> Any:
        return result(*kinds)(*kinds), lambda *code: lower(*code[:-1], *code[-1])

    forms = lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)
    return intrinsic(forms[arity - 1])


def _bitcast(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    return builder.bitcast(x, context.get_value_type(signature.return_type))


def _where(context: Any, builder: Any, signature: Any, test: Any, *values: Any) -> Any:
    pairs = zip(values, signature.args[1:], strict=True)
    return builder.select(
        test, *(_cast(context, builder, *p, signature.return_type) for p in pairs)
    )


def _magnitude(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    return _call(builder, "fabs.{}", x.type, x.type, x)


def _multiply_add(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    return _call(builder, "fmuladd.{}", values[0].type, values[0].type, *values)


def _reduce(name: str, context: Any, builder: Any, signature: Any, x: Any) -> Any:
    call = partial(_call, builder, f"vector.reduce.{name}.{{}}", x.type, x.type.element)
    return call(x.type.element(-0.0), x, fastmath=["reassoc"]) if name == "fadd" else call(x)


def _access(context: Any, builder: Any, signature: Any, array: Any, start: Any, x: Any) -> Any:
    """Load or store one vector. Only a vector that overhangs the array pays for a mask."""
    source, _, given = signature.args
    loads = signature.return_type != types.void
    kind = signature.return_type if loads else given
    stored = Lanes(source.dtype, kind.count)
    x = _cast(context, builder, x, given, stored)
    array = context.make_array(source)(context, builder, array)
    place = builder.bitcast(builder.gep(array.data, [start]), x.type.as_pointer())
    left, result = builder.sub(array.nitems, start), cgutils.alloca_once(builder, x.type)
    fits = builder.icmp_signed(">=", left, left.type(kind.count))
    with builder.if_else(fits, likely=True) as (whole, part):
        with whole:
            builder.store(
                builder.load(place, align=1) if loads else x, result if loads else place, 1
            )
        with part:
            left = _cast(context, builder, left, types.int64, _like(kind, types.int32))
            mask = builder.icmp_signed("<", left.type(list(range(kind.count))), left)
            where = place, cgutils.int32_t(1), mask
            if loads:
                builder.store(
                    _call(builder, "masked.load.{}.p0", x.type, x.type, *where, x), result
                )
            else:
                _call(builder, "masked.store.{}.p0", x.type, ir.VoidType(), x, *where)
    if loads:
        return _cast(context, builder, builder.load(result), stored, kind)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, array).data
    place = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    _call(
        builder, "prefetch.p0", index.type, ir.VoidType(), place, *map(cgutils.int32_t, (0, 3, 1))
    )
    return context.get_dummy_value()


def _span(context: Any, builder: Any, signature: Any, array: Any, start: Any, count: Any) -> Any:
    part = context.make_array(signature.return_type)(context, builder, array)
    part.data, part.nitems = builder.gep(part.data, [start]), count
    part.shape = cgutils.pack_array(builder, [count])
    return part._getvalue()


def _retyped(context: Any, builder: Any, signature: Any, array: Any, other: Any) -> Any:
    source = context.make_array(signature.args[0])(context, builder, array)
    view = context.make_array(signature.return_type)(context, builder, other)
    view.data = builder.bitcast(source.data, view.data.type)
    view.nitems, view.shape = source.nitems, source.shape
    return view._getvalue()


def _filling(array: Any) -> Lanes:
    return Lanes(array.dtype, 8 * BYTES // array.dtype.bitwidth)


#: The bit pattern of a double. Non-negative doubles are ordered as their patterns are, and a
#: maximum over integers vectorises where one over doubles does not.
to_bits = _primitive(1, lambda x: _like(x, types.int64), _bitcast)
from_bits = _primitive(1, lambda x: _like(x, types.float64), _bitcast)
#: where(test, x, y) is x where the test holds, and else y.
where = _primitive(3, lambda test, x, y: _common(x, y, _like(test, types.float64)), _where)
magnitude = _primitive(1, lambda x: x, _magnitude)
#: multiply_add(x, y, z) is x·y + z for vectors, in one instruction if the processor has it. LLVM
#: may fail to fuse that expression when the branch inside a `load` comes between its two halves.
multiply_add = _primitive(3, lambda x, y, z: z, _multiply_add)
#: Reductions over the lanes. `least` is for whole numbers.
total, any_of, least = (
    _primitive(1, lambda x: x.dtype, partial(_reduce, name)) for name in ("fadd", "or", "smin")
)
#: zeros(array) is a vector of zeros of that array's type, and width(vector) counts the lanes.
zeros = _primitive(
    1, _filling, lambda context, _, s, x: context.get_value_type(s.return_type)(None)
)
width = _primitive(1, lambda x: types.int64, lambda context, _, s, x: cgutils.intp_t(x.type.count))
#: load(array, start, fill) reads a contiguous array from `start`, with `fill` past its end.
#: The result is of doubles, unless `fill` is a vector of another type.
load = _primitive(3, lambda array, start, fill: _common(fill, Lanes(types.float64, WIDTH)), _access)
#: store(array, start, vector) writes the lanes that fit.
store = _primitive(3, lambda *_: types.void, _access)
#: prefetch(array, index) asks for an entry to be brought into the cache. It may lie past the end.
prefetch = _primitive(2, lambda *_: types.void, _prefetch)
#: span(array, start, count) is array[start : start + count], which must exist. The compiler sees
#: that spans of one count are equally long, so a loop over several tests for their end just once.
span = _primitive(3, lambda array, start, count: array, _span)
#: retyped(array, other) is as many numbers of the narrower type of `other`, in the same memory.
retyped = _primitive(2, lambda array, other: other, _retyped)
