"""Memoryless blocks, with their noises, joins and light sources, as one compiled loop."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...blocks import Block, Linear, Memoryless
from ...blocks.core.arrays import complex_of, real_type
from ...blocks.kernels.maps import Map
from ...blocks.kernels.tiles import Planes, Tiles
from ...blocks.kernels.tiles.maps import MapLoop
from ...blocks.kernels.tiles.noise import white_noise
from ..plan import Step
from ..plan.identity.own_code import is_ours
from .islands import End, can_be_compiled, is_meter, pointwise_steps, readers_of
from .on_tiles import OnTiles, fits_tiles
from .rewiring import Made, ends_of, rewired

_MOST_MEMBERS = 24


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
        """A user's function may mean something else for one number than for an array."""
        random, count, real = np.random.default_rng(0), 64, real_type(self.stream.dtype)
        kinds = [stream.dtype for stream in self.streams] + [real] * len(self._noises)
        drawn = random.normal(size=(len(kinds), 2 * count)) * np.geomspace(1e-3, 5, 2 * count)
        values = [row.astype(real).view(kind)[-count:].copy() for row, kind in zip(drawn, kinds, strict=True)]
        outputs, tiles = [np.empty(count, stream.dtype) for stream in self.out_streams], Tiles(real)
        tiles.lay_out(self._loop.on_tiles(tiles, *(tiles.take_in(1, kind.kind == "c") for kind in kinds)))
        tiles.run(values, outputs, 0, count)
        for x in values[: len(self.streams)]:
            x.flags.writeable = False
        for function, arguments, is_complex in self._maps:
            answer = function(*(values[n] for n in arguments))
            values += answer if len(is_complex) > 1 else [answer]
        pairs = zip(outputs, (values[n] for n in self._kept), strict=True)
        return all(np.allclose(a, b, 1e-3, 1e-5 * np.nanmax(np.abs(b), initial=0), equal_nan=True) for a, b in pairs)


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
