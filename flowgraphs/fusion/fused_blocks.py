"""The blocks that fusion puts in."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil
from typing import Any, Self

import numpy as np

from ...blocks import REAL, Block, GaussianNoise, Linear, Stream, param, random_normals
from ...blocks.core.arrays import Array, real_type
from ...blocks.core.forms import LinearForm, SquareLaw, convolve, frame_sizes
from ...blocks.core.response import Response
from ...blocks.filters.polyphase import Polyphase
from ...blocks.kernels.convolution import Convolution, SquareLawConvolution
from ...blocks.responses.filters import colouring_taps, kaiser
from .resampling import at_lowest_rate, pruned


class Fused(Block):
    """Stands for `members`: prepared blocks in a row."""

    members: Any = param((), "the blocks that it stands for")
    summary = ""

    @classmethod
    def of(cls, members: Sequence[Block], stream: Stream, seed: int) -> Self:
        return cls(members=tuple(members)).prepare(stream, seed=seed, name=cls.name_of(members))

    @staticmethod
    def name_of(members: Sequence[Block]) -> str:
        names = [member.name for member in members if not isinstance(member, Resampling)] or [members[0].name]
        return names[0] if len(names) == 1 else f"{names[0]} … {names[-1]}"


def at_rate(stream: Stream, share: Fraction) -> Stream:
    """The same waveform at this share of its sample rate."""
    rate_hz = stream.rate_hz and float(stream.rate_hz * share)
    transient = ceil(stream.transient * share)
    return replace(stream, rate_hz=rate_hz, transient=transient, levels=None, shaping=(), alias_free_hz=None)


class Resampling(Polyphase):
    """Interpolates and keeps samples, with no filter against aliases: the samples that it gives are the waveform's."""

    _out = Stream()

    @classmethod
    def between(cls, stream: Stream, out: Stream, ratio: Fraction, reach: int, beside: str) -> Self:
        block, up = cls(), ratio.numerator
        t = np.arange(-reach * up, reach * up) / up
        phases = (np.sinc(t) * kaiser(t, reach, min(2 * reach + 1, 9))).reshape(-1, up)
        taps = (phases / phases.sum(axis=0)).ravel()[1:] if up > 1 else np.ones(1)
        block._out, block.form = out, Linear(taps, len(taps) // 2, up, ratio.denominator)
        return block.prepare(stream, name=f"{'faster for' if ratio > 1 else 'slower after'} {beside}")

    def setup(self) -> None:
        assert isinstance(self.form, Linear)
        self.filter_by(self.form)

    def describe(self, stream: Stream, port: str) -> Stream:
        return self._out


class FusedFilter(Fused, Polyphase):
    def describe(self, stream: Stream, port: str) -> Stream:
        return self.members[-1].out_streams[0]

    def tag_position(self, position: int) -> int:
        for member in self.members:
            position = member.tag_position(position)
        return position


class FusedLinear(FusedFilter):
    """Linear blocks as one polyphase filter."""

    def setup(self) -> None:
        response = Response.of(tuple(member.form for member in self.members))
        is_resampled = any(isinstance(member, Resampling) for member in self.members)
        self.respond_by(pruned(response) if is_resampled else response)
        self.summary = f"one filter, {self._engine.method}"


class FusedDetection(FusedFilter):
    """Linear blocks, a square law and linear blocks, as one pulse and one filter at the lowest safe rate."""

    def setup(self) -> None:
        forms = [member.form for member in self.members]
        at = next(index for index, form in enumerate(forms) if isinstance(form, SquareLaw))
        first: tuple[LinearForm, ...] = tuple(forms[:at])
        second: tuple[LinearForm, ...] = tuple(forms[at + 1 :])
        frame_in, _ = frame_sizes(first + second)
        before = Response.of(first, frame_in)
        after = Response.of(second, before.frame_out, first=0)
        before, after = at_lowest_rate(before, after, self._alphabets())
        engine = SquareLawConvolution(
            before.real_taps(self.stream.is_complex, True),
            after.real_taps(False, np.iscomplexobj(after.taps)),
            real_type(self.stream.dtype),
            self.stream.is_complex,
        )
        self.stream_through(engine, before, after.frame_out, before.lead + after.lead)
        self.summary = (
            f"one pulse, |·|² and one filter at {before.frame_out / before.frame_in:g} samples "
            f"for each input sample, {engine.method}"
        )

    def _alphabets(self) -> list[Array]:
        """The input's levels; where they are not known, a deep, a shallow and a balanced modulation."""
        if self.stream.levels is not None and not self.stream.shaping:
            return [self.stream.levels]
        deep = np.array([0, 1, 1j, 1 + 1j] if self.stream.is_complex else [0.0, 1.0])
        return [deep, 1000 + deep, np.concatenate([deep, -deep])]


class FilteredNoise(Fused):
    """The noise blocks among `members`, as their noise leaves the filters behind them: drawn at the output rate."""

    inputs = {"in": REAL}
    outputs = {"out": REAL}
    memory = 0

    def setup(self) -> None:
        correlation = np.zeros(1)
        for member in self.members:
            if isinstance(member.form, GaussianNoise):
                correlation[len(correlation) // 2] += member.form.variance
            else:
                correlation = _filtered(correlation, member.form)
        self.variance = float(correlation[len(correlation) // 2])
        taps = colouring_taps(correlation)
        self._engine = Convolution(taps[None, None], np.dtype(np.float32))
        self._reach = len(taps) // 2  # centred, so that one seed gives like noise for like filters
        self.summary = f"noise of variance {self.variance:.4g} at the output rate, coloured by {len(taps)} taps"

    def describe(self, stream: Stream, port: str) -> Stream:
        return self.members[-1].out_streams[0]

    def start(self) -> None:
        self._first, self._noise = 0, np.empty(0, np.float32)  # no state: it follows from the position

    def process(self, x: Array) -> Array:
        out, done = np.empty_like(x), 0
        while done < len(x):
            if not 0 <= self.position + done - self._first < len(self._noise):
                self._draw(self.position + done, self.position + len(x))
            noise = self._noise[self.position + done - self._first :][: len(x) - done]
            np.add(x[done:][: len(noise)], noise, out=out[done:][: len(noise)])
            done += len(noise)
        return out

    def _draw(self, start: int, stop: int) -> None:
        """In whole batches of the filter on a fixed grid, so that any chunk will do, and gives the same samples."""
        batch, overlap = self._engine.granule, self._engine.overlap
        self._first = start // batch * batch
        count = -(-(stop - self._first) // batch) * batch
        self._noise = self._engine(random_normals(self.key, self._first + self._reach - overlap, count + overlap))


def _filtered(correlation: Array, form: Linear) -> Array:
    """A centred autocorrelation after a real filter and its decimation."""
    full = convolve(correlation, convolve(form.taps, form.taps[::-1]))
    return full[len(full) // 2 % form.down :: form.down]
