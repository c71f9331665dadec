"""The base of fused blocks that stream through tiles."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import ceil, gcd
from typing import Any, Self

import numpy as np

from ...blocks import ANY, Stream
from ...blocks.core.arrays import Array, real_type
from ...blocks.kernels.tiles import Planes, Tiles
from .fused_blocks import Fused

MOST_PHASES = 32


def fits_tiles(per_symbol: Fraction) -> bool:
    """Whether a symbol can be the frame."""
    return per_symbol.denominator == 1 and per_symbol <= MOST_PHASES


class OnTiles(Fused):
    """A subclass adds its stages in `on_tiles`. They give the same samples alone as among the stages of others."""

    _frame_in: tuple[int, ...] = (1,)  # samples, for each input
    _frame_out = 1
    _gives: Mapping[str, Stream] = {}
    _tiles: Tiles | None = None

    def connect(self, frame_in: Sequence[int], frame_out: int, gives: Sequence[Stream]) -> None:
        """Before it is prepared: the samples a frame at its inputs and its outputs, and the outputs' streams."""
        self._frame_in, self._frame_out = tuple(frame_in), frame_out
        self._gives = {f"out{n or ''}": stream for n, stream in enumerate(gives)}
        self.ratio, self.steps = Fraction(frame_out, frame_in[0]), tuple(n // gcd(*frame_in) for n in frame_in)
        inputs = {f"in{n or ''}": ANY for n in range(len(frame_in))}
        vars(self).update(inputs=inputs, outputs=dict.fromkeys(self._gives, ANY))

    def on_tiles(self, tiles: Tiles, *inputs: Planes) -> list[Planes]:
        raise NotImplementedError

    def describe(self, stream: Stream, port: str) -> Stream:
        return self._gives[port]

    def detached(self) -> Self:
        twin = super().detached()
        twin._tiles = None
        return twin

    def start(self) -> None:
        self._first, self._given = self.position, self.produced
        self._frame, past = divmod(self.position, self._frame_in[0])  # the next one to run
        lengths = (past * size // self._frame_in[0] for size in self._frame_in)
        self._waiting = [np.zeros(length, stream.dtype) for length, stream in zip(lengths, self.streams, strict=True)]
        if self._tiles:
            self._tiles.begin(self._first)

    @property
    def tiles(self) -> Tiles:
        """Laid out on first use, since a block among the stages of another needs none."""
        if not self._tiles:
            tiles = Tiles(real_type(self.stream.dtype))
            inputs = [tiles.take_in(size, x.is_complex) for size, x in zip(self._frame_in, self.streams, strict=True)]
            tiles.lay_out(self.on_tiles(tiles, *inputs))
            tiles.begin(self._first)
            self._tiles = tiles
        return self._tiles

    def process(self, *chunks: Array) -> Any:
        if len(self._waiting[0]):
            chunks = tuple(map(np.concatenate, zip(self._waiting, chunks, strict=True)))
        frames = len(chunks[0]) // self._frame_in[0]
        self._waiting = [x[frames * size :].copy() for x, size in zip(chunks, self._frame_in, strict=True)]
        return self._run([np.ascontiguousarray(x) for x in chunks], frames, None)

    def finish(self) -> Any:
        self.tiles.end(self.position)
        frames = ceil(Fraction(self.position, self._frame_in[0])) + self.tiles.reach - self._frame
        padded = [np.pad(x, (0, frames * size - len(x))) for x, size in zip(self._waiting, self._frame_in, strict=True)]
        return self._run(padded, frames, ceil(self.position * self._nominal_ratio))

    def _run(self, inputs: list[Array], frames: int, end: int | None) -> Any:
        tiles, size = self.tiles, self._frame_out
        outputs = [np.empty(frames * size, stream.dtype) for stream in self.out_streams]
        tiles.run(inputs, outputs, self._frame, self._frame + frames)
        position = (self._frame - tiles.lag) * size
        outputs = [out[self._given - position : None if end is None else max(end - position, 0)] for out in outputs]
        vars(self).update(_frame=self._frame + frames, _given=self._given + len(outputs[0]))
        return outputs if len(outputs) > 1 else outputs[0]

    def get_state(self) -> dict[str, Any]:
        waiting = {f"waiting.{n}": x.copy() for n, x in enumerate(self._waiting)}
        places = np.array([self._first, self._frame, self._given])
        return super().get_state() | waiting | {"places": places, "margins": self.tiles.margins}

    def set_state(self, saved: Mapping[str, Any]) -> None:
        super().set_state(saved)
        self._first, self._frame, self._given = map(int, saved["places"])
        self._waiting = [np.array(saved[f"waiting.{n}"]) for n in range(len(self.streams))]
        self.tiles.begin(self._first)
        self.tiles.margins = saved["margins"]
