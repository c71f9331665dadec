"""Convolution of interleaved real channels as a plain sum, for short filters and short chunks."""

import numpy as np

from ..core.arrays import Array
from .jit import inlined, kernel
from .simd import LANES, PACK, filled, load, store, transpose

STRIP = 4 * PACK  # frames summed at a time: enough independent sums to keep the adders busy
_PAGE = 512  # frames taken apart at a time


@inlined
def _tiled_frames(floats: int, channels: int, count: int) -> int:
    """How many of `count` frames can be moved in tiles, whose rows reach past a frame but not past `floats`."""
    rows = -(-channels // LANES) * LANES
    return max(min(count, (floats - rows) // channels + 1), 0) // LANES * LANES if channels > 4 else 0


@inlined
def _few_apart(samples: Array, channels: int, count: int, planes: Array) -> None:
    """For a constant number of channels, which the compiler turns into shuffles."""
    for frame in range(count):
        for channel in range(channels):
            planes[channel, frame] = samples[np.uintp(frame * channels + channel)]


@inlined
def _few_interleaved(planes: Array, channels: int, count: int, out: Array) -> None:
    for frame in range(count):
        for channel in range(channels):
            out[np.uintp(frame * channels + channel)] = planes[channel, frame]


@inlined
def take_apart(samples: Array, channels: int, count: int, planes: Array) -> None:
    width, tiled = planes.shape[1], _tiled_frames(len(samples), channels, count)
    if channels == 1:
        for frame in range(count):
            planes[0, frame] = samples[frame]
    elif channels == 2:
        for frame in range(count):
            planes[0, frame], planes[1, frame] = samples[2 * frame], samples[2 * frame + 1]
    elif channels <= 4:
        _few_apart(samples, 3, count, planes) if channels == 3 else _few_apart(samples, 4, count, planes)
    else:
        for first in range(0, channels, LANES):
            for frame in range(0, tiled, LANES):
                transpose(samples, frame * channels + first, channels, planes, first * width + frame, width)
        for frame in range(tiled, count):
            for channel in range(channels):
                planes[channel, frame] = samples[frame * channels + channel]


@inlined
def interleave(planes: Array, channels: int, count: int, out: Array) -> None:
    """What a tile writes past a frame is overwritten by the next frame, so the first channels come last."""
    width, tiled = planes.shape[1], _tiled_frames(len(out), channels, count)
    if channels == 1:
        for frame in range(count):
            out[frame] = planes[0, frame]
    elif channels == 2:
        for frame in range(count):
            out[2 * frame], out[2 * frame + 1] = planes[0, frame], planes[1, frame]
    elif channels <= 4:
        _few_interleaved(planes, 3, count, out) if channels == 3 else _few_interleaved(planes, 4, count, out)
    else:
        for first in range((channels - 1) // LANES * LANES, -1, -LANES):
            for frame in range(0, tiled, LANES):
                transpose(planes, first * width + frame, width, out, frame * channels + first, channels)
        for frame in range(tiled, count):
            for channel in range(channels):
                out[frame * channels + channel] = planes[channel, frame]


@kernel
def convolve(samples: Array, weights: Array, terms: Array, bounds: Array, inputs: int, out: Array) -> None:
    """Output o sums weights[n] × channel terms[n, 0] at frame offset terms[n, 1], for n in bounds[o : o + 2]."""
    outputs = len(bounds) - 1
    frames = len(out) // outputs
    overlap = len(samples) // inputs - frames
    page_frames = -(-min(_PAGE, frames) // STRIP) * STRIP
    width = page_frames + overlap + LANES
    planes = np.zeros((inputs if inputs <= 2 else inputs + LANES, width), samples.dtype)
    sums = np.empty((outputs if outputs <= 2 else outputs + LANES, page_frames + LANES), samples.dtype)
    zero = filled(planes[0, 0])
    for page in range(0, frames, _PAGE):
        count = min(_PAGE, frames - page)
        take_apart(samples[page * inputs :], inputs, count + overlap, planes)
        for channel in range(outputs):
            for strip in range(0, count, STRIP):
                a, b, c, d = zero, zero, zero, zero
                for term in range(np.uintp(bounds[channel]), np.uintp(bounds[channel + 1])):
                    at, weight = terms[term, 0] * width + terms[term, 1] + strip, filled(weights[term])
                    a = a + weight * load(planes, at)
                    b = b + weight * load(planes, at + PACK)
                    c = c + weight * load(planes, at + 2 * PACK)
                    d = d + weight * load(planes, at + 3 * PACK)
                at = channel * sums.shape[1] + strip
                store(sums, at, a)
                store(sums, at + PACK, b)
                store(sums, at + 2 * PACK, c)
                store(sums, at + 3 * PACK, d)
        interleave(sums, outputs, count, out[page * outputs :])


@kernel
def convolve_on(history: Array, chunk: Array, terms: Array, out: Array) -> None:
    """One channel, for a short chunk, in one call: it also moves `history` on. The sums are those of `convolve`.

    A row of `terms` is a weight and its offset.
    """
    overlap, count = len(history), len(chunk)
    joined = np.empty(overlap + count + PACK, chunk.dtype)
    for n in range(overlap):
        joined[n] = history[n]
    for n in range(count + PACK):
        joined[np.uintp(overlap + n)] = chunk[n] if n < count else 0
    for n in range(overlap):
        history[n] = joined[np.uintp(count + n)]
    for strip in range(0, count, PACK):
        total = filled(chunk.dtype.type(0))
        for term in range(len(terms)):
            total = total + filled(terms[term, 0]) * load(joined, int(terms[term, 1]) + strip)
        store(joined, strip, total)  # no later strip reads it
    for n in range(count):
        out[n] = joined[n]
