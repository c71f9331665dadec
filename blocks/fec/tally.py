"""Counts of codewords and bursts that do not depend on where a stream was cut."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from math import lcm
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.metric import Tally
from ..core.state import Stateful, state
from ..kernels.jit import kernel
from ..metrics.batches import Batches
from .codes import SYMBOL_BITS, Code
from .counting import (
    LONGEST_GAP,
    RANKS,
    WINDOW_SCALES,
    WINDOWS,
    add_moments,
    count_bursts,
    count_codewords,
    data_errors,
)
from .slicing import check_samples, level_sums, midway_regions, wrong_decisions

_LEAST_PAGE_SYMBOLS = 1 << 16
_LEAST_SEEN = 2  # of each level, to set thresholds

Page = Array | tuple[Array, Array]  # received and sent


@dataclass(frozen=True)
class Framing:
    """How codewords lie on the PAM symbols, from position 0 on, and how those are decided."""

    code: Code
    interleave: int
    order: int
    is_precoded: bool
    period: int
    thresholds: tuple[float, ...] | None

    @property
    def bits(self) -> int:
        return self.order.bit_length() - 1

    @property
    def group_bits(self) -> int:
        return self.code.n * SYMBOL_BITS * self.interleave

    @property
    def whole_symbols(self) -> int:
        """The fewest that hold whole groups of codewords."""
        return lcm(self.group_bits, self.bits) // self.bits

    @property
    def page_symbols(self) -> int:
        return self.whole_symbols * -(-_LEAST_PAGE_SYMBOLS // self.whole_symbols)


class Counts(Stateful):
    """What the pages that were scored add up to."""

    histogram: Array = state()  # codewords by their bad symbols; the last entry has all that are lost
    batches: Batches = state()  # codewords lost, their wrong bits, and codewords
    gaps: Array = state()
    bursts: int = state()
    quiet_symbols: int = state()
    window_moments: Array = state()  # of those two, to show a rate that varies
    unsliced_symbols: int = state()  # of pages that lack a level
    level_sums: Array = state()
    lowest_means: Array = state()
    highest_means: Array = state()

    _SUMS = ("histogram", "gaps", "bursts", "quiet_symbols", "window_moments", "unsliced_symbols", "level_sums")

    def __init__(self, framing: Framing) -> None:
        self.histogram = np.zeros(framing.code.corrects + 2, np.int64)
        self.batches = Batches((3,))
        self.gaps = np.zeros((RANKS, LONGEST_GAP + 1), np.int64)
        self.window_moments = np.zeros((WINDOW_SCALES, 3))
        self.bursts = self.quiet_symbols = self.unsliced_symbols = 0
        self.level_sums = np.zeros((2, framing.order, framing.period))
        self.lowest_means = np.full((framing.order, framing.period), np.finfo(float).max)
        self.highest_means = -self.lowest_means

    def merge(self, other: Self) -> None:
        for name in self._SUMS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        rows, more = self.batches.align(other.batches)
        self.batches.rows[rows] += more
        self.lowest_means = np.minimum(self.lowest_means, other.lowest_means)
        self.highest_means = np.maximum(self.highest_means, other.highest_means)


@kernel
def _note_means(sums: Array, totals: Array, lowest: Array, highest: Array) -> bool:
    """Adds a page's level sums to the totals and the extremes, unless it lacks a level."""
    for level, place in np.ndindex(lowest.shape):
        if sums[1, level, place] < _LEAST_SEEN:
            return False
    for level, place in np.ndindex(lowest.shape):
        total, count = sums[0, level, place], sums[1, level, place]
        totals[0, level, place] += total
        totals[1, level, place] += count
        lowest[level, place] = min(lowest[level, place], total / count)
        highest[level, place] = max(highest[level, place], total / count)
    return True


