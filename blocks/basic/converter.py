"""What the DAC and the ADC share: resolution and clipping."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.forms import Memoryless
from ..core.parameters import param
from ..core.stream import REAL
from ..kernels.jit import kernel
from ..kernels.tiles import PHASES, Planes, Pointer, Tiles, numbers_of, plane, stage
from .clipping import Clipper


@kernel
def _quantise(x: Array, edge: float, codes_per_unit: float, top: float, first: float, step: float, out: Array) -> None:
    for n in range(len(x)):
        code = np.floor((x[n] - edge) * codes_per_unit)
        out[n] = first + step * (0.0 if code < 0 else top if code > top else code)


@stage
def _quantise_tile(row: Pointer, memory: Pointer, frame: int, count: int) -> None:
    edge, codes_per_unit, top, first, step = numbers_of(row, 2, 5, 0.0)
    for phase in range(row[PHASES]):
        x, out = plane(row, memory, 0, phase, count), plane(row, memory, 1, phase, count)
        _quantise(x, edge, codes_per_unit, top, first, step, out)


class Converter(Clipper):
    """A block whose `setup` calls `quantise_by`."""

    inputs = {"in": REAL}
    outputs = {"out": REAL}
    is_digital = True

    bits: int = param(8, "resolution", "bit", at_least=1, at_most=24)
    low: float = param(-1.0, "lower end of the input range", at_least=-1e30, at_most=1e30)
    high: float = param(1.0, "upper end of the input range", at_least=-1e30, at_most=1e30)

    examples = ({"bits": 3, "low": 0.3, "high": 2.5},)

    def quantise_by(self, edge: float, width: float, first: float, step: float) -> None:
        """Inputs from edge + c · width up to the next such edge give first + c · step."""
        if not width > 0:
            raise InputError(f"low should be below high, but they are {self.low:g} and {self.high:g}")
        self._grid = (edge, 1 / width, 2.0**self.bits - 1, first, step)
        self._limits = edge, edge + 2**self.bits * width
        self.form = Memoryless(self._convert)

    def _convert(self, x: Array) -> Array:
        out = np.empty_like(x)
        _quantise(x, *self._grid, out)
        return out

    def process(self, x: Array) -> Array:
        self.count_clipped(x)
        return self._convert(x)

    def on_tiles(self, tiles: Tiles, x: Planes) -> list[Planes]:
        self.count_clipped_on(tiles, x)
        out = tiles.planes(x.phases, False, x.lag)
        tiles.add(_quantise_tile, x.lag, [x, out], np.array(self._grid))
        return [out]

    def where_clipped(self) -> str:
        return f"outside {self.low:.4g} … {self.high:.4g}"
