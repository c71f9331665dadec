"""Overlap-save convolution of interleaved real channels, a *batch* of PACK segments at a time.

The taps are real, so two segments share each complex transform: one as its real part, one as its imaginary part.
`work` is scratch memory with one plane of packs for each spectrum. The first segment is read from `head`, and the
others from `samples`, which may start `late` by up to a hop. So a history needs no joining to its chunk.
"""

from typing import Any

import numpy as np

from ..core.arrays import Array
from .fft import Four, forward_leaf, inverse_leaf, leaf_points, load_four, square_law_stage, store_bins, store_four
from .jit import inlined, kernel
from .simd import LANES, PACK, add_rotated, filled, load, transpose_from_list, transpose_to_list


@kernel
def _places(planes: Array, parts: int) -> Array:
    """Where each float of LANES frames belongs. A channel has so many `parts`, each in its half of a pack."""
    places = np.empty((LANES, len(planes), parts), np.int64)
    for frame, channel, part in np.ndindex(places.shape):
        places[frame, channel, part] = (channel * planes.shape[1] + frame) * PACK + part * LANES
    return places.reshape(-1)


@kernel
def _gather(head: Array, samples: Array, start: int, hop: int, planes: Array, size: int, parts: int) -> None:
    """Spread the segments of a batch, `hop` floats apart, over the lanes: a plane for each channel."""
    top, top_at = (head, 0) if start <= 0 else (samples, start)
    places, step, at = _places(planes, parts), 2 * hop // parts, 0
    for to in range(0, size * PACK, LANES * PACK):
        for first in range(0, len(places), LANES):
            transpose_to_list(top, top_at + at, samples, start + at, step, planes, to, places, first)
            if parts == 1:
                odd = start + hop + at
                transpose_to_list(samples, odd, samples, odd, step, planes, to + LANES, places, first)
            at += LANES


@kernel
def _scatter(planes: Array, size: int, hop: int, samples: Array, start: int, halves: int) -> None:
    """The reverse, for the last `hop` frames: those that did not wrap around. One of the `halves` is the real parts."""
    places, at, floats = _places(planes, 1), start * len(planes), hop * len(planes)
    for packs in range((size - hop) * PACK, size * PACK, LANES * PACK):
        for first in range(0, len(places), LANES):
            for half in range(halves):
                transpose_from_list(
                    planes, packs + half * LANES, places, first, samples, at + half * floats, halves * floats
                )
            at += LANES


@inlined
def _weighed(total: Any, spectra: Array, responses: Array, channel: int, k: int) -> Any:
    row, place = np.uintp(channel), np.uintp(k)
    spectrum = load(spectra, (channel * spectra.shape[1] + k) * PACK)
    return add_rotated(total, spectrum, responses[row, place, 0], responses[row, place, 1])


@inlined
def _four_weighed(totals: Four, spectra: Array, responses: Array, channel: int, k: int) -> Four:
    """Add one channel's spectrum × response to four neighbouring bins."""
    return (
        _weighed(totals[0], spectra, responses, channel, k),
        _weighed(totals[1], spectra, responses, channel, k + 1),
        _weighed(totals[2], spectra, responses, channel, k + 2),
        _weighed(totals[3], spectra, responses, channel, k + 3),
    )


@inlined
def _add_branch(
    spectra: Array, responses: Array, start: int, stop: int, branch: int, table: Array, total: Array
) -> None:
    """Add the one spectrum × its response to some bins of `total`. The last branch leaves them for `inverse_leaf`."""
    zero, (branches, size) = filled(total.dtype.type(0)), responses.shape[:2]
    for k in range(start, stop, 4):
        totals = load_four(total, k * PACK, PACK) if branch else (zero, zero, zero, zero)
        totals = _four_weighed(totals, spectra, responses[branch:], 0, k)
        if branch + 1 < branches:
            store_four(total, k * PACK, PACK, totals)
        else:
            store_bins(total, size, k, totals, table)


@inlined
def _filter_leaf(spectra: Array, responses: Array, size: int, start: int, table: Array, plane: Array) -> None:
    """One leaf of one output channel, from the spectra of all input channels."""
    zero = filled(plane.dtype.type(0))
    for k in range(start, start + leaf_points(size), 4):
        totals = zero, zero, zero, zero
        for channel in range(len(spectra)):
            totals = _four_weighed(totals, spectra, responses, channel, k)
        store_bins(plane, size, k, totals, table)
    inverse_leaf(plane, size, start, table)


@kernel
def convolve(
    head: Array, samples: Array, late: int, responses: Array, table: Array, hop: int, work: Array, out: Array
) -> None:
    """Filter by `responses[output, input, bin]`. Needs a plane for each channel in and out."""
    outputs, inputs, size = responses.shape[:3]
    spectra, results = work[:inputs], work[inputs:]
    for start in range(0, len(out) // outputs, PACK * hop):
        _gather(head, samples, start * inputs - late, hop * inputs, spectra, size, 1)
        for leaf in range(0, size, leaf_points(size)):
            for channel in range(inputs):
                forward_leaf(spectra[channel], size, leaf, table)
            for channel in range(outputs):
                _filter_leaf(spectra, responses[channel], size, leaf, table, results[channel])
        _scatter(results, size, hop, out, start, 2)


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
        _gather(head, samples, start * floats - late, hop * floats, spectra, size, 1 + is_complex)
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
                    _add_branch(work[-2:], after[channel], leaf, leaf + step, branch, table, results[channel])
        for channel in range(outputs):
            for leaf in range(0, size, leaf_points(size)):
                inverse_leaf(results[channel], size, leaf, table)
        _scatter(results, size, hop, out, start, 2 - is_complex)
