"""Where the histograms' bins lie, and how counts move when that changes."""

from collections.abc import Mapping
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.arrays import Array
from ..core.state import Stateful, state
from ..kernels.jit import kernel
from .batches import Batches
from .spans import BINS, Spread, eye_of
from .strays import Strays, in_bins, in_growing_bins, joined

UNSET = -1000  # the exponent of a level that has no grid yet
MOST_STRAYS = 1024  # left out of the bulk, on each side of a level
_MOST_SHARE_ASTRAY = 1 / 8  # likewise, in a reading
MOST_WAITING = 1 << 18  # samples that wait for an eye to show
_MOST_FAR_BINS = 4 * BINS  # of a level's strays; a reading has a quarter of them
_MIDDLES = np.arange(BINS) + 0.5
_STRAYS = ("stray_levels", "stray_values", "stray_positions", "stray_counts")


class _Source(NamedTuple):
    """One level's counts[batch, bin] on a grid, and the row where the first of them belongs."""

    counts: Array
    exponent: int
    origin: int
    row: int


class Grids(Stateful):
    """Counts on a grid for each level, and a list of the strays: the samples that lie off their grid.

    Bin b covers (origin + b … origin + b + 1) · 2^exponent. The exponent is the smallest that holds every sample,
    or that fits the bulk into a quarter of the bins: all but the outermost `MOST_STRAYS` on each side. More samples
    can only raise it, and such grids nest. So a reading does not depend on the order of the samples.

    However many outliers there are, the bins still resolve the eye. That bound may fall as samples come, so a reading
    allows twice the width that counting does, and no grid is laid or widened while the samples show no eye.
    """

    batches: Batches = state()  # a row holds counts[level, bin]
    exponents: Array = state()
    origins: Array = state()
    stray_levels: Array = state()
    stray_values: Array = state()
    stray_positions: Array = state()
    stray_counts: Array = state()

    def __init__(self, order: int) -> None:
        self.batches = Batches((order, BINS))
        self.exponents = np.full(order, UNSET)
        self.origins = np.ones(order, np.int64)  # with a scale of 0, no sample fits
        self.stray_levels = self.stray_positions = self.stray_counts = np.zeros(0, np.int64)
        self.stray_values = np.zeros(0)

    def set_state(self, saved: Mapping[str, Any]) -> None:
        """A state without strays has every sample on its grids."""
        lacking = {name: getattr(self, name)[:0] for name in _STRAYS}
        lacking["stray_counts"] = np.ones(len(saved.get("stray_values", ())), np.int64)
        super().set_state(lacking | dict(saved))

    @property
    def widths(self) -> Array:
        return np.ldexp(1.0, self.exponents)

    @property
    def centres(self) -> Array:
        """The middle of each bin, as [level, bin]."""
        return (self.origins[:, None] + _MIDDLES) * self.widths[:, None]

    def add_strays(self, levels: Array, strays: Strays) -> None:
        for name, column in zip(_STRAYS, (levels, *strays), strict=True):
            setattr(self, name, np.concatenate([held, column]) if len(held := getattr(self, name)) else column)

    def _strays_of(self, level: int) -> Strays:
        own = np.flatnonzero(self.stray_levels == level)
        return Strays(self.stray_values, self.stray_positions, self.stray_counts).at(own)

    def merge(self, other: Self) -> None:
        """Add another's counts. The grids stay where they are, unless the other's are coarser."""
        if np.any(other.exponents > self.exponents):
            self.settle(other)
            return
        for level, sources in enumerate(self._taken_from(other)):
            for source in sources:
                if len((off := self._deposit(level, source)).values):
                    self.add_strays(np.full(len(off.values), level), off)

    def _taken_from(self, other: Self) -> list[list[_Source]]:
        """Takes its strays, and makes room for its counts, which it gives by level."""
        where, rows = self.batches.align(other.batches)
        self.add_strays(other.stray_levels, Strays(other.stray_values, other.stray_positions, other.stray_counts))
        return other._sources(rows, where.start)

    def _sources(self, rows: Array, row: int) -> list[list[_Source]]:
        grids = enumerate(zip(self.exponents.tolist(), self.origins.tolist(), strict=True))
        return [[] if grid[0] == UNSET else [_Source(rows[:, level], *grid, row)] for level, grid in grids]

    def settle(self, other: Self | None = None, *, is_reading: bool = False) -> None:
        """Move the grids to where the samples put them, after adding those of `other`.

        No more samples may follow a reading, since a first outlier could then widen a grid for good.
        """
        added = [[] for _ in self.exponents] if other is None else self._taken_from(other)
        sources = [own + more for own, more in zip(self._sources(self.batches.rows, 0), added, strict=True)]
        strays = [self._strays_of(level) for level in range(len(sources))]
        spreads = [_spread(*both, is_reading) for both in zip(strays, sources, strict=True)]
        eye = eye_of(known) if (known := [spread for spread in spreads if spread]) else 0.0
        may_wait = len(self.stray_values) < MOST_WAITING
        for level, spread in enumerate(spreads):
            if not spread:
                continue
            is_blind = not (is_reading or spread.shows(eye))
            is_few = len(strays[level].values) <= 2 * MOST_STRAYS
            if not (is_reading or sources[level]) and (is_few or (is_blind and may_wait)):
                continue
            finest = max((source.exponent for source in sources[level]), default=UNSET)
            if is_blind and sources[level]:
                widest = max(sources[level], key=lambda source: source.exponent)
                grid = finest, widest.origin, widest.origin + BINS - 1
            else:
                grid = spread.grid(finest, spread.coarsest_to_read(eye, known) if is_reading else spread.coarsest(eye))
            strays[level] = self._moved(level, grid, sources[level], strays[level])
            if not is_reading and len(strays[level].values) > 2 * MOST_STRAYS:
                strays[level] = self._thinned(level, strays[level])
        self.stray_levels = np.repeat(np.arange(len(strays)), [len(own.values) for own in strays])
        self.stray_values, self.stray_positions, self.stray_counts = joined(strays)

    def _moved(self, level: int, grid: tuple[int, int, int], sources: list[_Source], strays: Strays) -> Strays:
        """Put a level's samples on a grid of this exponent that holds this first and last bin; gives the others."""
        exponent, first, last = grid
        was = old_exponent, origin = int(self.exponents[level]), int(self.origins[level])
        if exponent != old_exponent or first < origin or last >= origin + BINS:
            origin = first - ceil((BINS - (last - first + 1)) / 2)
        if old_exponent != UNSET:
            own, *sources = sources
            if was != (exponent, origin):
                sources.append(own._replace(counts=own.counts.copy()))
                own.counts[:] = 0
        self.exponents[level], self.origins[level] = exponent, origin
        strays = joined([strays, *(self._deposit(level, source) for source in sources)])
        rows = self.batches.row_of(strays.positions)
        return strays.at(_place(strays.values, rows, strays.counts, 2.0**-exponent, origin, self.batches.rows, level))

    def _deposit(self, level: int, source: _Source) -> Strays:
        """Add counts from a grid that is no coarser; gives those that do not fit."""
        shift = min(int(self.exponents[level]) - source.exponent, 63)
        target = self.batches.rows[source.row :]
        rows, bins = _add(source.counts, source.origin, shift, target, level, self.origins[level])
        positions = (self.batches.first + source.row + rows) << self.batches.bits
        return Strays(_centres(source)[bins], positions, source.counts[rows, bins])

    def _thinned(self, level: int, strays: Strays) -> Strays:
        """What a reading's wider grid may hold keeps the bins of this one."""
        width = float(self.widths[level])
        is_near = np.abs(strays.values - (self.origins[level] + BINS / 2) * width) < 2 * BINS * width
        return strays.thinned(width, is_near, _MOST_FAR_BINS, self.batches.bits)

    def with_strays(self) -> tuple[Array, Array]:
        """counts[batch, level, bin] and centres[level, bin], with a further bin wherever strays lie."""
        rows, centres = self.batches.rows, self.centres
        if not len(self.stray_values):
            return rows, centres
        owns, found = [self._strays_of(level) for level in range(len(centres))], []
        for own, width in zip(owns, self.widths, strict=True):
            is_many = own.counts.sum() > 2 * MOST_STRAYS
            values = in_growing_bins(own.values, width, _MOST_FAR_BINS // 4) if is_many else in_bins(own.values, width)
            found.append(np.unique(values, return_inverse=True))
        more = max(len(distinct) for distinct, _ in found)
        rows, centres = np.pad(rows, [(0, 0), (0, 0), (0, more)]), np.pad(centres, [(0, 0), (0, more)], "edge")
        for level, (own, (distinct, bins)) in enumerate(zip(owns, found, strict=True)):
            centres[level, BINS : BINS + len(distinct)] = distinct
            np.add.at(rows[:, level], (self.batches.row_of(own.positions), BINS + bins), own.counts)
        return rows, centres


def _centres(source: _Source) -> Array:
    return (source.origin + _MIDDLES) * 2.0**source.exponent


def _spread(strays: Strays, sources: list[_Source], is_reading: bool) -> Spread | None:
    counts = [strays.counts, *(source.counts.sum(axis=0) for source in sources)]
    if not (total := sum(int(some.sum()) for some in counts)):
        return None
    left_out = min(MOST_STRAYS, int(_MOST_SHARE_ASTRAY * total)) if is_reading else MOST_STRAYS
    ranks = [0, min(left_out, (total - 1) // 2), max(total - 1 - left_out, total // 2), total - 1]
    ranks += [total * eighths // 8 for eighths in range(1, 8)]
    if total == len(strays.values):
        ranked = np.sort(strays.values)[ranks].tolist()
    else:
        places = np.concatenate([strays.values, *map(_centres, sources)])
        rising = np.argsort(places, kind="stable" if len(strays.values) < BINS else None)
        ranked = places[rising[np.searchsorted(np.cumsum(np.concatenate(counts)[rising]), ranks, "right")]].tolist()
    return Spread(ranked[0], ranked[1], ranked[2], ranked[3], ranked[4:])


@kernel
def _place(values: Array, rows: Array, counts: Array, scale: float, origin: int, target: Array, level: int) -> Array:
    """Count the values that fit a level's grid in target[batch, level, bin]; gives the others' indices."""
    others, found = np.empty(len(values), np.int64), 0
    for n in range(len(values)):
        place = np.floor(values[n] * scale) - origin
        if 0 <= place < BINS:
            target[rows[n], level, int(place)] += counts[n]
        else:
            others[found] = n
            found += 1
    return others[:found]


@kernel
def _add(source: Array, origin: int, shift: int, target: Array, level: int, to_origin: int) -> Array:
    """Add counts[batch, bin] to a level's, whose bins are 2^shift times as wide; gives the batches and bins left."""
    left, found = np.empty((2, source.size), np.int64), 0
    for row in range(len(source)):
        for old in range(BINS):
            new = ((origin + old) >> shift) - to_origin
            if 0 <= new < BINS:
                target[row, level, new] += source[row, old]
            elif source[row, old]:
                left[0, found], left[1, found] = row, old
                found += 1
    return left[:, :found]
