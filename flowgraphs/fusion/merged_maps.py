"""Memoryless blocks, with their noises, joins and light sources, as one compiled loop."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...blocks import Block, Linear, Memoryless
from ...blocks.core.arrays import Array, complex_of, read_only, real_type, stream_type
from ...blocks.core.origin import is_ours
from ...blocks.kernels.maps import Map
from ...blocks.kernels.tiles import Planes, Tiles
from ...blocks.kernels.tiles.maps import MapLoop
from ...blocks.kernels.tiles.noise import white_noise
from ..plan import Step
from .islands import End, can_be_compiled, is_meter, pointwise_steps, readers_of
from .on_tiles import OnTiles, fits_tiles
from .rewiring import Made, ends_of, rewired

_MOST_MEMBERS = 24
_TRIAL_SCALES, _TRIAL_SAMPLES = np.array([1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1, 3, 10, 100, 1000]), 64
_ROUNDING = 4e-6


def _scaled(x: Any, factor: complex) -> Any:
    return x * factor


def _scaled_parts(x: Any, factor: float) -> Any:
    return complex_of(x.real * factor, x.imag * factor)


def _power(x: Any) -> Any:
    return x.real * x.real + x.imag * x.imag


def _formula(block: Block) -> Memoryless:
    if isinstance(block.form, Memoryless):
        return block.form
    if isinstance(block.form, Linear):
        is_by_parts = block.stream.is_complex and not block.form.is_complex
        return Memoryless(partial(_scaled_parts if is_by_parts else _scaled, factor=block.form.taps[0].item()))
    return Memoryless(partial(_power))


class FusedMaps(OnTiles):
    """Its inputs are those of its members that come from outside, and its outputs those that are read there."""

    memory = 0

    @classmethod
    def of_group(cls, group: list[Step], fed_by: list[End], kept: list[End], seed: int) -> "FusedMaps":
        members, per_symbol = [step.block for step in group], group[-1].per_symbol
        block = cls(members=tuple(members))
        block._noises = [(m.key ^ n, std) for m in members for n, std in enumerate(_formula(m).noises)]
        phases = int(per_symbol) if block._noises and fits_tiles(per_symbol) else 1  # the noise's samples rest on it
        block.connect([phases] * len(fed_by), phases, [step.block.out_streams[port] for step, port in kept])
        arrays = len(fed_by) + len(block._noises)
        ends = [(step, port) for step in group for port in range(len(step.block.outputs))]
        values = {end: n for n, end in enumerate(fed_by)} | {end: arrays + n for n, end in enumerate(ends)}
        noises, block._maps = iter(range(len(fed_by), arrays)), []
        for step in group:
            formula: Any = _formula(step.block)
            arguments = (*(values[end] for end in step.feeds), *(next(noises) for _ in formula.noises))
            block._maps.append(Map(formula.function, arguments, tuple(s.is_complex for s in step.block.out_streams)))
        block._kept = [values[end] for end in kept]
        streams = (step.block.out_streams[port] for step, port in fed_by)
        return block.prepare(*streams, seed=seed, name=cls.name_of(members))

    _noises: list[tuple[int, float]] = []
    _maps: list[Map] = []
    _kept: list[int] = []

    @property
    def kept_values(self) -> list[int]:
        return self._kept

    def setup(self) -> None:
        is_complex = [stream.is_complex for stream in self.streams] + [False] * len(self._noises)
        self._loop = MapLoop(is_complex, self._maps, self._kept, real_type(self.stream.dtype))
        self.summary = "one loop" + (f" with {len(self._noises)} noise(s)" if self._noises else "")

    def on_tiles(self, tiles: Tiles, *inputs: Planes) -> list[Planes]:
        phases, lag = inputs[0].phases, max(x.lag for x in inputs)
        return self._loop.on_tiles(tiles, *inputs, *(white_noise(tiles, *noise, phases, lag) for noise in self._noises))

    def agrees_with_numpy(self) -> bool:
        """A user's function may mean something else for one number than for an array, or need its constants exact."""
        real, count = real_type(self.stream.dtype), len(_TRIAL_SCALES) * _TRIAL_SAMPLES
        kinds = [stream.dtype for stream in self.streams] + [real] * len(self._noises)
        re, im = np.random.default_rng(0).normal(size=(2, len(kinds), count)) * _TRIAL_SCALES.repeat(_TRIAL_SAMPLES)
        inputs = [
            (a + 1j * b if kind.kind == "c" else a).astype(kind) for a, b, kind in zip(re, im, kinds, strict=True)
        ]
        outputs, tiles = [np.empty(count, stream.dtype) for stream in self.out_streams], Tiles(real)
        tiles.lay_out(self._loop.on_tiles(tiles, *(tiles.take_in(1, kind.kind == "c") for kind in kinds)))
        tiles.run(inputs, outputs, 0, count)
        exact = self._by_numpy([x.astype(np.result_type(x, float)) for x in inputs])
        return all(map(_is_as_right, outputs, self._by_numpy(inputs), exact))

    def _by_numpy(self, inputs: list[Array]) -> list[Array]:
        values, real = list(map(read_only, inputs)), real_type(inputs[0].dtype)
        for function, arguments, is_complex in self._maps:
            answer = function(*(values[n] for n in arguments))
            pairs = zip(answer if len(is_complex) > 1 else [answer], is_complex, strict=True)
            values += [read_only(np.asarray(x, stream_type(real, kind))) for x, kind in pairs]
        return [values[n] for n in self._kept]


