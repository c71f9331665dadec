"""Overlap-save convolution of interleaved real channels, a *batch* of PACK segments at a time.

The taps are real, so two segments share each complex transform: one as its real part, one as its imaginary part.
`work` is scratch memory with one plane of packs for each spectrum. The first segment is read from `head`, and the
others from `samples`, which may start `late` by up to a hop. So a history needs no joining to its chunk.
"""

from typing import Any

import numpy as np

from ..core.arrays import Array
from .fft import forward_leaf, inverse_leaf, leaf_points, square_law_stage
from .jit import inlined, kernel
from .simd import LANES, PACK, load, rotate, store, transpose, transpose_after


@kernel
def _gather(
    head: Array, samples: Array, start: int, hop: int, planes: Array, size: int, is_complex: bool, tile: Array
) -> None:
    """Spread the segments of a batch, `hop` floats apart, over the lanes: a plane for each channel."""
    channels, plane_floats = len(planes), planes.shape[1] * PACK
    top, top_at = (head, 0) if start <= 0 else (samples, start)
    frame, channel, rows = 0, 0, LANES >> is_complex
    for column in range(0, size * channels << is_complex, LANES):
        if is_complex:
            transpose_after(top, top_at + column, samples, start + column, hop, tile, LANES)
        else:
            transpose_after(top, top_at + column, samples, start + column, 2 * hop, tile, PACK)
            transpose(samples, start + hop + column, 2 * hop, tile, LANES, PACK)
        for row in range(rows):
            store(planes, channel * plane_floats + frame * PACK, load(tile, row * PACK))
            channel += 1
            if channel == channels:
                frame, channel = frame + 1, 0


@kernel
def _scatter(planes: Array, size: int, hop: int, samples: Array, start: int, halves: int, tile: Array) -> None:
    """The reverse, for the last `hop` frames: those that did not wrap around. One of the `halves` is the real parts."""
    channels, plane_floats = len(planes), planes.shape[1] * PACK
    frame, channel = size - hop, 0
    for column in range(0, hop * channels, LANES):
        for row in range(LANES):
            store(tile, row * PACK, load(planes, channel * plane_floats + frame * PACK))
            channel += 1
            if channel == channels:
                frame, channel = frame + 1, 0
        for half in range(halves):
            at = (start + half * hop) * channels + column
            transpose(tile, half * LANES, PACK, samples, at, halves * hop * channels)


@inlined
def _weigh(spectrum: Array, response: Array, start: int, stop: int, total: Array, is_first: bool) -> None:
    """Add spectrum × response to some bins of `total`, or start them."""
    for k in range(start, stop):
        product = rotate(load(spectrum, k * PACK), response[np.uintp(k), 0], response[np.uintp(k), 1])
        store(total, k * PACK, product if is_first else product + load(total, k * PACK))


@inlined
def _weighed(spectra: Array, responses: Array, channel: int, k: int) -> Any:
    row, place = np.uintp(channel), np.uintp(k)
    spectrum = load(spectra, (channel * spectra.shape[1] + k) * PACK)
    return rotate(spectrum, responses[row, place, 0], responses[row, place, 1])


@inlined
def _weigh_four(spectra: Array, responses: Array, first: int, start: int, stop: int, total: Array) -> None:
    """The same for four channels at once, which loads and stores `total` less often."""
    for k in range(start, stop):
        pair = _weighed(spectra, responses, first, k) + _weighed(spectra, responses, first + 1, k)
        four = pair + (_weighed(spectra, responses, first + 2, k) + _weighed(spectra, responses, first + 3, k))
        store(total, k * PACK, four + load(total, k * PACK) if first else four)


@kernel
def _filter_leaf(spectra: Array, responses: Array, size: int, start: int, table: Array, plane: Array) -> None:
    """One leaf of one output channel, from the spectra of all input channels."""
    stop, fours = start + leaf_points(size), len(spectra) // 4 * 4
    for channel in range(0, fours, 4):
        _weigh_four(spectra, responses, channel, start, stop, plane)
    for channel in range(fours, len(spectra)):
        _weigh(spectra[channel], responses[channel], start, stop, plane, channel == 0)
    inverse_leaf(plane, size, start, table)


@kernel
def convolve(
    head: Array, samples: Array, late: int, responses: Array, table: Array, hop: int, work: Array, out: Array
) -> None:
    """Filter by `responses[output, input, bin]`. Needs a plane for each channel in and out, and one more."""
    outputs, inputs, size = responses.shape[:3]
    spectra, results, tile = work[:inputs], work[inputs : inputs + outputs], work[-1]
    for start in range(0, len(out) // outputs, PACK * hop):
        _gather(head, samples, start * inputs - late, hop * inputs, spectra, size, False, tile)
        for leaf in range(0, size, leaf_points(size)):
            for channel in range(inputs):
                forward_leaf(spectra[channel], size, leaf, table)
            for channel in range(outputs):
                _filter_leaf(spectra, responses[channel], size, leaf, table, results[channel])
        _scatter(results, size, hop, out, start, 2, tile)


@kernel
def convolve_square_convolve(
    head: Array,
    samples: Array,
    late: int,
    before: Array,
    after: Array,
    table: Array,
    hop: int,
    is_complex: bool,
    work: Array,
    out: Array,
) -> None:
    """Filter, take |·|², and filter again, without leaving the lanes. Needs a plane for each channel and two more.

    Outputs 2k and 2k + 1 of `before` are the real and imaginary part of the field whose power is input k of `after`.

    If the input `is_complex`, a transform takes one segment of it, which halves the batch and the products. Then those
    outputs are two fields, and their powers are the parts of that input. The results are the real parts.
    """
    inputs, size = before.shape[1:3]
    outputs, branches = after.shape[:2]
    spectra, results = work[:inputs], work[inputs : inputs + outputs]
    power, other, quarter = work[-2], work[-1], size >> 2
    step, floats = leaf_points(quarter), inputs << is_complex
    for start in range(0, len(out) // outputs, PACK * hop >> is_complex):
        _gather(head, samples, start * floats - late, hop * floats, spectra, size, is_complex, other)
        for channel in range(inputs):
            for leaf in range(0, size, leaf_points(size)):
                forward_leaf(spectra[channel], size, leaf, table)
        for branch in range(branches):
            is_pair = 2 * branch + 1 < len(before)
            for leaf in range(0, size, step):
                _filter_leaf(spectra, before[2 * branch], quarter, leaf, table, power)
                if is_pair:
                    _filter_leaf(spectra, before[2 * branch + 1], quarter, leaf, table, other)
            square_law_stage(power, other if is_pair else power, size, table, is_complex)
            for leaf in range(0, size, step):
                forward_leaf(power, quarter, leaf, table)
                for channel in range(outputs):
                    _weigh(power, after[channel, branch], leaf, leaf + step, results[channel], branch == 0)
        for channel in range(outputs):
            for leaf in range(0, size, leaf_points(size)):
                inverse_leaf(results[channel], size, leaf, table)
        _scatter(results, size, hop, out, start, 2 - is_complex, other)
