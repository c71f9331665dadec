"""A vector type for numba kernels, so that their speed does not rest on the auto-vectoriser.

A *pack* is 2 × LANES consecutive floats held in registers. Read as complex numbers, its first half
holds LANES real parts and its second half their imaginary parts. Offsets count floats, unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from ..core.arrays import Array


def _has_512_bit_registers() -> bool:
    features = numba.config.CPU_FEATURES
    return "+avx512f" in (binding.get_host_cpu_features().flatten() if features is None else features)


LANES = 16 if _has_512_bit_registers() else 8
PACK = 2 * LANES
_CONTRACT = ("contract",)
_INDEX = ir.IntType(32)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    size_bytes = int(np.prod(shape)) * dtype.itemsize
    raw = np.empty(size_bytes + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size_bytes].view(dtype).reshape(shape)


class Pack(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Pack({dtype}x{LANES})")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        vector = ir.VectorType(manager.lookup(pack.dtype).get_value_type(), LANES)
        super().__init__(manager, pack, ir.ArrayType(vector, 2))


def _split(builder: Any, pack: Any) -> list[Any]:
    return [builder.extract_value(pack, half) for half in (0, 1)]


def _join(builder: Any, real: Any, imag: Any) -> Any:
    pack = ir.Constant(ir.ArrayType(real.type, 2), ir.Undefined)
    return builder.insert_value(builder.insert_value(pack, real, 0), imag, 1)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INDEX(0)), empty, [0] * LANES)


def _vectors_at(context: Any, builder: Any, kind: Any, place: Any, count: int) -> Any:
    """Pointers to `count` vectors at `place`: an array, an offset, and the step between vectors."""
    array, offset, step = place
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
    offsets = [builder.add(offset, builder.mul(step, offset.type(index))) for index in range(count)]
    return [builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for at in offsets]


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        halves = _vectors_at(context, builder, array, [*values, values[1].type(LANES)], 2)
        return _join(builder, *(builder.load(half, align=4) for half in halves))

    return Pack(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, offset: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        halves = _vectors_at(context, builder, array, [*values[:2], values[1].type(LANES)], 2)
        for half, vector in zip(halves, _split(builder, values[2]), strict=True):
            builder.store(vector, half, align=4)

    return types.void(array, types.intp, Pack(array.dtype)), build


def _transposed(builder: Any, sources: list[Any], targets: list[Any]) -> None:
    rows, half = [builder.load(at, align=4) for at in sources], LANES // 2
    zips = [[first + lane // 2 + lane % 2 * LANES for lane in range(LANES)] for first in (0, half)]
    for _round in range(LANES.bit_length() - 1):
        rows = [_shuffle(builder, rows[row], rows[row + half], z) for row in range(half) for z in zips]
    for row, at in zip(rows, targets, strict=True):
        builder.store(row, at, align=4)


@intrinsic
def transpose(_: Any, source: Any, start: Any, step: Any, target: Any, to: Any, target_step: Any) -> Any:
    """Copy a tile of LANES × LANES floats, rows to columns; the steps are the distances between rows."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        sources = _vectors_at(context, builder, source, values[:3], LANES)
        _transposed(builder, sources, _vectors_at(context, builder, target, values[3:], LANES))

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), build