def _is_as_right(compiled: Array, plain: Array, exact: Array) -> bool:
    """At each scale, it may be off by a few times what numpy's own rounding costs."""

    def largest(x: Array) -> Array:
        return np.where(np.isfinite(plain) & np.isfinite(exact), np.abs(x), 0).reshape(-1, _TRIAL_SAMPLES).max(axis=1)

    allowed = 8 * largest(plain - exact) + _ROUNDING * largest(exact) + np.finfo(np.float32).tiny * 4
    return np.array_equal(np.isfinite(compiled), np.isfinite(plain)) and all(largest(compiled - exact) <= allowed)


def _is_trusted(block: Block) -> bool:
    function: Any = _formula(block).function
    return is_ours(getattr(function.func, "__module__", None))


def with_maps_merged(steps: list[Step], seed: int) -> list[Step]:
    """A user's function joins where it has a neighbour, compiles, and gives what numpy gives."""
    steps = _merged(steps, pointwise_steps(steps, can_be_compiled), seed)
    return _merged(steps, pointwise_steps(steps, lambda block: can_be_compiled(block) and _is_trusted(block)), seed)


def _merged(steps: list[Step], pointwise: set[Step], seed: int) -> list[Step]:
    if not pointwise:
        return steps
    readers, made = readers_of(steps), Made()
    for group in _groups(steps, pointwise, readers):
        fed_by, kept = ends_of(group, readers)
        is_trusted = all(_is_trusted(step.block) for step in group)
        if fed_by and kept and (is_trusted or len(group) > 1):
            with suppress(*() if is_trusted else (Exception,)), np.errstate(all="ignore"):
                block = FusedMaps.of_group(group, fed_by, kept, seed)
                if is_trusted or block.agrees_with_numpy():
                    made |= dict.fromkeys(group, (Step(block, fed_by, group[-1].per_symbol), kept))
    return rewired(steps, made)


def _groups(steps: Sequence[Step], pointwise: set[Step], readers: dict[Step, list[Step]]) -> list[list[Step]]:
    """Trees: a step takes in a feeder that nothing else reads but meters, so that no group waits for itself."""
    by_root: dict[Step, list[Step]] = {}
    for step in (step for step in steps if step in pointwise):
        group = [step]
        for feeder in dict.fromkeys(feeder for feeder, _ in reversed(step.feeds) if feeder in by_root):
            is_ours_alone = all(reader is step or is_meter(reader.block) for reader in readers[feeder])
            if is_ours_alone and len(group) + len(by_root[feeder]) <= _MOST_MEMBERS:
                group = by_root.pop(feeder) + group
        by_root[step] = group
    return [group for group in by_root.values() if any(isinstance(step.block.form, Memoryless) for step in group)]
