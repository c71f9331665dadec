"""A list of stages, the memory of their planes, and running them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..simd import LANES, PACK, aligned_empty
from . import moving
from .calls import address_of, run_stages

TILE_FRAMES = 512
ENDLESS = 1 << 62
_OVERSHOOT = PACK  # frames that a stage may write beyond a tile


@dataclass(eq=False)
class Planes:
    """A stream within the tiles. At each tile it has come `lag` frames less far than the inputs."""

    phases: int  # samples a frame
    is_complex: bool
    lag: int
    margin: int = 0  # frames of earlier tiles that are kept
    spare: int = 0  # planes behind its own that may be overwritten
    start: int = 0
    pitch: int = 0

    @property
    def parts(self) -> int:
        return 1 + self.is_complex

    @property
    def channels(self) -> int:
        return self.phases * self.parts


@dataclass(eq=False)
class Row:
    """One stage. Once the tiles are laid out, `numbers` is the place where the stage reads and writes its own."""

    kernel: Callable[..., None]
    lag: int
    streams: Sequence[Planes]
    made: Callable[[], Array]
    numbers: Array = field(default_factory=lambda: np.empty(0))


class Tiles:
    """Add the inputs, stages and outputs, each behind those that it reads. Then `lay_out`, `begin`, `run` and `end`.

    Positions are samples of the first input.
    """

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype = dtype
        self.shared: dict[Any, Planes] = {}  # streams that several stages may ask for
        self.before_run: list[Callable[[int, int], None]] = []  # each hears the first frame, and the one after the last
        self.after_run: list[Callable[[int, int], None]] = []
        self.lag = 0  # of the outputs
        self._stop = ENDLESS
        self._planes: list[Planes] = []
        self._rows: list[Row] = []
        self._inputs: list[Row] = []
        self._outputs: list[Row] = []
        self._bounded: dict[Planes, Row] = {}

    def planes(self, phases: int, is_complex: bool, lag: int) -> Planes:
        self._planes.append(Planes(phases, is_complex, lag))
        return self._planes[-1]

    def add(self, kernel: Any, lag: int, streams: Sequence[Planes], numbers: Callable[[], Array] | Array) -> Row:
        """A stage, which sees all its streams at `lag`. Its `numbers` may wait for the streams' places."""
        for stream in streams:
            stream.margin = max(stream.margin, lag - stream.lag)
        self._rows.append(Row(kernel, lag, streams, numbers if callable(numbers) else lambda: numbers))
        return self._rows[-1]

    def bounded(self, stream: Planes) -> Planes:
        """From here on it is zero outside the time of the inputs."""
        if stream not in self._bounded:
            numbers = np.array([stream.parts, 0, 0])
            self._bounded[stream] = self.add(moving.clear_outside, stream.lag, [stream], numbers)
        return stream

    def take_in(self, phases: int, is_complex: bool) -> Planes:
        stream = self.planes(phases, is_complex, 0)
        stream.spare = -stream.channels % LANES if stream.channels > 2 else 0
        self._inputs.append(self.add(moving.take_in, 0, [stream], np.array([stream.channels, 0, 0, 0])))
        return stream

    def lay_out(self, outputs: Sequence[Planes]) -> None:
        self.lag = max(stream.lag for stream in outputs)
        self._outputs = [self.add(moving.give_out, self.lag, [s], np.array([s.channels, 0, 0, 0])) for s in outputs]
        for stream in (stream for stream in self._planes if stream.margin):
            numbers = np.array([stream.channels, stream.margin])
            self.add(moving.keep_margin, stream.lag + stream.margin, [stream], numbers)
        size = 0
        for stream in self._planes:
            ahead = -(-stream.margin // LANES) * LANES
            stream.start, stream.pitch = size + ahead, (ahead + TILE_FRAMES + _OVERSHOOT) | LANES  # spread in the cache
            size += (stream.channels + stream.spare) * stream.pitch
        self._memory = aligned_empty((size + LANES * max(stream.pitch for stream in outputs),), self.dtype)
        kept = (s.start + s.pitch * np.arange(s.channels)[:, None] + np.arange(-s.margin, 0) for s in self._planes)
        self._margins = np.concatenate([places.ravel() for places in kept])
        self._tabulate()

    def _tabulate(self) -> None:
        pieces = []
        for row in self._rows:
            places = [n for s in row.streams for n in (s.start - row.lag + s.lag, s.pitch)]
            row.numbers = row.made()
            head = np.array([address_of(row.kernel, self.dtype), row.streams[0].phases, row.lag, *places], np.int64)
            pieces += [head, row.numbers.view(np.int64)]
        self._table = np.concatenate(pieces)
        ends = np.cumsum([0, *map(len, pieces)])
        self._entries = ends[:-1:2].copy()
        for row, start, stop in zip(self._rows, ends[1::2], ends[2::2], strict=True):
            row.numbers = self._table[start:stop].view(row.numbers.dtype)

    @property
    def reach(self) -> int:
        """The frames that must follow the last one, for every stage to come to the end."""
        return max(row.lag for row in self._rows if row.kernel is not moving.keep_margin)

    @property
    def margins(self) -> Array:
        """All that one tile leaves to the next."""
        return self._memory[self._margins]

    @margins.setter
    def margins(self, samples: Array) -> None:
        self._memory[self._margins] = samples

    def position_in(self, stream: Planes, position: int) -> int:
        return -(-position * stream.phases // self._inputs[0].streams[0].phases)

    def stop_of(self, stream: Planes) -> int:
        return ENDLESS if self._stop == ENDLESS else self.position_in(stream, self._stop)

    def begin(self, position: int) -> None:
        self._memory[:], self._stop = 0, ENDLESS
        for stream, row in self._bounded.items():
            row.numbers[1:] = self.position_in(stream, position), ENDLESS

    def end(self, position: int) -> None:
        self._stop = position
        for stream, row in self._bounded.items():
            row.numbers[2] = self.stop_of(stream)

    def run(self, inputs: Sequence[Array], outputs: Sequence[Array], first: int, stop: int) -> None:
        """The arrays are contiguous, and hold these frames: the outputs those that lie `lag` earlier."""
        for row, array in zip(self._inputs + self._outputs, [*inputs, *outputs], strict=True):
            if array.nbytes < (stop - first) * row.streams[0].channels * self.dtype.itemsize:
                raise ValueError("an array is too short for its frames")
            row.numbers[1:] = array.ctypes.data, first, stop
        for hook in self.before_run:
            hook(first, stop)
        run_stages(self._table, self._entries, self._memory, first, stop, TILE_FRAMES)
        for hook in self.after_run:
            hook(first, stop)
