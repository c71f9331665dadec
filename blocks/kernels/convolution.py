"""Filters on frames of real channels: each picks its kernel and FFT size by cost, and keeps no state."""

import threading
from functools import cached_property
from math import log2

import numpy as np

from ..core.arrays import Array, read_only
from ..core.errors import InputError
from . import direct, fft, overlap_save
from .simd import LANES, PACK, aligned_empty

MAX_WORK_BYTES = 1 << 29
_CACHE_BYTES = 1 << 19
_PLANE_PADDING = 3  # packs; keeps the planes from falling on the same cache sets
_scratch = threading.local()


def _work(planes: int, size: int, dtype: np.dtype) -> Array:
    """Scratch memory, shared by all filters of a thread so that it stays in the cache."""
    shape = (planes, size + _PLANE_PADDING, PACK)
    size_bytes = planes * shape[1] * PACK * dtype.itemsize
    if len(getattr(_scratch, "memory", ())) < size_bytes:
        _scratch.memory = aligned_empty((size_bytes,), np.dtype(np.uint8))
    return np.ndarray(shape, dtype, _scratch.memory)


class _OverlapSave:
    """The choice of FFT size, and whole batches of segments. Costs are rough cycles a frame."""

    inputs: int
    outputs: int
    short_frames = 0  # up to so many, `direct.convolve_on` is the cheapest way

    def _plan(
        self, length: int, transforms: int, products: int, planes: int, dtype: np.dtype, segments: int = PACK
    ) -> None:
        self.overlap, self.dtype, self._planes, self.transforms = length - 1, dtype, planes, transforms
        self._slack = -self.overlap % LANES  # the kernels move whole tiles
        padded = self.overlap + self._slack
        costs = {}
        for size in (1 << bits for bits in range(6, 23)):
            work_bytes = (planes * PACK + 2 * products) * size * dtype.itemsize
            if size > padded and work_bytes <= MAX_WORK_BYTES:
                misses = 1 + 0.15 * max(log2(work_bytes / _CACHE_BYTES), 0)
                cycles = (
                    transforms * (2.5 * log2(size) + 8)
                    + 4 * products
                    + 12 * (self.inputs + self.outputs) * segments / PACK
                )
                costs[size] = misses * cycles / segments * size / (size - padded)
        if not costs:
            raise InputError(
                f"the filter is too large for memory: {length:,} taps in each of {self.inputs * self.outputs} "
                f"branches need over {MAX_WORK_BYTES >> 20} MB"
            )
        self.size = min(costs, key=costs.__getitem__)
        self.cost = costs[self.size]
        self._hop = self.size - padded
        self.granule = segments * self._hop  # frames that fill every lane
        self.method = f"FFTs of {self.size} points"

    @property
    def _table(self) -> Array:
        return fft.twiddles(self.size, self.dtype)

    def _responses(self, taps: Array) -> Array:
        bins = fft.bin_order(self.size)
        spectra = np.fft.fft(taps, self.size)[..., bins] / self.size
        return np.stack([spectra.real, spectra.imag], axis=-1).astype(self.dtype, order="C")

    def _run(self, head: Array, samples: Array, late: int, out: Array) -> None:
        raise NotImplementedError

    def _fill(self, samples: Array, out: Array) -> None:
        """Compute `out` from `samples`, which hold `overlap` frames more."""
        batch = self.granule * self.outputs
        if len(out) % batch == 0:
            self._run(read_only(samples), read_only(samples), 0, out)
            return
        batches = len(out) // batch + 1
        padded = np.zeros((batches * self.granule + self.overlap) * self.inputs, self.dtype)
        padded[: len(samples)] = samples
        whole = np.empty(batches * batch, self.dtype)
        self._run(read_only(padded), read_only(padded), 0, whole)
        out[:] = whole[: len(out)]

    def into(self, samples: Array, out: Array) -> None:
        raise NotImplementedError

    def takes_apart(self, floats: int) -> bool:
        """Whether `after` can take a chunk of so many."""
        return self.granule > 1 and floats % (self.granule * self.inputs) == 0 and self.overlap < self._hop - 1

    def after(self, history: Array, chunk: Array) -> Array:
        """As if called with both joined, but without copying the chunk. `history` holds under overlap + 1 frames."""
        head = read_only(np.concatenate([history, chunk[: self._hop * self.inputs]]))
        out = np.empty(len(chunk) // self.inputs * self.outputs, self.dtype)
        self._run(head, read_only(chunk), len(history), out)
        return out

    def __call__(self, samples: Array) -> Array:
        out = np.empty(max(len(samples) // self.inputs - self.overlap, 0) * self.outputs, self.dtype)
        self.into(samples, out)
        return out


class Convolution(_OverlapSave):
    """out[k, o] = Σ taps[o, i, t] · in[k + overlap − t, i], for every frame k whose inputs are all there."""

    def __init__(self, taps: Array, dtype: np.dtype) -> None:
        self.outputs, self.inputs, length = taps.shape
        channels = self.inputs + self.outputs
        self._taps = taps
        moving = 0.75 if self.inputs == self.outputs == 2 else 1.5  # complex samples are cheap to take apart
        self._direct_cost = 4 * np.count_nonzero(taps) / PACK + moving * channels
        self._plan(length, channels, self.inputs * self.outputs, channels, dtype)
        self._uses_fft = self.cost < self._direct_cost
        if self._uses_fft:
            self.overlap += self._slack
        else:
            self.cost, self.granule, self.method = self._direct_cost, 1, "summed directly"
        if channels == 2:
            self.short_frames = min(int(self.granule * self.cost / self._direct_cost) if self._uses_fft else 1024, 1024)

    # The tables are made on first use: a filter that fusion replaces never needs them.

    @cached_property
    def _spectra(self) -> Array:
        return self._responses(self._taps)

    @cached_property
    def _sum(self) -> tuple[Array, Array, Array]:
        """The weights, terms and bounds of `direct.convolve`."""
        output, channel, lag = np.nonzero(self._taps)
        terms = np.stack([channel, self.overlap - lag], axis=1)
        return (
            self._taps[output, channel, lag].astype(self.dtype),
            terms,
            np.searchsorted(output, range(self.outputs + 1)),
        )

    @cached_property
    def short_sum(self) -> Array:
        """The terms of `direct.convolve_on`."""
        return np.column_stack([self._sum[0], self._sum[1][:, 1]]).astype(self.dtype)

    def _run(self, head: Array, samples: Array, late: int, out: Array) -> None:
        work = _work(self._planes, self.size, self.dtype)
        overlap_save.convolve(head, samples, late, self._spectra, self._table, self._hop, work, out)

    def into(self, samples: Array, out: Array) -> None:
        frames = len(out) // self.outputs
        whole = frames - frames % self.granule if self._uses_fft else 0
        if whole:
            self._fill(samples, out[: whole * self.outputs])
        if frames > whole:
            rest, rest_out = samples[whole * self.inputs :], out[whole * self.outputs :]
            if self._uses_fft and (frames - whole) * self._direct_cost > self.granule * self.cost:
                self._fill(rest, rest_out)
            else:
                direct.convolve(read_only(rest), *self._sum, self.inputs, rest_out)


class SquareLawConvolution(_OverlapSave):
    """Like `Convolution` by `before`, then the sum of squares of each pair of channels, then by `after`.

    Where the input `is_complex`, `before` must be the real form of a complex filter.
    """

    def __init__(self, before: Array, after: Array, dtype: np.dtype, is_complex: bool = False) -> None:
        self.inputs, self.outputs, self._is_complex = before.shape[1], after.shape[0], is_complex
        if is_complex:
            before = before[::2, ::2] + 1j * before[1::2, ::2]
            after = np.pad(after, [(0, 0), (0, after.shape[1] % 2), (0, 0)])
            after = after[:, ::2] - 1j * after[:, 1::2]
        (fields, inputs), branches = before.shape[:2], after.shape[1]
        channels, products = inputs + self.outputs, fields * inputs + branches * (self.outputs + 1)
        length = before.shape[2] + after.shape[2] - 1
        self._plan(length, channels + fields + branches, products, channels + 2, dtype, PACK >> is_complex)
        self.overlap += self._slack
        self._before, self._after = self._responses(before), self._responses(after)

    def _run(self, head: Array, samples: Array, late: int, out: Array) -> None:
        work, filters = _work(self._planes, self.size, self.dtype), (self._before, self._after, self._table)
        overlap_save.convolve_square_convolve(head, samples, late, *filters, self._hop, self._is_complex, work, out)

    def into(self, samples: Array, out: Array) -> None:
        if len(out):
            self._fill(samples, out)