def _vectors_listed(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Pointers to LANES vectors: from an array, an offset, a list of further offsets, and the first of those."""
    listed = context.make_array(kinds[2])(context, builder, values[2]).data
    places = (builder.load(builder.gep(listed, [builder.add(values[3], values[3].type(n))])) for n in range(LANES))
    starts = (builder.add(values[1], place) for place in places)
    return [_vectors_at(context, builder, kinds[0], [values[0], start, start], 1)[0] for start in starts]


@intrinsic
def transpose_to_list(
    _: Any, top: Any, at: Any, source: Any, start: Any, step: Any, target: Any, to: Any, places: Any, first: Any
) -> Any:
    """The same with a first row that lies in `top` instead, to rows at `to` + places[first + row]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        sources = _vectors_at(context, builder, source, values[2:5], LANES)
        sources[:1] = _vectors_at(context, builder, top, [*values[:2], values[1]], 1)
        _transposed(builder, sources, _vectors_listed(context, builder, signature.args[5:], values[5:]))

    return types.void(top, types.intp, source, types.intp, types.intp, target, types.intp, places, types.intp), build


@intrinsic
def transpose_from_list(
    _: Any, source: Any, start: Any, places: Any, first: Any, target: Any, to: Any, step: Any
) -> Any:
    """The same from rows at `start` + places[first + row]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        targets = _vectors_at(context, builder, target, values[4:], LANES)
        _transposed(builder, _vectors_listed(context, builder, signature.args, values), targets)

    return types.void(source, types.intp, places, types.intp, target, types.intp, types.intp), build


@intrinsic
def powers(_: Any, first: Any, second: Any) -> Any:
    """|first|² + j |second|²"""

    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        squares = ([builder.fmul(part, part, flags=_CONTRACT) for part in _split(builder, pack)] for pack in values)
        return _join(builder, *(builder.fadd(*pair, flags=_CONTRACT) for pair in squares))

    return first(first, second), build


@intrinsic
def times_j(_: Any, pack: Any) -> Any:
    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        real, imag = _split(builder, values[0])
        return _join(builder, builder.fneg(imag), real)

    return pack(pack), build


@intrinsic
def rotate(_: Any, pack: Any, real: Any, imag: Any) -> Any:
    """Multiply every complex number of a pack by real + j imag."""

    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        a, b = _split(builder, values[0])
        c, d = (_broadcast(builder, scalar) for scalar in values[1:])
        ac, bd, ad, bc = (builder.fmul(*pair, flags=_CONTRACT) for pair in ((a, c), (b, d), (a, d), (b, c)))
        return _join(builder, builder.fsub(ac, bd, flags=_CONTRACT), builder.fadd(ad, bc, flags=_CONTRACT))

    return pack(pack, pack.dtype, pack.dtype), build


@intrinsic
def add_rotated(_: Any, total: Any, pack: Any, real: Any, imag: Any) -> Any:
    """total + rotate(pack, real, imag), in four fused multiply-adds."""

    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        def plus(onto: Any, *factors: Any) -> Any:
            return builder.fadd(onto, builder.fmul(*factors, flags=_CONTRACT), flags=_CONTRACT)

        (re, im), (a, b) = (_split(builder, value) for value in values[:2])
        c, d = (_broadcast(builder, scalar) for scalar in values[2:])
        return _join(builder, plus(plus(re, a, c), builder.fneg(b), d), plus(plus(im, a, d), b, c))

    return pack(pack, pack, pack.dtype, pack.dtype), build


@intrinsic
def filled(_: Any, scalar: Any) -> Any:
    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = _broadcast(builder, values[0])
        return _join(builder, vector, vector)

    return Pack(scalar)(scalar), build


@intrinsic
def where_within(_: Any, x: Any, low: Any, high: Any, inside: Any, outside: Any) -> Any:
    """Float by float: `inside` where low ≤ x ≤ high, and else `outside`."""

    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        def chosen(x: Any, low: Any, high: Any, *choices: Any) -> Any:
            is_inside = builder.and_(builder.fcmp_ordered(">=", x, low), builder.fcmp_ordered("<=", x, high))
            return builder.select(is_inside, *choices)

        return _join(builder, *map(chosen, *(_split(builder, pack) for pack in values)))

    return x(x, x, x, x, x), build


@intrinsic
def is_zero(_: Any, pack: Any) -> Any:
    def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        others = (builder.fcmp_unordered("!=", half, half.type(None)) for half in _split(builder, values[0]))
        bits = builder.bitcast(builder.or_(*others), ir.IntType(LANES))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(pack), build


def _hint_loop(builder: Any, wishes: dict[str, int]) -> None:
    def branch_back(target: Any) -> Any:
        del builder.branch
        hints = [builder.module.add_metadata([f"llvm.loop.{name}", _INDEX(value)]) for name, value in wishes.items()]
        loop = builder.module.add_metadata([target.name])
        loop.operands = (loop, *hints)  # LLVM knows a loop's node by its pointing to itself
        branch = builder.branch(target)
        branch.set_metadata("llvm.loop", loop)
        return branch

    builder.branch = branch_back


@intrinsic
def two_at_a_time(_: Any) -> Any:
    """As the last statement of a loop: where it is vectorised, take two vectors at a time. The results stay.

    Left alone, LLVM takes a long body one vector at a time, where each instruction waits for the one before.
    """
    return types.void(), lambda _context, builder, *_: _hint_loop(builder, {"interleave.count": 2})


@intrinsic
def in_wide_vectors(_: Any) -> Any:
    """The same in the widest registers. LLVM prints a remark if the loop cannot be vectorised."""
    wishes = {"vectorize.width": LANES, "interleave.count": 2}
    return types.void(), lambda _context, builder, *_: _hint_loop(builder, wishes)


def _define_floatwise(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(_context: Any, builder: Any, _: Any, values: Any) -> Any:
            pairs = zip(*(_split(builder, pack) for pack in values), strict=True)
            return _join(builder, *(getattr(builder, instruction)(*p, flags=_CONTRACT) for p in pairs))

        return left(left, right), build

    @overload(operation)
    def _for_packs(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if isinstance(left, Pack) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define_floatwise(operator.add, "fadd")
_define_floatwise(operator.sub, "fsub")
_define_floatwise(operator.mul, "fmul")
