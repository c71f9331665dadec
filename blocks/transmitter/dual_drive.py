"""A complex field from one Mach–Zehnder modulator whose arms are driven apart."""

from functools import partial

import numpy as np

from ..basic.clipping import Clipper
from ..basic.mapped import Mapped
from ..core.arrays import Array, complex_of
from ..core.forms import Memoryless
from ..core.parameters import param
from ..core.stream import ANY, COMPLEX, REAL
from ..kernels.maps import Map, compiled_maps
from ..kernels.tiles import Planes, Tiles
from ..kernels.tiles.maps import MapLoop

_ROUNDING = 1 + 1e-6  # a field right at the peak is not clipped


def _amplitude(x: Array) -> Array:
    return np.sqrt(x.real * x.real + x.imag * x.imag)


def _phases_rad(x: Array, peak: float) -> tuple[Array, Array]:
    common, apart = np.angle(x), np.arccos(np.minimum(_amplitude(x) * (1 / peak), 1))
    return common + apart, common - apart


def _interfered(upper: Array, lower: Array) -> Array:
    half_apart = np.cos((upper - lower) * 0.5)
    common = (upper + lower) * 0.5
    return complex_of(half_apart * np.cos(common), half_apart * np.sin(common))


class DualDriveEncoder(Clipper):
    """The phases, in rad, with which `dual_drive_mach_zehnder` gives x / `peak`: arg x ± acos(|x| / peak).

    A field above `peak` is clipped, with a warning. Both phases jump by 2π where the field crosses the negative real
    axis, and they are wider in band than the field; real drivers therefore distort it.
    """

    inputs = {"in": ANY}
    outputs = {"upper": REAL, "lower": REAL}
    is_digital = True

    peak: float = param(1.0, "the amplitude that opens the modulator fully", above=0)

    examples = ({"peak": 4.0},)

    def setup(self) -> None:
        self.form = Memoryless(phases := partial(_phases_rad, peak=self.peak))
        self._maps = [Map(phases, (0,), (False, False)), Map(partial(_amplitude), (0,), (False,))]
        self._fill = compiled_maps(1, self._maps, [1, 2, 3], self.stream.dtype)
        self._limits = 0.0, self.peak * _ROUNDING

    def process(self, x: Array) -> tuple[Array, Array]:
        upper, lower, amplitude = (np.empty(len(x), self.out_streams[0].dtype) for _ in range(3))
        self._fill(x, upper, lower, amplitude)
        self.count_clipped(amplitude)
        return upper, lower

    def on_tiles(self, tiles: Tiles, x: Planes) -> list[Planes]:
        *phases, amplitude = MapLoop([x.is_complex], self._maps, [1, 2, 3], tiles.dtype).on_tiles(tiles, x)
        self.count_clipped_on(tiles, amplitude)
        return phases

    def where_clipped(self) -> str:
        return f"above its peak of {self.peak:.4g}"


class DualDriveMachZehnder(Mapped):
    """out = (exp(j · upper) + exp(j · lower)) / 2, for a phase in rad on each arm: π is a drive of V_π."""

    inputs = {"upper": REAL, "lower": REAL}
    outputs = {"out": COMPLEX}

    def setup(self) -> None:
        self.map_by(_interfered)

    def process(self, upper: Array, lower: Array) -> Array:
        return super().process(upper, lower)
