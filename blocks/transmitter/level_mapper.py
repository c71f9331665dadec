"""Geometric shaping."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.block import Block
from ..core.errors import InputError
from ..core.forms import Memoryless
from ..core.parameters import param
from ..core.stream import REAL
from ..kernels.jit import kernel
from ..kernels.simd import PACK, filled, load, store, where_within

_MOST_SELECTED = 16  # levels; selecting vectorises, and a look-up does not


@kernel
def _look_up(symbols: Array, table: Array, out: Array) -> None:
    """A symbol that names no level gives NaN."""
    real = symbols.dtype.type
    packed = len(symbols) // PACK * PACK if len(table) <= _MOST_SELECTED else 0
    for at in range(0, packed, PACK):
        x, y = load(symbols, at), filled(real(np.nan))
        for symbol in range(len(table)):
            y = where_within(x, filled(real(symbol)), filled(real(symbol)), filled(table[symbol]), y)
        store(out, at, y)
    for n in range(packed, len(symbols)):
        is_level = 0 <= symbols[n] < len(table) and int(symbols[n]) == symbols[n]
        out[n] = table[int(symbols[n])] if is_level else np.nan


class LevelMapper(Block):
    """Gives each of the symbols 0 … M − 1 its level: y = levels[x]."""

    inputs = {"in": REAL}
    outputs = {"out": REAL}
    memory = 0
    is_digital = True

    levels: list[float] = param(..., "the level of each symbol", at_least=-1e15, at_most=1e15)

    @classmethod
    def trials(cls, folder: Path) -> Iterator[dict[str, Any]]:
        symbols = np.random.default_rng(0).integers(4, size=5000).astype(np.float32)
        yield {"subject": cls(levels=[0.1, 0.8, 1.7, 3.0]), "inputs": [symbols]}

    def setup(self) -> None:
        levels, symbols = np.array(self.levels), self.stream.levels
        if not len(levels):
            raise InputError("levels should hold at least one number")
        if symbols is not None and not self.stream.shaping and not np.array_equal(symbols, np.arange(len(levels))):
            raise InputError(f"it has {len(levels)} levels, so its input should be the symbols 0 … {len(levels) - 1}")
        self.form = Memoryless(lambda x: levels[x.astype(int)])
        self._table = levels.astype(self.stream.dtype)

    def process(self, x: Array) -> Array:
        out = np.empty_like(x)
        _look_up(x, self._table, out)
        if np.isnan(out.min()):
            at = int(np.argmax(np.isnan(out)))
            raise ValueError(f"sample {self.position + at} is {x[at]:g}, not one of 0 … {len(self._table) - 1}")
        return out
