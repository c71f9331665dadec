"""A chain of linear forms, multiplied out into one polyphase filter."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .errors import InputError
from .forms import LinearForm, frame_sizes

MAX_COEFFICIENTS = 1 << 22


@dataclass(frozen=True, eq=False)
class Response:
    """A filter on frames of samples: out[k, o] = Σ taps[o, i, t] · in[k + lead − t, i]."""

    taps: Array
    lead: int

    @classmethod
    def of(cls, forms: tuple[LinearForm, ...], frame_in: int | None = None, first: int | None = None) -> "Response":
        """Send an impulse through the forms from each place of a frame.

        Input frame 0 starts at position `first`. By default it ends at position 0, so that a decimator
        answers as soon as it has the sample that it keeps. Output frame 0 starts at position 0.
        """
        least_in, least_out = frame_sizes(forms)
        frame_in = frame_in or least_in
        frame_out = frame_in // least_in * least_out
        first = 1 - frame_in if first is None else first
        answers = []
        for start in range(first, first + frame_in):
            signal = np.ones(1)
            for form in forms:
                signal, start = form.apply(signal, start)
            if frame_in * max(len(signal), frame_out) > MAX_COEFFICIENTS:
                raise InputError(f"the filter is too large: it needs over {MAX_COEFFICIENTS:,} coefficients")
            answers.append((signal, start))
        # With frames of several samples on both sides, output must not run ahead of input.
        least_lead = int(frame_in > 1 and frame_out > 1)
        lead = max(least_lead, *(-(start // frame_out) for _, start in answers))
        length = max(1, *(lead - (-(start + len(signal)) // frame_out) for signal, start in answers))
        series = np.zeros((frame_in, length * frame_out), np.result_type(*(signal for signal, _ in answers)))
        for row, (signal, start) in zip(series, answers, strict=True):
            row[start + lead * frame_out :][: len(signal)] = signal
        return cls(series.reshape(frame_in, length, frame_out).transpose(2, 0, 1), lead)

    @classmethod
    def in_frames(cls, forms: tuple[LinearForm, ...], frame_in: int) -> "Response":
        """With frames that start at position 0 on both sides, and no more `lead` than it needs."""
        return cls.of(forms, frame_in, first=0).without_zeros()

    def without_zeros(self) -> "Response":
        used = np.flatnonzero(self.taps.any(axis=(0, 1)))
        return Response(self.taps[:, :, used[0] : used[-1] + 1], self.lead - int(used[0])) if len(used) else self

    def with_frames_ending_at_zero(self) -> "Response":
        """From input frames that start at position 0, to those that `of` takes by default."""
        if self.frame_in == 1 and self.lead >= 0:
            return self
        early = max(-self.lead, 0)
        taps = np.pad(self.taps, [(0, 0), (0, 0), (early, 1)])
        return Response(np.concatenate([taps[:, 1:], np.roll(taps[:, :1], 1, axis=2)], axis=1), self.lead + early + 1)

    @property
    def frame_out(self) -> int:
        return self.taps.shape[0]

    @property
    def frame_in(self) -> int:
        return self.taps.shape[1]

    @property
    def length(self) -> int:
        return self.taps.shape[2]

    def mean_power(self, levels: Array) -> float:
        """The time average of |output|² for independent symbols, uniform on `levels`."""
        spread = np.var(levels) * np.sum(np.abs(self.taps) ** 2)
        steady = np.sum(np.abs(np.mean(levels) * self.taps.sum(axis=(1, 2))) ** 2)
        return float(spread + steady) / self.frame_out

    def trimmed(self, energy_share: float) -> "Response":
        """Without the frames at each end that hold less than this share of the energy."""
        energy = np.sum(np.abs(self.taps) ** 2, axis=(0, 1))
        allowed = energy_share * energy.sum()
        start = min(int(np.searchsorted(np.cumsum(energy), allowed)), max(self.lead - 1, 0))
        stop = self.length - int(np.searchsorted(np.cumsum(energy[::-1]), allowed))
        return Response(self.taps[:, :, start:stop], self.lead - start)

    def real_taps(self, complex_in: bool, complex_out: bool) -> Array:
        """The taps between real channels, where a complex sample is two: its real and imaginary part."""
        re, im = self.taps.real, self.taps.imag
        parts = np.array([[re, -im], [im, re]])[: 1 + complex_out, : 1 + complex_in]
        return parts.transpose(2, 0, 3, 1, 4).reshape(self.frame_out * (1 + complex_out), -1, self.length)
