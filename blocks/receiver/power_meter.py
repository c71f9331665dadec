"""Optical power in dBm."""

from math import log10
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from ..core.forms import Continuous, PhaseRole
from ..core.metric import Metric, Tally
from ..core.state import state
from ..core.stream import ANY
from ..kernels.jit import summing_kernel
from ..kernels.tiles import Planes, Pointer, Tiles, stage
from ..kernels.tiles.watching import channels_and_sums, counted, watch


@summing_kernel
def _sum_of_squares(x: Array) -> float:
    total = 0.0
    for n in range(len(x)):
        total += np.float64(x[n]) * np.float64(x[n])
    return total


@stage
def _sum_tile(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    channels, sums = channels_and_sums(row, 0)
    for channel in range(channels):
        sums[0] += _sum_of_squares(counted(row, memory, frame, count, channel))


class _Energy(Tally):
    total: float = state()
    samples: int = state()

    def __init__(self) -> None:
        self.total, self.samples = 0.0, 0

    def add(self, position: int, field: Array) -> None:
        self.total += _sum_of_squares(field.view(field.real.dtype))
        self.samples += len(field)

    def merge(self, other: Self) -> None:
        self.total += other.total
        self.samples += other.samples


class PowerMeter(Metric):
    """Reports the mean power of a field in √W, as `power_dbm`. It is None while there has been no light."""

    inputs = {"in": ANY}
    form = Continuous()
    phase_role = PhaseRole.IGNORES

    tally: _Energy = state()

    def new_tally(self) -> _Energy:
        return _Energy()

    def on_tiles(self, tiles: Tiles, field: Planes) -> list[Planes]:
        def add(total: float, samples: int) -> None:
            self.tally.total += total
            self.tally.samples += samples

        watch(tiles, field, self, _sum_tile, add)
        return []

    def result(self) -> dict[str, Any]:
        if not self.tally.total:
            return {"power_dbm": None}
        # Rounded, since the sum's last digits depend on the chunks.
        return {"power_dbm": round(10 * log10(1e3 * self.tally.total / self.tally.samples), 9)}
