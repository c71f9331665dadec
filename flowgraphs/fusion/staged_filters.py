"""Filters beside memoryless loops as stages of the same tiles, where direct sums cost less than FFTs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...blocks import Block, InputError, Stream
from ...blocks.core.arrays import real_type, stream_type
from ...blocks.core.forms import LinearForm, frame_sizes
from ...blocks.core.response import Response
from ...blocks.kernels.convolution import Convolution
from ...blocks.kernels.tiles import TILE_FRAMES, Planes, Tiles
from ...blocks.kernels.tiles.filters import DirectSums
from ..plan import Step
from ..plan.steps import is_replaceable
from .factoring import Factors, narrowed, widened
from .fused_blocks import Fused, FusedFilter, FusedLinear, Resampling, at_rate
from .islands import readers_of
from .on_tiles import OnTiles, fits_tiles
from .pipelines import is_stage
from .resampling import TOLERANCE, pruned

_LEAST_COST_TO_FACTOR = 8.0  # cycles a symbol
_NEAR_ROUNDING = 5e-6  # where no trial has vouched for what follows, which may jump as a quantiser does
_MOST_DIRECT_TAPS = 1 << 14
_LEAVING_COST = (2.0, 0.75)  # cycles a symbol, and for each channel, to leave the tiles for FFTs and come back


class ShortFilter(OnTiles):
    """A filter whose frame is a symbol."""

    _sums: Any = None

    @classmethod
    def of_response(cls, members: Sequence[Block], response: Response, stream: Stream, out: Stream) -> "ShortFilter":
        block = cls(members=tuple(members))
        block._sums = DirectSums(response, stream.is_complex, real_type(stream.dtype))
        block.memory = (max(response.lead, response.length - 1 - response.lead) + 1) * response.frame_in
        block.summary = f"one filter of {np.count_nonzero(response.taps)} taps a symbol, summed directly"
        block.connect([response.frame_in], response.frame_out, [out])
        return block

    def on_tiles(self, tiles: Tiles, *inputs: Planes) -> list[Planes]:
        return [self._sums.on_tiles(tiles, inputs[0])]


class LongFilter(FusedFilter):
    """What is left of a filter between the short ones that change its rate."""

    _response: Any = None
    _out = Stream()

    @classmethod
    def of_response(cls, members: Sequence[Block], response: Response, stream: Stream, out: Stream) -> "LongFilter":
        block = cls(members=tuple(members))
        block._response, block._out = response.with_frames_ending_at_zero(), out
        return block

    def setup(self) -> None:
        self.respond_by(self._response)
        self.summary = f"one filter, {self._engine.method}"

    def describe(self, stream: Stream, port: str) -> Stream:
        return self._out

    def tag_position(self, position: int) -> int:
        return Block.tag_position(self, position)


def with_filters_staged(written: list[Step], seed: int) -> list[Step]:
    beside = _beside_stages(written)
    steps: list[Step] = []
    stands_for: dict[Step, Step] = {}
    for step in written:
        feeds, per_symbol = [(stands_for[feeder], port) for feeder, port in step.feeds], step.per_symbol
        blocks = [step.block]
        with suppress(InputError):  # too large as one filter
            blocks = _replacement(step, seed) if step in beside else blocks
        for block in blocks:
            steps.append(Step(block, feeds, per_symbol))
            feeds, per_symbol = [(steps[-1], 0)], per_symbol * (block.ratio or 1)
        stands_for[step] = steps[-1]
    return steps


def _members(block: Block) -> Sequence[Block]:
    return block.members if isinstance(block, FusedLinear) else [block]


def _forms(block: Block) -> tuple[LinearForm, ...]:
    return tuple(member.form for member in _members(block) if isinstance(member.form, LinearForm))


def _is_filter(step: Step) -> bool:
    block = step.block
    if not (_forms(block) and len(block.inputs) == len(block.outputs) == 1 and is_replaceable(block)):
        return False
    is_whole = fits_tiles(step.per_symbol) and fits_tiles(step.output_per_symbol())
    return is_whole and step.per_symbol % frame_sizes(_forms(block))[0] == 0 and block.tag_position(0) == 0


def _beside_stages(steps: Sequence[Step]) -> set[Step]:
    """The filters that a row of filters joins to a memoryless block."""
    todo = [step for step in steps if is_stage(step) and step.block.outputs]
    readers, found = readers_of(steps) if todo else {}, set[Step]()
    while todo:
        step = todo.pop()
        neighbours = {*readers[step], *(feeder for feeder, _ in step.feeds)} - found
        todo += (filters := list(filter(_is_filter, neighbours)))
        found.update(filters)
    return found


def _replacement(step: Step, seed: int) -> list[Block]:
    block, members = step.block, _members(step.block)
    whole = Response.in_frames(_forms(block), int(step.per_symbol))
    error = None  # without knowing the input, nothing but the filter itself will do
    if any(isinstance(member, Resampling) for member in members):
        whole, error = pruned(whole).without_zeros(), TOLERANCE / 2
    elif block.stream.levels is not None and not block.stream.shaping:
        error = _NEAR_ROUNDING
    ways = [[whole]]
    if error and _cost([whole], block.stream) > _LEAST_COST_TO_FACTOR:
        ways += narrowed(whole, error)
        ways += [[*way[:-1], *rest] for way in ways for rest in widened(way[-1], error)]
    best = min(ways, key=lambda way: _cost(way, block.stream))
    if len(best) == 1 and not _cost_and_kind(whole, block.stream)[1]:
        return [block]
    return _blocks_of(best, block, seed)


def _stream_after(response: Response, stream: Stream) -> Stream:
    dtype = stream_type(stream.dtype, stream.is_complex or np.iscomplexobj(response.taps))
    return replace(at_rate(stream, Fraction(response.frame_out, response.frame_in)), dtype=dtype)


def _cost_and_kind(response: Response, stream: Stream) -> tuple[float, bool]:
    """Rough cycles a symbol, and whether that is for direct sums."""
    real, gives_complex = real_type(stream.dtype), _stream_after(response, stream).is_complex
    engine = Convolution(response.real_taps(stream.is_complex, gives_complex), real)
    ways = [(engine.cost + _LEAVING_COST[0] + _LEAVING_COST[1] * (engine.inputs + engine.outputs), False)]
    if response.length + abs(response.lead) <= TILE_FRAMES and np.count_nonzero(response.taps) <= _MOST_DIRECT_TAPS:
        ways.append((DirectSums(response, stream.is_complex, real).cost, True))
    return min(ways)


def _cost(factors: Factors, stream: Stream) -> float:
    total = 0.0
    for response in factors:
        total, stream = total + _cost_and_kind(response, stream)[0], _stream_after(response, stream)
    return total


def _blocks_of(factors: Factors, block: Block, seed: int) -> list[Block]:
    blocks: list[Block] = []
    stream, name = block.stream, Fused.name_of(_members(block))
    for place, response in enumerate(factors, start=1):
        out = block.out_streams[0] if place == len(factors) else _stream_after(response, stream)
        kind = ShortFilter if _cost_and_kind(response, stream)[1] else LongFilter
        own_name = name + f" ({place} of {len(factors)})" * (len(factors) > 1)
        blocks.append(
            kind.of_response(_members(block), response, stream, out).prepare(stream, seed=seed, name=own_name)
        )
        stream = out
    return blocks
