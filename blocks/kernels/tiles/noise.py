"""White Gaussian noise in planes. It follows from a key, a position and the samples a frame."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ..jit import inlined
from ..maths import near_cosine, near_sine, positive_log
from ..random import random_word
from ..simd import in_wide_vectors
from .calls import LAG, PHASES, Pointer, numbers_of, plane, stage
from .program import Planes, Tiles

_PAGE_BITS = 20  # each pair of planes has new keys after 2 ** _PAGE_BITS frames
u64, u32, i32, f32 = np.uint64, np.uint32, np.int32, np.float32


@inlined
def _scrambled(count: Any, first_key: Any, second_key: Any) -> Any:
    """Wellons' triple32 mix, with a key ahead of each of the first two rounds."""
    z = u32(count + first_key)
    z = u32(u32(z ^ (z >> u32(17))) * u32(0xED5AD4BB))
    z = u32(u32(z ^ (z >> u32(11)) ^ second_key) * u32(0xAC4C1B51))
    z = u32(u32(z ^ (z >> u32(15))) * u32(0x31848BAB))
    return u32(z ^ (z >> u32(14)))


@inlined
def _pairs(one: Any, two: Any, first: int, std: Any, sines: Array, cosines: Array) -> None:
    """Box–Muller on 32-bit words, which every vector unit multiplies. Short loops keep more of it busy than one."""
    a, b, c, d = u32(u32(one) + u32(first)), u32(one >> u64(32)), u32(u32(two) + u32(first)), u32(two >> u64(32))
    for n in range(len(sines)):
        high, word = _scrambled(u32(n), a, b), _scrambled(u32(n), c, d)
        # The radius takes 31 bits of one word and 12 of the other, so the tails are Gaussian out to 7.8 σ.
        low = f32(i32(word & u32(0xFFF))) * f32(2.0**-43) + f32(2.0**-44)
        uniform = f32(i32(high >> u32(1))) * f32(2.0**-31) + low
        sines[n] = uniform if high & u32(1) else -uniform  # the sign mirrors the angle, which lies within ±π/2
        cosines[n] = f32(i32(word | u32(0xFFF))) * f32(np.pi * 2.0**-32)
        in_wide_vectors()
    for n in range(len(sines)):
        signed = f32(sines[n])
        sines[n] = np.copysign(std * np.sqrt(np.abs(f32(2) * positive_log(np.abs(signed)))), signed)
        in_wide_vectors()
    for n in range(len(sines)):
        radius, angle = f32(sines[n]), f32(cosines[n])
        sines[n], cosines[n] = radius * near_sine(angle), radius * near_cosine(angle)
        in_wide_vectors()


@stage
def _normals(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    key, std = numbers_of(row, 1, 1, u64(0))[0], f32(numbers_of(row, 1, 2, 0.0)[1])
    done = 0
    while done < count:
        page, first = divmod(frame - row[LAG] + done, 1 << _PAGE_BITS)
        stop = min(count, done + (1 << _PAGE_BITS) - first)
        for phase in range(0, row[PHASES], 2):
            sines, cosines = plane(row, memory, 0, phase, stop), plane(row, memory, 0, phase + 1, stop)
            word = 2 * (page * row[PHASES] + phase)
            _pairs(random_word(key, word), random_word(key, word + 1), first, std, sines[done:], cosines[done:])
        done = stop


def white_noise(tiles: Tiles, key: int, std: float, phases: int, lag: int) -> Planes:
    """Stages that ask for the same noise share its planes."""
    if (known_by := ("noise", key, std, phases, lag)) not in tiles.shared:
        tiles.shared[known_by] = noise = tiles.planes(phases, False, lag)
        noise.spare = phases % 2
        tiles.add(_normals, lag, [noise], np.array([key, np.array(std, float).view(u64)], u64))
    return tiles.shared[known_by]
