"""The stages of a polyphase filter that is summed directly."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.response import Response
from ..jit import generated_kernel
from ..simd import LANES, PACK, filled, load, store
from .calls import STAGE_OPTIONS, STREAMS, floats, numbers_of
from .program import TILE_FRAMES, Planes, Tiles

_STRIP = 2 * PACK  # frames summed at a time
_SOURCE = """
def sums(row, memory, frame, count):
    first, hop, terms = numbers_of(row, 2, 3, row[0])
    places = floats(row, STREAMS + 7, terms, row[0])
    weights, planes = floats(row, STREAMS + 7 + terms, terms, memory[0]), floats(memory, 0, 0, memory[0])
    start, pitch = row[STREAMS + 2] + first * row[STREAMS + 3], hop * row[STREAMS + 3]
    zero = filled(weights.dtype.type(0))
    for strip in range(0, count, 2 * PACK):
        {started} = zero
        for term in range(terms):
            at = places[term] + strip
            x, y = load(planes, at), load(planes, at + PACK)
            {summed}
        at = start + strip
        {stored}
"""


@cache
def _summing(outputs: int) -> Callable[..., None]:
    """For so many output channels at once, which share each load."""
    each = range(outputs)
    summed = "w = filled(weights[np.uintp(term * {0} + {1})]); a{1} = a{1} + w * x; b{1} = b{1} + w * y"
    source = _SOURCE.format(
        started=" = ".join(f"a{n} = b{n}" for n in each),
        summed="; ".join(summed.format(outputs, n) for n in each),
        stored="; ".join(
            f"store(planes, at + {n} * pitch, a{n}); store(planes, at + {n} * pitch + PACK, b{n})" for n in each
        ),
    )
    helpers = {"filled": filled, "load": load, "store": store, "floats": floats, "numbers_of": numbers_of}
    return generated_kernel(source, "sums", helpers | {"np": np, "PACK": PACK, "STREAMS": STREAMS}, **STAGE_OPTIONS)


class _Group(NamedTuple):
    """Neighbouring output channels, and the terms that any of them has."""

    first: int
    hop: int
    channels: Array
    lags: Array
    weights: Array  # [term, output]


class DirectSums:
    """A response whose frames are those of the tiles. Its `cost` is in rough cycles a frame."""

    def __init__(self, response: Response, is_complex: bool, dtype: np.dtype) -> None:
        self.response, self.gives_complex = response, is_complex or np.iscomplexobj(response.taps)
        taps = response.real_taps(is_complex, self.gives_complex)
        # Real taps keep the parts of a complex stream apart, so only outputs of one part share loads.
        hop = 2 if is_complex and not np.iscomplexobj(response.taps) else 1
        self.cost, self._groups = taps.shape[1] * response.length / TILE_FRAMES / 4, []
        for part in range(hop):
            cycles, bounds = _grouping(taps[part::hop] != 0, dtype)
            self.cost += cycles / _STRIP
            for first, stop in bounds:
                own = taps[part::hop][first:stop]
                channels, lags = np.nonzero(own.any(axis=0))
                self._groups.append(
                    _Group(part + first * hop, hop, channels, lags, own[:, channels, lags].T.astype(dtype))
                )

    def on_tiles(self, tiles: Tiles, x: Planes) -> Planes:
        lead = self.response.lead
        out = tiles.planes(self.response.frame_out, self.gives_complex, tiles.bounded(x).lag + max(lead, 0))
        x.margin = max(x.margin, self.response.length - 1 - min(lead, 0))
        for group in self._groups:
            tiles.add(_summing(group.weights.shape[1]), out.lag, [x, out], partial(_numbers, group, x, min(lead, 0)))
        return out


def _numbers(group: _Group, x: Planes, shift: int) -> Array:
    places = x.start + group.channels * x.pitch + shift - group.lags
    weights = np.append(group.weights, np.zeros(group.weights.size % 2, group.weights.dtype))
    return np.concatenate([[group.first, group.hop, len(places)], places, weights.view(np.int64)])


def _grouping(is_term: Array, dtype: np.dtype) -> tuple[float, list[tuple[int, int]]]:
    """The cheapest way to take the outputs in groups whose sums fit the registers, and its cycles a strip."""
    vectors = dtype.itemsize  # registers for a strip of one channel
    most = max((2 * LANES - 2) // vectors - 1, 1)
    best: list[tuple[float, list[tuple[int, int]]]] = [(0.0, [])]
    for stop in range(1, len(is_term) + 1):
        ways, terms = [], np.zeros(is_term.shape[1:], bool)
        for first in range(stop - 1, max(stop - most, 0) - 1, -1):
            terms |= is_term[first]
            size = stop - first
            # Two products a cycle, or one load that straddles cache lines.
            cycles = np.count_nonzero(terms) * max(size * vectors / 2, vectors + size / 2 + 0.5) + size * vectors + 4
            ways.append((best[first][0] + cycles, [*best[first][1], (first, stop)]))
        best.append(min(ways))
    return best[-1]
