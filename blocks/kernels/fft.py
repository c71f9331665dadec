"""LANES complex FFTs at once, one in each lane of a pack, in place.

Fast convolution needs no particular order of the bins, so neither transform sorts them: the forward one
leaves them bit-reversed and the inverse takes them so. The inverse does not divide by the size.
"""

from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from .jit import inlined, kernel
from .simd import PACK, load, powers, rotate, store, times_j

CACHED_POINTS = 256  # so many packs stay in the first-level cache
Four = tuple[Any, Any, Any, Any]  # packs


@cache
def twiddles(size: int, dtype: np.dtype) -> Array:
    """Row n/4 + k holds w^k, w^2k and w^3k for a stage of n points, as real and imaginary parts."""
    table = np.ones((size // 2, 3), np.complex128)
    for quarter in 2 ** np.arange(size.bit_length() - 2):
        turns = np.outer(np.arange(quarter), [1, 2, 3]) / (4 * quarter)
        table[quarter : 2 * quarter] = np.exp(-2j * np.pi * turns)
    return table.view(np.float64).astype(dtype)


@cache
def bin_order(size: int) -> Array:
    """The frequency bin that the forward transform leaves at each place."""
    order = np.zeros(1, np.intp)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@inlined
def load_four(data: Array, at: int, step: int) -> Four:
    return load(data, at), load(data, at + step), load(data, at + 2 * step), load(data, at + 3 * step)


@inlined
def store_four(data: Array, at: int, step: int, packs: Four) -> None:
    store(data, at, packs[0])
    store(data, at + step, packs[1])
    store(data, at + 2 * step, packs[2])
    store(data, at + 3 * step, packs[3])


@inlined
def _split(packs: Four, table: Array, quarter: int, k: int) -> Four:
    """Butterfly k of a radix-4 stage of decimation in frequency."""
    a, b, c, d = packs
    even, odd, low, high = a + c, b + d, a - c, times_j(b - d)
    a, b, c, d = even + odd, even - odd, low - high, low + high
    if k:
        row = np.uintp(quarter + k)
        b = rotate(b, table[row, 2], table[row, 3])
        c = rotate(c, table[row, 0], table[row, 1])
        d = rotate(d, table[row, 4], table[row, 5])
    return a, b, c, d


@inlined
def _merge(packs: Four, table: Array, quarter: int, k: int) -> Four:
    """The inverse of `_split`, times four."""
    a, b, c, d = packs
    if k:
        row = np.uintp(quarter + k)
        b = rotate(b, table[row, 2], -table[row, 3])
        c = rotate(c, table[row, 0], -table[row, 1])
        d = rotate(d, table[row, 4], -table[row, 5])
    even, odd, low, high = a + b, a - b, c + d, times_j(c - d)
    return even + low, odd + high, even - low, odd - high


@inlined
def _split_stage(data: Array, start: int, stop: int, points: int, table: Array) -> None:
    """One stage, on every group of `points` packs."""
    quarter = points >> 2
    for group in range(start, stop, points):
        for k in range(quarter):
            at, step = (group + k) * PACK, quarter * PACK
            store_four(data, at, step, _split(load_four(data, at, step), table, quarter, k))


@inlined
def _merge_stage(data: Array, start: int, stop: int, points: int, table: Array) -> None:
    quarter = points >> 2
    for group in range(start, stop, points):
        for k in range(quarter):
            at, step = (group + k) * PACK, quarter * PACK
            store_four(data, at, step, _merge(load_four(data, at, step), table, quarter, k))


@inlined
def _square_law(first: Array, second: Array, quarter: int, table: Array, are_complex: bool) -> None:
    for k in range(quarter):
        at, step = k * PACK, quarter * PACK
        a, b, c, d = _merge(load_four(first, at, step), table, quarter, k)
        e, f, g, h = _merge(load_four(second, at, step), table, quarter, k)
        if are_complex:
            power = powers(a, e), powers(b, f), powers(c, g), powers(d, h)
        else:
            power = a * a + e * e, b * b + f * f, c * c + g * g, d * d + h * h
        store_four(first, at, step, _split(power, table, quarter, k))


@kernel
def square_law_stage(first: Array, second: Array, size: int, table: Array, are_complex: bool) -> None:
    """In one pass: the last stage of two inverse transforms, a square, and its first forward stage, into `first`.

    The square is first² + second², or |first|² + j |second|² if they `are_complex`. The other stages are those of
    four transforms of size / 4 points.
    """
    if are_complex:
        _square_law(first, second, size >> 2, table, True)
    else:
        _square_law(first, second, size >> 2, table, False)


@inlined
def _pair_stage(data: Array, start: int, stop: int) -> None:
    for at in range(start * PACK, stop * PACK, 2 * PACK):
        a, b = load(data, at), load(data, at + PACK)
        store(data, at, a + b)
        store(data, at + PACK, a - b)


@inlined
def leaf_points(size: int) -> int:
    """The transforms work depth first, a leaf of so many points at a time, so that most stages stay in the cache."""
    while size > CACHED_POINTS:
        size >>= 2
    return size


@kernel
def forward_leaf(data: Array, size: int, start: int, table: Array) -> None:
    """Finish the bins of the leaf at `start`. Leaves are taken in rising order."""
    leaf, points = leaf_points(size), size
    while points >= 4:
        if start & (points - 1) == 0:
            _split_stage(data, start, start + max(points, leaf), points, table)
        points >>= 2
    if points == 2:
        _pair_stage(data, start, start + leaf)


@inlined
def _is_odd_power(size: int) -> bool:
    return size & 0x55555555 == 0


@inlined
def store_bins(data: Array, size: int, first: int, bins: Four, table: Array) -> None:
    """Four neighbouring bins for `inverse_leaf`. They pass its first stage while they are in registers."""
    a, b, c, d = bins
    merged = (a + b, a - b, c + d, c - d) if _is_odd_power(size) else _merge(bins, table, 1, 0)
    store_four(data, first * PACK, PACK, merged)


@kernel
def inverse_leaf(data: Array, size: int, start: int, table: Array) -> None:
    """Take in the leaf at `start` from `store_bins`, in rising order too. After the last, `data` is in time."""
    leaf, points = leaf_points(size), 8 if _is_odd_power(size) else 16
    stop = start + leaf
    while points <= size and stop & (points - 1) == 0:
        _merge_stage(data, stop - max(points, leaf), stop, points, table)
        points <<= 2
