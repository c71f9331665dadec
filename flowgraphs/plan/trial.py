"""A short run of a plan on whole arrays, which leaves its blocks as they are."""

from dataclasses import replace
from math import ceil
from zlib import crc32

import numpy as np

from ...blocks import Block, GaussianNoise, Linear, Memoryless, Source, SquareLaw
from ...blocks.core.arrays import Array
from ...blocks.core.forms import LinearForm
from .steps import Step

_LONGEST_DELAY_SYMBOLS = 61


class Untriable(Exception):
    """A block has effects outside the graph."""


def passes_on(block: Block) -> bool:
    """A probe or the like, which gives its input's own description."""
    return bool(block.inputs and block.outputs) and block.out_streams[0] is block.stream


class Trial:
    """Blocks with a form follow it in double precision, and the others run as fresh copies.

    The noise that forms declare is left out, unless `is_noisy`. It is then the same waveform at any sample rate.
    With `has_outer_levels_only`, sources send just their lowest and highest symbol, which makes rare peaks common.
    """

    def __init__(self, symbols: int, is_noisy: bool = False, has_outer_levels_only: bool = False) -> None:
        self.symbols, self.is_noisy, self.has_outer_levels_only = symbols, is_noisy, has_outer_levels_only
        self._outputs: dict[Step, list[Array]] = {}

    def outputs(self, wanted: Step) -> list[Array]:
        todo = [wanted]
        while todo:
            if missing := [feeder for feeder, _ in todo[-1].feeds if feeder not in self._outputs]:
                todo += missing
            elif (step := todo.pop()) not in self._outputs:
                self._outputs[step] = self._answer(step, [self._outputs[feeder][port] for feeder, port in step.feeds])
        return self._outputs[wanted]

    def _answer(self, step: Step, inputs: list[Array]) -> list[Array]:
        block, form = step.block, step.block.form
        count = min(map(len, inputs), default=step.samples_in(self.symbols))
        if isinstance(form, Memoryless):
            noises = [std * self._white(f"{block.name} {n}", count) for n, std in enumerate(form.noises)]
            return mapped(block, [x[:count] for x in inputs] + noises)
        if isinstance(form, GaussianNoise):
            parts = (1, 1j) if block.stream.is_complex else (1,)
            noise = sum(part * self._white(f"{block.name} {part}", count) for part in parts)
            return [inputs[0] + (form.variance / len(parts)) ** 0.5 * noise]
        if isinstance(form, LinearForm):
            return [filtered(_without_long_delay(form, step), inputs[0])]
        if isinstance(form, SquareLaw):
            return [np.abs(inputs[0]) ** 2]
        if passes_on(block):
            return inputs
        if isinstance(block, Source) and (block.memory == 0 or type(block).open is Block.open):
            twin = block.replace().prepare(name=block.name, dtype=block.stream.dtype)
            samples = twin.pull(count, last=True)
            twin.release()
            if self.has_outer_levels_only and (levels := block.out_streams[0].levels) is not None:
                samples[0] = np.where(samples[0] > np.median(levels), levels.max(), levels.min())
            return samples
        if type(block).open is not Block.open:
            raise Untriable(block.name)
        return applied(block.replace().prepare(*block.streams, name=block.name), inputs)

    def _white(self, name: str, count: int) -> Array:
        if not self.is_noisy:
            return np.zeros(count)
        spectrum = np.random.default_rng(crc32(name.encode())).normal(size=count // 2 * 2 + 2).view(complex)
        return np.fft.irfft(spectrum, count) * (count / 2) ** 0.5


def _without_long_delay(form: LinearForm, step: Step) -> LinearForm:
    """Whole symbols of a pure delay change no statistics, but would leave its path dark throughout a trial."""
    if not (isinstance(form, Linear) and len(form.taps) == form.up == form.down == 1 and form.origin < 0):
        return form
    return replace(form, origin=-(-form.origin % (_LONGEST_DELAY_SYMBOLS * step.per_symbol.numerator)))


def mapped(block: Block, arguments: list[Array]) -> list[Array]:
    assert isinstance(block.form, Memoryless)
    answer = block.form.function(*arguments)
    return [np.asarray(output) for output in (answer if len(block.outputs) > 1 else [answer])]


def applied(block: Block, inputs: list[Array]) -> list[Array]:
    count = min(len(x) // size for x, size in zip(inputs, block.steps, strict=True))
    ports = zip(inputs, block.steps, block.streams, strict=True)
    return block.advance([np.ascontiguousarray(x[: count * n], s.dtype) for x, n, s in ports], last=True)


def filtered(form: LinearForm, signal: Array) -> Array:
    answer, start = form.apply(signal.astype(np.result_type(signal, np.float64)), 0)
    count = ceil(len(signal) * form.ratio)
    return np.pad(answer, (min(max(start, 0), count), count))[max(-start, 0) :][:count]
