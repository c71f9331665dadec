"""Moving a field off the carrier."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..core.arrays import Array
from ..core.block import Block
from ..core.errors import InputError
from ..core.forms import Continuous, PhaseRole
from ..core.parameters import param
from ..core.stream import COMPLEX, Stream
from ..kernels.phasors import turned

_CYCLE = 1 << 64


class FrequencyShift(Block):
    """Multiplies by exp(2πj · shift · t). The phase is counted in whole numbers, so it never drifts."""

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES
    memory = 0
    form = Continuous()

    shift_ghz: float = param(0.0, "positive is to the blue", "GHz", at_least=-1e6)

    examples = ({"shift_ghz": 7.3}, {"shift_ghz": -40.0})

    def setup(self) -> None:
        rate_hz, shift_hz = self.stream.need_rate_hz(), 1e9 * self.shift_ghz
        if (edge_hz := abs(shift_hz) + (self.stream.band_hz or 0)) >= rate_hz / 2:
            raise InputError(
                f"a shift of {self.shift_ghz:g} GHz would alias: it needs over {2 * edge_hz / 1e9:g} GS/s, "
                f"not {rate_hz / 1e9:g}; raise the oversampling"
            )
        self._step = np.uint64(round(Fraction(shift_hz) / Fraction(rate_hz) * _CYCLE) % _CYCLE)

    def describe(self, stream: Stream, port: str) -> Stream:
        band_hz, free_hz, shift_hz = self.stream.band_hz, self.stream.alias_free_hz, 1e9 * abs(self.shift_ghz)
        return replace(stream, band_hz=band_hz and band_hz + shift_hz, alias_free_hz=free_hz and free_hz - shift_hz)

    def process(self, x: Array) -> Array:
        positions = np.arange(self.position, self.position + len(x), dtype=np.uint64)
        return turned(x, (positions * self._step).view(np.int64) / float(_CYCLE))
