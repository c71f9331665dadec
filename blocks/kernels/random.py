"""Random numbers that follow from a key and a stream position alone.

Word n is the SplitMix64 mix of the n-th term of a Weyl sequence (Steele, Lea and Flood, OOPSLA 2014).
The key sets the start of the sequence and enters again between the two rounds, so that the streams of
two keys are not shifted copies of each other.
"""

import numpy as np

from ..core.arrays import Array
from .jit import kernel
from .maths import near_cosine, near_sine, positive_log
from .simd import in_wide_vectors

_PAGE = 256  # normal numbers are made in whole pages, cut by position
_PAIRS = _PAGE // 2
u64, f32 = np.uint64, np.float32


@kernel
def random_word(key: np.uint64, index: int) -> np.uint64:
    z = key + u64(index) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27)) ^ key) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel
def _integers(key: np.uint64, first_word: int, order: np.uint64, out: Array) -> None:
    order = u64(np.uint32(order))  # tells the compiler that a short multiplication will do
    for n in range(len(out) // 2):
        word = random_word(key, first_word + n)
        out[2 * n] = np.int32(((word & u64(0xFFFFFFFF)) * order) >> u64(32))
        out[2 * n + 1] = np.int32(((word >> u64(32)) * order) >> u64(32))


def random_integers(key: int, position: int, count: int, order: int, dtype: np.dtype) -> Array:
    """Samples `position` onwards of a stream that is uniform on 0 … order − 1, to within 2⁻³²."""
    skip = position % 2
    out = np.empty((skip + count + 1) // 2 * 2, dtype)
    _integers(u64(key), position // 2, u64(order), out)
    return out[skip : skip + count]


@kernel
def _normals(key: np.uint64, first_page: int, scale: np.float32, out: Array) -> None:
    """Box–Muller. The radius takes 63 random bits, so the tails are Gaussian out to 9.3 σ."""
    for page in range(len(out) // _PAGE):
        values = out[page * _PAGE : (page + 1) * _PAGE]
        first = (first_page + page) * _PAGE
        for n in range(_PAIRS):  # short loops keep more of the processor busy than one
            values[n] = f32(np.int64(random_word(key, first + n) >> u64(1)) | 1) * f32(2.0**-63)
        for n in range(_PAIRS):
            values[n] = scale * np.sqrt(f32(2) * -positive_log(values[n]))
            in_wide_vectors()
        for n in range(_PAIRS):
            radius, word = values[n], np.int64(random_word(key, first + _PAIRS + n))
            # An angle within ±π/2; one more bit mirrors it to the other half.
            angle = f32(np.int32(word >> 32)) * f32(np.pi * 2.0**-32)
            values[n] = radius * near_sine(angle)
            values[_PAIRS + n] = (radius if word & 1 else -radius) * near_cosine(angle)
            in_wide_vectors()


def random_normals(key: int, position: int, count: int, std: float = 1.0) -> Array:
    """Samples `position` onwards of a stream of independent Gaussian numbers, as float32."""
    page, skip = divmod(position, _PAGE)
    out = np.empty(-(-(skip + count) // _PAGE) * _PAGE, np.float32)
    _normals(u64(key), page, f32(std), out)
    return out[skip : skip + count]
