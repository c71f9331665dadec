"""What a block may declare about itself. Fusion and closed forms work from these alone."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from .arrays import Array


def convolve(first: Array, second: Array) -> Array:
    """Full convolution in double precision, for design."""
    if min(len(first), len(second)) < 200:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    size = 1 << (length - 1).bit_length()
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        return np.fft.ifft(np.fft.fft(first, size) * np.fft.fft(second, size))[:length]
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:length]


@dataclass(frozen=True, eq=False)
class Linear:
    """A linear, time-invariant filter: y[m] = Σ x[n] taps[m·down − n·up + origin].

    Its band limit is that of its taps.
    """

    taps: Array
    origin: int = 0
    up: int = 1
    down: int = 1

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.up, self.down)

    @property
    def period(self) -> int:
        """A shift of the input by this many samples only shifts the output."""
        return self.ratio.denominator

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.taps)

    def apply(self, signal: Array, start: int) -> tuple[Array, int]:
        """The answer to a short signal at position `start`, and the answer's position."""
        stuffed = np.zeros(len(signal) * self.up, signal.dtype)
        stuffed[:: self.up] = signal
        full = convolve(stuffed[: len(stuffed) - self.up + 1], self.taps)
        first = start * self.up - self.origin
        kept = full[-first % self.down :: self.down]
        return kept if len(kept) else np.zeros(1, full.dtype), -(-first // self.down)


@dataclass(frozen=True, eq=False)
class Periodic:
    """A periodic multiplier: y[n] = x[n] values[n mod period]."""

    values: Array

    ratio = Fraction(1)

    @property
    def period(self) -> int:
        return len(self.values)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    def apply(self, signal: Array, start: int) -> tuple[Array, int]:
        return signal * self.values[(start + np.arange(len(signal))) % self.period], start


@dataclass(frozen=True, eq=False)
class Memoryless:
    """A map of each sample on its own: y[n] = function(x[n], …), with an argument for each input.

    After those it gets white Gaussian noise of each standard deviation in `noises`. Fusion may compile a function that
    is a `functools.partial` of a plain one with keywords, and run that in the block's place.
    """

    function: Callable[..., Any]
    noises: tuple[float, ...] = ()


@dataclass(frozen=True)
class Continuous:
    """It acts on a waveform and not on its samples, so any rate that carries the waveform gives the same."""


@dataclass(frozen=True)
class SquareLaw:
    """The memoryless map y[n] = |x[n]|²."""


@dataclass(frozen=True)
class GaussianNoise:
    """Added white Gaussian noise."""

    variance: float


class PhaseRole(Enum):
    """What a block does with a constant phase on the whole of a field."""

    REMEMBERS = auto()  # it takes no field, and all that it keeps of the distant past is such a phase on its output
    PASSES = auto()  # its output turns by as much, but for noise that has no phase of its own
    IGNORES = auto()


LinearForm = Linear | Periodic
Form = Linear | Periodic | Memoryless | SquareLaw | GaussianNoise | Continuous


def frame_sizes(forms: tuple[LinearForm, ...]) -> tuple[int, int]:
    """The fewest samples in, and the samples out, after which a chain of linear forms repeats."""
    frame_in, ratio = 1, Fraction(1)
    for form in forms:
        frame_in = lcm(frame_in, (ratio / form.period).denominator)
        ratio *= form.ratio
    return frame_in, int(frame_in * ratio)
