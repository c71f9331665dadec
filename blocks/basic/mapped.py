"""The base of blocks that are a formula on single samples."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.arrays import Array
from ..core.block import Block
from ..core.forms import Memoryless
from ..kernels.random import random_normals


class Mapped(Block):
    """A block whose `setup` calls `map_by`. Fusion compiles the same function into its neighbours' loop."""

    memory: int | None = 0

    def map_by(self, function: Callable[..., Any], noises: tuple[float, ...] = (), **constants: Any) -> None:
        """`function` takes an array for each input, then white noise of each standard deviation, then the constants."""
        self.form = self._map = Memoryless(partial(function, **constants), noises)

    def mapped(self, count: int, *chunks: Array) -> Any:
        form = self.form if isinstance(self.form, Memoryless) else self._map  # a subclass may have lost its form
        noises = (random_normals(self.key ^ n, self.position, count, std) for n, std in enumerate(form.noises))
        dtype = self.out_streams[0].dtype.type(0).real.dtype
        return form.function(*chunks, *(noise.astype(dtype, copy=False) for noise in noises))

    def process(self, *chunks: Any, **_: Any) -> Any:
        return self.mapped(len(chunks[0]), *chunks)
