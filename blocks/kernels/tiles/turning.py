"""A phase as the running sum of its steps."""

from math import pi

import numpy as np

from .calls import PHASES, Pointer, numbers_of, plane, stage
from .program import TILE_FRAMES, Planes, Row, Tiles

SPARE_BITS = 16
UNIT_RAD = 2 * pi / 2 ** (64 - SPARE_BITS)  # sums in whole numbers of it wrap around at each turn


@stage
def _running_sum(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    """Only the frames' totals are summed one after the other."""
    saved, wholes = numbers_of(row, 2, 1, 0.0), numbers_of(row, 2, 1 + count, row[0])[1:]
    totals = numbers_of(row, 2, 1 + count, 0.0)[1:]
    for n in range(count):
        totals[n] = 0
    for phase in range(row[PHASES]):
        steps = plane(row, memory, 0, phase, count)
        for n in range(count):
            totals[n] += np.float64(steps[n])
    for n in range(count):
        wholes[n] = np.int64(np.int64(wholes[n]).view(np.float64) * (1 / UNIT_RAD))
    total = np.int64(np.rint(saved[0] / UNIT_RAD))
    for n in range(count):
        wholes[n], total = total, total + wholes[n]
    saved[0] = (total << SPARE_BITS >> SPARE_BITS) * UNIT_RAD
    sums = plane(row, memory, 1, 0, count)
    for n in range(count):
        sums[n] = (wholes[n] << SPARE_BITS >> SPARE_BITS) * UNIT_RAD
    for phase in range(1, row[PHASES]):
        before, steps, sums = sums, plane(row, memory, 0, phase - 1, count), plane(row, memory, 1, phase, count)
        for n in range(count):
            sums[n] = before[n] + steps[n]


def running_phase(tiles: Tiles, steps_rad: Planes) -> tuple[Planes, Row]:
    """The sum of all earlier steps, less whole turns. The row's first number is the sum so far."""
    phase = tiles.planes(steps_rad.phases, False, steps_rad.lag)
    return phase, tiles.add(_running_sum, phase.lag, [tiles.bounded(steps_rad), phase], np.zeros(1 + TILE_FRAMES))