class CodewordTally(Tally):
    """Scores the stream in pages of whole codewords, which are cut by position alone.

    The samples before its first page and after its last are kept as they came, so that a neighbour's complete them.
    A page is held with the symbol before it, which precoding needs.
    """

    counts: Counts = state()
    symbols: int = state()
    _start: int = state()
    _stop: int = state()
    _head: Array = state()  # received and sent, from `_start` to the first end of a page; empty until that is reached
    _tail: Array = state()  # those that wait, up to `_stop`

    def __init__(self, framing: Framing, dtype: np.dtype) -> None:
        self.framing, self.counts = framing, Counts(framing)
        self.symbols = self._start = self._stop = 0
        self._page, self.shift_period = framing.page_symbols, lcm(framing.whole_symbols, framing.period)
        self._room = np.empty((2, self._page + 1), dtype)
        self._head, self._tail = np.empty((2, 0), dtype), self._room[:, :0]

    def set_state(self, saved: Mapping[str, Any]) -> None:
        super().set_state(saved)
        self._hold(0, *self._tail)

    def _hold(self, filled: int, received: Array, sent: Array) -> None:
        if self._tail.base is not self._room:  # it was copied or restored
            self._room[:, :filled] = self._tail[:, :filled]
        self._tail = self._room[:, : filled + len(received)]
        self._tail[0, filled:], self._tail[1, filled:] = received, sent

    def add(self, position: int, received: Array, sent: Array) -> None:
        self.symbols += len(received)
        self._extend(position, received, sent)

    def _extend(self, position: int, received: Array, sent: Array) -> None:
        if position != self._stop or not self._tail.size:
            self.counts = self.reading()
            self._start = self._stop = position
            self._head, self._tail = self._head[:, :0], self._room[:, :0]
        received, sent, done = np.asarray(received, self._room.dtype), np.asarray(sent, self._room.dtype), 0
        while done < len(received):
            end = min(done + self._page - self._stop % self._page, len(received))
            if done and end - done == self._page:  # the symbol before it is at hand too, so it needs no copy
                page: Page = received[done - 1 : end], sent[done - 1 : end]
            else:
                self._hold(self._tail.shape[1], received[done:end], sent[done:end])
                page = self._tail
            done, self._stop = end, self._stop + end - done
            if self._stop % self._page == 0:
                if self._head.size:
                    self._score(self.counts, self._stop - self._page - 1, page, lead=1)
                else:
                    self._head = self._tail.copy()
                self._hold(0, received[end - 1 : end].copy(), sent[end - 1 : end].copy())

    def merge(self, other: Self) -> None:
        if other.framing != self.framing:
            raise InputError("cannot merge the counts of different codes, levels or thresholds")
        symbols = self.symbols + other.symbols
        if self._tail.size and other._stop == self._start:
            later = deepcopy(self)
            self.set_state(other.get_state())
            other = later
        if self._tail.size and other._start != self._stop:  # another run, or a distant part of this one
            self.counts.merge(other.reading())
        else:
            self._extend(other._start, *(other._head if other._head.size else other._tail))
            if other._head.size:
                self._stop = other._stop
                self._hold(0, *other._tail)
            self.counts.merge(other.counts)
        self.symbols = symbols

    def reading(self) -> Counts:
        """The counts with both ends scored. An end too short to show its levels takes those of the whole stream."""
        if not self._tail.size:
            return self.counts
        counts = deepcopy(self.counts)
        ends = [(self._stop - self._tail.shape[1], self._tail, int(self._head.size > 0))]
        ends += [(self._start, self._head, 0)] if self._head.size else []
        shorts = [held.shape[1] < self._page // 4 for _, held, _ in ends]
        overall = counts.level_sums + sum(self._level_sums(*end[:2]) for end in ends) if any(shorts) else None
        for (position, held, lead), is_short in zip(ends, shorts, strict=True):
            self._score(counts, position, held, lead, overall if is_short else None)
        return counts

    def _level_sums(self, position: int, held: Page) -> Array:
        return level_sums(position, held[0], held[1], self.framing.order, self.framing.period)

    def _regions(self, counts: Counts, position: int, held: Page, sums: Array | None) -> tuple[Array, Array] | None:
        """The thresholds, and the level of each region between them. None unless each level was seen twice."""
        if self.framing.thresholds is not None:
            levels = np.repeat(np.arange(self.framing.order)[:, None], self.framing.period, axis=1)
            return np.array(self.framing.thresholds)[:, None], levels
        if sums is None:
            sums = self._level_sums(position, held)
            is_known = _note_means(sums, counts.level_sums, counts.lowest_means, counts.highest_means)
        else:
            is_known = sums[1].min() >= _LEAST_SEEN
        return midway_regions(sums) if is_known else None

    def _score(self, counts: Counts, position: int, held: Page, lead: int, sums: Array | None = None) -> None:
        framing, received, sent = self.framing, held[0], held[1]
        start, length = position + lead, len(sent) - lead
        if not length:
            return
        if (regions := self._regions(counts, position, held, sums)) is None:
            check_samples(position, received, sent, framing.order)
            counts.unsliced_symbols += length
            return
        wrong = wrong_decisions(position, received, sent, *regions)
        places, flips = data_errors(sent, *wrong, framing.order, framing.is_precoded, lead)
        windows = count_bursts(places, length, -(-self._page // WINDOWS), counts.gaps)
        bursts, quiet = add_moments(windows, counts.window_moments)
        first_bit = -start * framing.bits % framing.group_bits
        groups = max(length * framing.bits - first_bit, 0) // framing.group_bits
        lost, lost_bits = count_codewords(
            places, flips, framing.bits, first_bit, groups, framing.code.n, framing.interleave, counts.histogram
        )
        counts.bursts += bursts
        counts.quiet_symbols += quiet
        counts.batches.cover(start, start + 1)
        row = (start >> counts.batches.bits) - counts.batches.first
        counts.batches.rows[row] += lost, lost_bits, groups * framing.interleave
