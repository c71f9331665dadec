"""The base of blocks that clip, and say so."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

from ..core.arrays import Array
from ..core.metric import Tally, Tallying
from ..core.state import state
from ..kernels.jit import kernel
from ..kernels.tiles import Planes, Pointer, Tiles, stage
from ..kernels.tiles.watching import channels_and_sums, counted, watch

MOST_CLIPPED_SHARE = 1e-3


@kernel
def _outside(x: Array, low: float, high: float) -> int:
    count = 0
    for n in range(len(x)):
        count += (x[n] < low) | (x[n] > high)
    return count


@stage
def _outside_in_tile(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    channels, sums = channels_and_sums(row, 2)
    for channel in range(channels):
        x = counted(row, memory, frame, count, channel)
        sums[0] += _outside(x, x.dtype.type(sums[1]), x.dtype.type(sums[2]))


class _Clipping(Tally):
    clipped: int = state()
    samples: int = state()

    def __init__(self, low: float, high: float) -> None:
        self.clipped, self.samples, self.limits = 0, 0, (low, high)

    def add(self, position: int, x: Array) -> None:
        self.clipped += _outside(x, *map(x.dtype.type, self.limits))
        self.samples += len(x)

    def merge(self, other: Self) -> None:
        self.clipped += other.clipped
        self.samples += other.samples


class Clipper(Tallying):
    """A block whose `setup` sets `_limits`, and whose `process` calls `count_clipped`."""

    tally: _Clipping = state()
    _limits = (0.0, 0.0)
    _has_warned = False

    def where_clipped(self) -> str:
        """The end of the warning's sentence."""
        raise NotImplementedError

    def new_tally(self) -> _Clipping:
        return _Clipping(*self._limits)

    def count_clipped(self, x: Array) -> None:
        self.tally.limits = self._limits  # which may have been assigned
        self._watch(x)

    def count_clipped_on(self, tiles: Tiles, x: Planes) -> None:
        def add(clipped: float, samples: int) -> None:
            self.tally.clipped += int(clipped)
            self.tally.samples += samples

        watch(tiles, x, self, _outside_in_tile, add, *self._limits)

    def result(self) -> dict[str, Any]:
        if self.tally.clipped <= MOST_CLIPPED_SHARE * self.tally.samples:
            return {}
        share = self.tally.clipped / self.tally.samples
        warning = f"it clips {share:.2%} of its samples, which lie {self.where_clipped()}"
        return {"clipped_share": share, "warnings": [warning]}

    def __call__(self, *chunks: Any, **options: Any) -> Any:
        """Alone, it has no run to warn for it."""
        out = super().__call__(*chunks, **options)
        if not self._has_warned and (found := self.result()):
            self._has_warned = True
            warnings.warn(f"{self.name}: {found['warnings'][0]}", stacklevel=2)
        return out

    def set_state(self, saved: Mapping[str, Any]) -> None:
        """A state saved before these blocks kept count has no counts."""
        super().set_state(self.get_state() | dict(saved))
