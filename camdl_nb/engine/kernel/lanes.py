"""Vector types for Numba. LLVM lowers them to whatever the processor has: AVX-512, AVX2 or NEON.

Operators work lane by lane, and a plain number beside a vector stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from camdl_nb.engine.kernel.layout import WIDTH

Vector = Any  # a value of a `Lanes` type, which exists only in compiled code

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inline: Callable[..., Any] = partial(njit, forceinline=True, **_OPTIONS)
compiled: Callable[..., Any] = partial(njit, **_OPTIONS)


class Lanes(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type, width: int = WIDTH) -> None:
        self.scalar, self.llvm = scalar, ir.VectorType(element, width)
        super().__init__(f"Lanes[{scalar} x {width}]")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


_I32 = ir.IntType(32)
F64, F32 = Lanes(types.float64, ir.DoubleType()), Lanes(types.float32, ir.FloatType())
U64, U32 = Lanes(types.uint64, ir.IntType(64)), Lanes(types.uint32, _I32)
PAIRS = Lanes(types.uint64, ir.IntType(64), WIDTH // 2)  # as many bits as U32
MASK = Lanes(types.boolean, ir.IntType(1))


def _vector_among(*kinds: types.Type) -> Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _spread(context: Any, builder: Any, value: Any, have: types.Type, want: Lanes) -> Any:
    if isinstance(have, Lanes):
        return value
    scalar = context.cast(builder, value, have, want.scalar)
    first = builder.insert_element(want.llvm(ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, want.llvm.count)(None))


def _define(function: Any, on_floats: str | None, on_integers: str, *, compares: bool = False) -> None:
    @type_callable(function)
    def typing(_: Any) -> Callable[..., Any]:
        return lambda a, b=None: (kind := _vector_among(a, b)) and (MASK if compares else kind)

    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _vector_among(*signature.args)
        assert kind is not None
        a, b = (_spread(context, builder, v, t, kind) for v, t in zip(args, signature.args, strict=True))
        floats = kind in (F64, F32)
        if compares:
            return (
                builder.fcmp_ordered(on_floats, a, b) if floats else builder.icmp_unsigned(on_integers, a, b)
            )
        return getattr(builder, str(on_floats) if floats else on_integers)(a, b)

    for operands in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *operands)(lowering)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", "udiv")
_define(operator.and_, None, "and_")
_define(operator.or_, None, "or_")
_define(operator.xor, None, "xor")
_define(operator.lshift, None, "shl")
_define(operator.rshift, None, "lshr")
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _sign, _sign, compares=True)


def _llvm(builder: Any, name: str, args: list[Any]) -> Any:
    kind = args[0].type
    signature = ir.FunctionType(kind, [kind] * len(args))
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _unary(result: Callable[[Lanes], types.Type], emit: Callable[[Any, Any, Any], Any]) -> Any:
    def define(_: Any, x: Lanes) -> Any:
        kind = result(x)
        return kind(x), lambda context, builder, signature, args: emit(builder, args[0], kind)

    return intrinsic(define)


def _function(name: str) -> Any:
    return _unary(lambda kind: kind, lambda builder, x, _: _llvm(builder, name, [x]))


def _conversion(instruction: str, results: dict[Lanes, Lanes]) -> Any:
    return _unary(results.__getitem__, lambda builder, x, kind: getattr(builder, instruction)(x, kind.llvm))


sqrt, floor, fabs, round_half_away = map(_function, ("sqrt", "floor", "fabs", "round"))
as_bits = _conversion("bitcast", {F64: U64, F32: U32, PAIRS: U32})
as_float = _conversion("bitcast", {U64: F64, U32: F32})
narrow, widen = _conversion("fptrunc", {F64: F32}), _conversion("fpext", {F32: F64})
signed_value = _conversion("sitofp", {U32: F32})
negated = _unary(lambda kind: kind, lambda builder, mask, _: builder.not_(mask))
lane_bits = _unary(
    lambda _: types.int64,
    lambda builder, mask, _: builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)),
)


def _filler(kind: Lanes) -> Any:
    def define(_: Any, x: types.Type) -> Any:
        return kind(x), lambda context, builder, signature, args: _spread(context, builder, args[0], x, kind)

    return intrinsic(define)


def _counter(kind: Lanes) -> Any:
    return intrinsic(lambda _: (kind(), lambda *_: kind.llvm(list(range(kind.llvm.count)))))


splat, splat32, splat_bits32 = _filler(F64), _filler(F32), _filler(U32)
lane_numbers, pair_numbers = _counter(U64), _counter(PAIRS)


@intrinsic
def fma(_: Any, a: types.Type, b: types.Type, c: types.Type) -> Any:
    kind = _vector_among(a, b, c)
    assert kind is not None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spread = [_spread(context, builder, v, t, kind) for v, t in zip(args, signature.args, strict=True)]
        return _llvm(builder, "fma", spread)

    return kind(a, b, c), emit


@intrinsic
def where(_: Any, mask: Lanes, a: types.Type, b: types.Type) -> Any:
    kind = _vector_among(a, b) or F64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        then, otherwise = (
            _spread(context, builder, args[1], a, kind),
            _spread(context, builder, args[2], b, kind),
        )
        return builder.select(args[0], then, otherwise)

    return kind(mask, a, b), emit


@intrinsic
def lowest_bit(_: Any, bits: types.Integer) -> Any:
    """The position of the lowest set bit."""
    return bits(bits), lambda context, builder, signature, args: builder.cttz(args[0], ir.IntType(1)(1))


# Memory is reached through bare pointers: indexing them costs no check for negative indices.


@intrinsic
def pointer(_: Any, array: types.Array, offset: types.Integer) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])

    return types.CPointer(array.dtype)(array, types.intp), emit


def _row_address(builder: Any, args: Any) -> Any:
    return builder.bitcast(builder.gep(args[0], [args[1]]), F64.llvm.as_pointer())


@intrinsic
def load(_: Any, memory: types.CPointer, offset: types.Integer) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_address(builder, args), align=8, typ=F64.llvm)

    return F64(memory, types.intp), emit


@intrinsic
def store(_: Any, memory: types.CPointer, offset: types.Integer, row: Lanes) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row_address(builder, args), align=8)

    return types.none(memory, types.intp, row), emit


@intrinsic
def polynomial(_: Any, x: Lanes, coefficients: types.UniTuple) -> Any:
    """Highest power first. Odd and even powers are summed side by side, which halves the latency."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, args[1])
        terms = [_spread(context, builder, c, coefficients.dtype, x) for c in scalars]
        square = builder.fmul(args[0], args[0])
        odd, even = (
            reduce(lambda total, term: _llvm(builder, "fma", [total, square, term]), terms[start::2])
            for start in (len(terms) % 2, 1 - len(terms) % 2)
        )
        return _llvm(builder, "fma", [odd, args[0], even])

    return x(x, coefficients), emit


@inline
def any_lane(mask: Vector) -> bool:
    return lane_bits(mask) != 0


@inline
def all_lanes(mask: Vector) -> bool:
    return lane_bits(negated(mask)) == 0
