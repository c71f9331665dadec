"""Sums over a stream, for blocks that keep count of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.metric import Tallying
from ..jit import inlined_view
from .calls import PHASES, Pointer, numbers_of, plane
from .moving import frames_within
from .program import Planes, Tiles

_WHOLE_NUMBERS = 3


@inlined_view
def counted(row: Pointer, memory: Pointer, frame: int, count: int, channel: int) -> Array:
    """The samples of one channel that are to be counted."""
    channels, start, stop = numbers_of(row, 1, _WHOLE_NUMBERS, row[0])
    low, high = frames_within(row, frame, count, channel >> (channels > row[PHASES]), start, stop)
    return plane(row, memory, 0, channel, count)[low:high]


@inlined_view
def channels_and_sums(row: Pointer, constants: int) -> tuple[int, Array]:
    """The second is the total, to which the stage adds, and then its constants."""
    return numbers_of(row, 1, 1, row[0])[0], numbers_of(row, 1, _WHOLE_NUMBERS + 1 + constants, 0.0)[_WHOLE_NUMBERS:]


def watch(
    tiles: Tiles, x: Planes, block: Tallying, kernel: Any, add: Callable[[float, int], None], *constants: float
) -> None:
    """Sum what `block` would count, and `add` each total with its number of samples.

    The stage stays a transient behind the inputs, so that it never counts what turns out to be the stream's end.
    """
    transient = block.transient
    lag = max(x.lag, -(-transient // x.phases))
    row = tiles.add(kernel, lag, [x], _numbers(x, constants))

    def aim(first: int, stop: int) -> None:
        reached = min((stop - lag) * x.phases, tiles.stop_of(x) - transient)
        row.numbers[1:4] = *block.to_count((first - lag) * x.phases, reached), 0

    def collect(first: int, stop: int) -> None:
        if (samples := int(row.numbers[2] - row.numbers[1])) > 0:
            add(float(row.numbers.view(float)[_WHOLE_NUMBERS]), samples)
        block.has_counted_to((stop - lag) * x.phases)

    tiles.before_run.append(aim)
    tiles.after_run.append(collect)


def _numbers(x: Planes, constants: Sequence[float]) -> Array:
    return np.concatenate([[x.channels, 0, 0], np.array([0.0, *constants]).view(np.int64)])
