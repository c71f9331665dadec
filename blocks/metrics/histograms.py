"""The density of the received sample for each level, in constant memory."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.metric import Tally
from ..kernels.jit import kernel
from .batches import Batches
from .grids import MOST_STRAYS, MOST_WAITING, UNSET, Grids
from .spans import BINS
from .strays import Strays

_PAGE = 512
_NO_BIN = np.uint32(0xFFFFFFFF)
_MOST_PLACE = 1.5 * 2**30  # beyond every grid, and within 32 bits
_MOST_SELECTED = 8  # levels; for more, a look-up for each sample is faster
_MOST_PIECES = 256  # of misfits that wait
_SETTLE_EVERY = 4096  # strays, or a quarter more of them
_FIRST_SAMPLES = 5 * MOST_STRAYS  # of each level, from which its grid is laid


@kernel
def _select_bins(y: Array, symbols: Array, scales: Array, origins: Array, first: int, bins: Array) -> None:
    """For the samples of four levels from `first` on. Selecting vectorises, and a look-up does not."""
    real, i32, u32 = y.dtype.type, np.int32, np.uint32
    s0, s1, s2, s3 = real(scales[first]), real(scales[first + 1]), real(scales[first + 2]), real(scales[first + 3])
    o0, o1, o2, o3 = origins[first], origins[first + 1], origins[first + 2], origins[first + 3]
    for n in range(len(y)):
        level = symbols[n] - symbols.dtype.type(first)
        scale, origin = (s0 if level == real(0) else real(np.nan)), o0
        scale, origin = (s1 if level == real(1) else scale), (o1 if level == real(1) else origin)
        scale, origin = (s2 if level == real(2) else scale), (o2 if level == real(2) else origin)
        scale, origin = (s3 if level == real(3) else scale), (o3 if level == real(3) else origin)
        place = np.floor(y[n] * scale)
        fits = abs(place) < real(_MOST_PLACE)
        offset = u32(i32(place if fits else real(0)) - origin)
        fits &= offset < u32(BINS)
        found, other = u32(u32(i32(symbols[n] if fits else real(0))) * u32(BINS) + offset), bins[n]
        bins[n] = found if fits else other


@kernel
def _look_up_bins(
    y: Array, symbols: Array, scales: Array, origins: Array, order: int, bins: Array, places: Array
) -> None:
    """For any number of levels. The loops stay apart so that the first and the third vectorise."""
    zero, none = symbols.dtype.type(0), symbols.dtype.type(order)
    for n in range(len(y)):
        level = np.int32(symbols[n] if (symbols[n] >= zero) & (symbols[n] < none) else none)
        bins[n] = level if symbols.dtype.type(level) == symbols[n] else np.int32(order)
    for n in range(len(y)):
        places[n] = np.floor(y[n] * scales[bins[n]]) - origins[bins[n]]
    for n in range(len(y)):
        fits = (places[n] >= 0) & (places[n] < BINS)
        found = np.uint32(bins[n] * np.uint32(BINS) + np.uint32(np.int32(places[n] if fits else 0.0)))
        bins[n] = found if fits else _NO_BIN


@kernel
def _count(
    received: Array, sent: Array, exponents: Array, first_bins: Array, counts: Array, misfits: Array
) -> tuple[int, int, bool]:
    """Count the samples that fit their level's grid, and note the others' indices until `misfits` is full.

    Returns how many samples it went through, how many it noted, and whether all were finite and of a level.
    """
    order, flat, bins, places = len(counts), counts.reshape(-1), np.empty(_PAGE, np.uint32), np.empty(_PAGE)
    scales, origins = np.full(order + 3, np.nan), np.zeros(order + 3, np.int32)
    for n in range(order):
        if exponents[n] != UNSET:
            scales[n], origins[n] = np.ldexp(1.0, np.int32(-exponents[n])), first_bins[n]
    # Hard decisions of 0 get a grid so fine that its scale is no float32.
    noted, is_sound, selects = 0, True, order <= _MOST_SELECTED and not (scales > 2.0**127).any()
    for start in range(0, len(received), _PAGE):
        y, symbols = received[start : start + _PAGE], sent[start : start + _PAGE]
        if selects:
            bins[:] = _NO_BIN
            for first in range(0, order, 4):
                _select_bins(y, symbols, scales, origins, first, bins)
        else:
            _look_up_bins(y, symbols, scales, origins, order, bins, places)
        for n in range(len(y)):
            if bins[n] != _NO_BIN:
                flat[bins[n]] += 1
            else:
                is_sound &= 0 <= symbols[n] < order and symbols[n] == np.floor(symbols[n]) and np.isfinite(y[n])
                misfits[noted] = start + n
                noted += 1
                if noted == len(misfits):
                    return start + n + 1, noted, is_sound
    return len(received), noted, is_sound


class LevelHistograms(Tally):
    """A histogram for each level and each batch of stream positions, with outliers kept aside.

    What `reading` gives does not depend on chunks, or on the order in which tallies were merged.
    """

    def __init__(self, order: int) -> None:
        self.order = order
        self._grids, self.shift_period = Grids(order), 1
        self._plan_settling()
        self._misfits: list[tuple[Array, Array, Array]] = []  # not yet among the strays, since a call costs much
        self._misfit_count = 0
        self._reading: Grids | None = None  # the points of a sweep read one tally many times

    def get_state(self) -> dict[str, Any]:
        return self._whole().get_state()

    def set_state(self, saved: Mapping[str, Any]) -> None:
        self._grids.set_state(saved)
        self._plan_settling()
        self._misfits, self._misfit_count, self._reading = [], 0, None

    @property
    def symbols(self) -> int:
        return int(self._grids.batches.rows.sum()) + int(self._grids.stray_counts.sum()) + self._misfit_count

    def reading(self) -> Grids:
        """A settled copy of the counts."""
        if self._reading is None:
            self._reading = Grids(self.order)
            self._reading.settle(self._whole(), is_reading=True)
        return self._reading

    @property
    def batches(self) -> Batches:
        """For a picture: counts[batch, level, bin] without the outliers, on the bins of `centres` and `widths`."""
        return self.reading().batches

    @property
    def widths(self) -> Array:
        return self.reading().widths

    @property
    def centres(self) -> Array:
        return self.reading().centres

    def add(self, position: int, received: Array, sent: Array) -> None:
        self._reading = None
        grids = self._grids
        grids.batches.cover(position, position + len(received))
        for row, start, stop in grids.batches.pieces(position, len(received)):
            while start < stop:  # it stops at the very sample at which settling is due, wherever chunks end
                misfits = np.empty(max(min(self._strays_to_go, stop - start), 1), np.int64)
                grid = grids.exponents, grids.origins, grids.batches.rows[row]
                done, noted, is_sound = _count(received[start:stop], sent[start:stop], *grid, misfits)
                if noted:
                    at = misfits[:noted] + start
                    self._misfits.append((position + at, received[at], sent[at]))
                    self._misfit_count += noted
                    if not is_sound or len(self._misfits) > _MOST_PIECES:
                        self._whole()
                    self._settle_if_due()
                start += done

    def _whole(self) -> Grids:
        """The grids, with every misfit among their strays."""
        if self._misfits:
            columns, self._misfits, self._misfit_count = zip(*self._misfits, strict=True), [], 0
            self._keep_aside(*map(np.concatenate, columns))
        return self._grids

    def _keep_aside(self, positions: Array, received: Array, sent: Array) -> None:
        is_good = np.isfinite(received) & (sent >= 0) & (sent < self.order) & (sent == np.floor(sent))
        if not is_good.all():
            bad = int(np.argmin(is_good))
            if not np.isfinite(received[bad]):
                raise ValueError(f"received sample {positions[bad]} is {received[bad]}")
            raise InputError(f"sent symbol {positions[bad]} is {sent[bad]:g}, not one of 0 … {self.order - 1}")
        strays = Strays(received.astype(float), positions, np.ones(len(positions), np.int64))
        self._grids.add_strays(sent.astype(np.int64), strays)

    @property
    def _strays_to_go(self) -> int:
        return self._settle_at - len(self._grids.stray_values) - self._misfit_count

    def _settle_if_due(self) -> None:
        if self._strays_to_go <= 0:
            self._whole().settle()
            self._plan_settling()

    def _plan_settling(self) -> None:
        strays = len(self._grids.stray_values)
        self._settle_at = strays + max(_SETTLE_EVERY, strays // 4)
        if self._grids.exponents.max() == UNSET:
            first = self.order * _FIRST_SAMPLES
            # An eye that stays closed is looked at only a few times, since every stretch waits for it anew.
            self._settle_at = first if strays < first else max(self._settle_at, min(4 * strays, MOST_WAITING))

    def expect(self, start: int, stop: int) -> None:
        self._grids.batches.cover(start, stop)

    def merge(self, other: Self) -> None:
        if other.order != self.order:
            raise InputError(f"cannot merge counts of {other.order} levels into those of {self.order}")
        self._reading = None
        self._grids.merge(other._whole())
        self._settle_if_due()
