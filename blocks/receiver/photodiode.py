"""Direct detection."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, real_type
from ..core.block import Block
from ..core.forms import Form, PhaseRole, SquareLaw
from ..core.stream import REAL, Stream
from ..kernels.pointwise import squared_magnitude


class Photodiode(Block):
    """An ideal photodiode: y = |x|². It doubles the band; a filter behind it must remove what aliases."""

    outputs = {"out": REAL}
    memory: int | None = 0
    form: Form | None = SquareLaw()
    phase_role = PhaseRole.IGNORES

    def describe(self, stream: Stream, port: str) -> Stream:
        band_hz, rate_hz = self.stream.band_hz, stream.rate_hz
        if band_hz is None or rate_hz is None:
            return stream
        if 4 * band_hz > rate_hz:
            return replace(stream, alias_free_hz=rate_hz - 2 * band_hz)
        return replace(stream, band_hz=2 * band_hz)

    def process(self, x: Array) -> Array:
        out = np.empty(len(x), real_type(x.dtype))
        squared_magnitude(x, out)
        return out
