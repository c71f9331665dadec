"""Finding the wrong decisions in a page of samples.

Tables are indexed [level, position in the period], and `phase` is that position for the first sample. The loops run
over rows of whole packs and whole periods, where each lane has its own sums and thresholds.
"""

from math import gcd
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..kernels.jit import inlined, kernel
from ..kernels.simd import PACK, filled, is_zero, load, store, where_within

_GLANCE = 255  # samples that tell where the signal lies
_REACH = 3.0  # times their span; samples further from their middle do not count towards the means


@inlined
def _lanes(period: int) -> int:
    return period * PACK // gcd(period, PACK)


def level_sums(position: int, received: Array, sent: Array, order: int, period: int) -> Array:
    """The sums of the samples, and their counts, without far outliers."""
    received, sent = np.ascontiguousarray(received), np.ascontiguousarray(sent)
    glance = np.sort(received[:: len(received) // _GLANCE | 1])
    low, high = float(glance[len(glance) // 32]), float(glance[-1 - len(glance) // 32])
    middle, reach = received.dtype.type((low + high) / 2), received.dtype.type(_REACH * (high - low) or np.inf)
    return _sum_levels(position % period, received, sent, middle, reach, order, period)


@inlined
def _with_own(totals: Any, symbols: Any, level: Any, offset: Any, weight: Any) -> Any:
    sums, counts = totals
    own = filled(level)
    sums = where_within(symbols, own, own, sums + offset, sums)
    return sums, where_within(symbols, own, own, counts + weight, counts)


@kernel
def _sum_levels(
    phase: int, received: Array, sent: Array, middle: float, reach: float, order: int, period: int
) -> Array:
    lanes, real = _lanes(period), received.dtype.type
    found, spilled = np.zeros((2, order + 3, period)), np.empty((4, 2, PACK), received.dtype)
    whole, zero, low, high = len(received) // lanes * lanes, filled(real(0)), filled(-reach), filled(reach)
    for first in range(0, order, 4):
        for lane in range(0, lanes, PACK):
            a = b = c = d = zero, zero
            for at in range(lane, whole, lanes):
                offset, symbols = load(received, at) - filled(middle), load(sent, at)
                near = (
                    where_within(offset, low, high, offset, zero),
                    where_within(offset, low, high, filled(real(1)), zero),
                )
                a, b = _with_own(a, symbols, real(first), *near), _with_own(b, symbols, real(first + 1), *near)
                c, d = _with_own(c, symbols, real(first + 2), *near), _with_own(d, symbols, real(first + 3), *near)
            for level, (sums, counts) in enumerate((a, b, c, d)):
                store(spilled, 2 * level * PACK, sums)
                store(spilled, (2 * level + 1) * PACK, counts)
                for n in range(PACK):
                    place, count = (phase + lane + n) % period, spilled[level, 1, n]
                    found[0, first + level, place] += spilled[level, 0, n] + np.float64(middle) * count
                    found[1, first + level, place] += count
    for n in range(whole, len(received)):
        if 0 <= sent[n] < order and sent[n] == int(sent[n]) and abs(received[n] - middle) <= reach:
            found[0, int(sent[n]), (phase + n) % period] += received[n]
            found[1, int(sent[n]), (phase + n) % period] += 1
    return found[:, :order].copy()


@kernel
def midway_regions(sums: Array) -> tuple[Array, Array]:
    """The thresholds midway between the means, and the level of each region between them, rising."""
    _, order, period = sums.shape
    thresholds, levels = np.zeros((order - 1, period)), np.zeros((order, period), np.int64)
    for place in range(period):
        for level in range(order):
            mean, region = sums[0, level, place] / sums[1, level, place], 0
            for other in range(order):
                others_mean = sums[0, other, place] / sums[1, other, place]
                region += others_mean < mean or (other < level and not others_mean > mean)
            levels[region, place] = level
            for edge in range(max(region - 1, 0), min(region + 1, order - 1)):
                thresholds[edge, place] += mean / 2
    return thresholds, levels


def wrong_decisions(
    position: int, received: Array, sent: Array, thresholds: Array, levels: Array
) -> tuple[Array, Array]:
    """Their places, and the levels decided."""
    order, period = levels.shape
    received, sent = np.ascontiguousarray(received), np.ascontiguousarray(sent)
    edges = np.empty((order + 1, period), received.dtype)
    edges[0], edges[1:-1], edges[-1] = np.finfo(received.dtype).min, thresholds, np.inf
    places, decided, is_valid = _find_wrong(position % period, received, sent, edges, levels)
    if not is_valid:
        check_samples(position, received, sent, order)
    return places, decided


@kernel
def _find_wrong(phase: int, received: Array, sent: Array, edges: Array, levels: Array) -> tuple[Array, Array, bool]:
    """A sample that is not finite, or whose symbol is no level, lies outside its region too: that is checked here."""
    order, period = levels.shape
    lanes, real = _lanes(period), received.dtype.type
    lows, highs = np.empty((order, lanes), received.dtype), np.empty((order, lanes), received.dtype)
    for lane in range(lanes):
        place = (phase + lane) % period
        for region in range(order):
            level = levels[region, place]
            lows[level, lane], highs[level, lane] = edges[region, place], edges[region + 1, place]
    tops = np.nextafter(highs, real(-np.inf))
    places, found, lane = np.empty(len(received), np.int32), 0, 0
    for start in range(0, len(received), PACK):
        wrong = filled(real(1))
        if start + PACK <= len(received):
            symbols, low, top = load(sent, start), filled(real(np.nan)), filled(real(np.nan))
            for level in range(order):
                own, at = filled(real(level)), level * lanes + lane
                low = where_within(symbols, own, own, load(lows, at), low)
                top = where_within(symbols, own, own, load(tops, at), top)
            wrong = where_within(load(received, start), low, top, filled(real(0)), wrong)
        for n in range(0 if is_zero(wrong) else min(PACK, len(received) - start)):
            sample, symbol = received[start + n], sent[start + n]
            level = int(symbol) if 0 <= symbol < order else 0
            places[found] = start + n
            found += not ((symbol == level) & (lows[level, lane + n] <= sample) & (sample < highs[level, lane + n]))
        lane = lane + PACK if lane + PACK < lanes else 0
    decided, is_valid = np.empty(found, np.int64), True
    for n in range(found):
        sample, symbol, place, region = received[places[n]], sent[places[n]], (phase + places[n]) % period, 0
        is_valid &= np.isfinite(sample) and 0 <= symbol < order and symbol == np.floor(symbol)
        for edge in range(1, order):
            region += sample >= edges[edge, place]
        decided[n] = levels[region, place]
    return places[:found], decided, is_valid


def check_samples(position: int, received: Array, sent: Array, order: int) -> None:
    is_good = np.isfinite(received) & (sent >= 0) & (sent < order) & (sent == np.floor(sent))
    if is_good.all():
        return
    bad = int(np.argmin(is_good))
    if not np.isfinite(received[bad]):
        raise ValueError(f"received sample {position + bad} is {received[bad]}")
    raise InputError(f"sent symbol {position + bad} is {sent[bad]:g}, not one of 0 … {order - 1}")
