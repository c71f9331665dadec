"""The stages that move samples: in from arrays, out to arrays, and on to the next tile."""

from typing import Any

import numpy as np

from ..direct import interleave, take_apart
from ..jit import inlined, inlined_view
from ..simd import LANES
from .calls import LAG, PHASES, STREAMS, Pointer, floats, numbers_of, plane, stage


@inlined_view
def _both_sides(row: Pointer, memory: Pointer, frame: int) -> Any:
    """The channels, the array from this frame on, and the planes."""
    channels, address, first, stop = numbers_of(row, 1, 4, row[0])
    samples = floats(address, (frame - first) * channels, (stop - frame) * channels, memory[0])
    return channels, samples, floats(memory, row[STREAMS], (channels + LANES, row[STREAMS + 1]), memory[0])


@stage
def take_in(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    channels, samples, planes = _both_sides(row, memory, frame)
    take_apart(samples, channels, count, planes)


@stage
def give_out(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    channels, samples, planes = _both_sides(row, memory, frame)
    interleave(planes, channels, count, samples)


@inlined
def frames_within(row: Pointer, frame: int, count: int, phase: int, start: int, stop: int) -> tuple[int, int]:
    """The frames of a tile whose sample `phase` has a position from `start` to before `stop`."""
    phases, first = row[PHASES], frame - row[LAG]
    if start <= first * phases and (first + count) * phases <= stop:
        return 0, count
    low = min(max(-((phase - start) // phases) - first, 0), count)
    return low, min(max(-((phase - stop) // phases) - first, low), count)


@stage
def clear_outside(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    """A stream is zero before its start and after its end, whatever the stages ahead make of those times."""
    parts, start, stop = numbers_of(row, 1, 3, row[0])
    for phase in range(row[PHASES]):
        low, high = frames_within(row, frame, count, phase, start, stop)
        for part in range(parts if high - low < count else 0):
            samples = plane(row, memory, 0, phase * parts + part, count)
            for n in range(count):
                samples[n] = samples[n] if low <= n < high else 0


@stage
def keep_margin(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    """The stream is given from its margin on. That takes the latest frames, for the next tile to look back at."""
    channels, margin = numbers_of(row, 1, 2, row[0])
    for channel in range(channels):
        samples = plane(row, memory, 0, channel, margin + count)
        for n in range(margin):
            samples[n] = samples[np.uintp(n + count)]
