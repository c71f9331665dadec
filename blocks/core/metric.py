"""The base class of sinks that keep score."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .arrays import Array, read_only, real_type
from .block import Block
from .state import Stateful, state
from .stream import REAL, Port


class Tally(Stateful):
    """Counts and sums that add across chunks, stretches and runs."""

    shift_period: int | None = None
    """Its positions may all be moved by a multiple of this. None if they must stay."""

    def add(self, position: int, *chunks: Any, **_: Any) -> None:
        """Count one array for each input; `position` is that of their first samples."""
        raise NotImplementedError

    def expect(self, start: int, stop: int) -> None:
        """These positions are about to be counted: a chance to make room at once."""

    def merge(self, other: Self) -> None:
        raise NotImplementedError


class Tallying(Block):
    """Feeds a `Tally` with inputs of one rate, leaving out the transients at both ends of the stream."""

    _reserved = Block._reserved | {"transient"}

    memory = 0

    tally: Tally = state()
    _first: int = state()  # only positions from `_first` to before `_stop` are counted
    _stop: int = state()
    _held: Array = state()  # the latest samples, which may yet turn out to be the last
    _tally_origin = 0  # the position that the tally knows as 0

    def new_tally(self) -> Tally:
        raise NotImplementedError

    @property
    def transient(self) -> int:
        return max(stream.transient for stream in self.streams)

    def start(self) -> None:
        self.tally, self._tally_origin = self.new_tally(), 0
        self._first, self._stop = self.position + self.transient, 1 << 62
        self._held = np.empty((len(self.inputs), 0), real_type(np.result_type(*(s.dtype for s in self.streams))))

    def start_afresh(self) -> None:
        """Forget the counts in mid-stream. The tally's positions start low again, since its batches grow with them."""
        self.start()
        if period := self.tally.shift_period:
            self._tally_origin = self.position // period * period

    def count_only(self, start: int, stop: int) -> None:
        """Leave out the positions outside start … stop − 1, which belong to other stretches."""
        self._first, self._stop = max(self._first, start), stop

    def to_count(self, start: int, stop: int) -> tuple[int, int]:
        """Those of these positions that count, for a fused loop that counts in its place."""
        return max(self._first, start), min(self._stop, stop)

    def has_counted_to(self, position: int) -> None:
        vars(self)["position"] = max(position, self.position)

    def merge(self, other: Self) -> None:
        """Add what another sink of the same kind has counted."""
        self.tally.merge(other.tally)

    def _watch(self, *chunks: Array) -> None:
        held = self._held
        safe = held.shape[1] + len(chunks[0]) - self.transient
        from_held = min(max(safe, 0), held.shape[1])
        from_chunks = max(safe - from_held, 0)
        self._count(self.position - held.shape[1], list(read_only(held)), from_held)
        self._count(self.position, chunks, from_chunks)
        self._held = np.concatenate([held[:, from_held:], [chunk[from_chunks:] for chunk in chunks]], axis=1)

    def _count(self, position: int, chunks: Any, count: int) -> None:
        start, stop = max(self._first - position, 0), min(self._stop - position, count)
        if start < stop:
            self.tally.add(position + start - self._tally_origin, *(chunk[start:stop] for chunk in chunks))


class Metric(Tallying):
    """A sink whose counts can merge."""

    inputs: ClassVar[Mapping[str, Port]] = {"received": REAL, "sent": REAL}
    outputs: ClassVar[Mapping[str, Port]] = {}

    def process(self, *chunks: Array) -> None:
        self._watch(*chunks)
