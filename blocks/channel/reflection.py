"""Multi-path interference."""

from cmath import rect

import numpy as np

from ..core.arrays import Array
from ..core.block import Block
from ..core.errors import InputError
from ..core.forms import PhaseRole
from ..core.parameters import param
from ..core.state import state
from ..core.stream import COMPLEX

MAX_DELAY_SAMPLES = 1 << 24


class Reflection(Block):
    """Adds the light that has bounced between two connectors: y(t) = x(t) + 10^(level/20) · exp(jθ) · x(t − delay).

    The echo has the signal's polarisation, which is the worst case, and its delay is rounded to a sample. Put a
    `linewidth` ahead of it: without one the beat stands still, and the result is far too kind.
    """

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES

    level_db: float = param(-35.0, "power of the echo over the signal's: both reflectances together", "dB", at_most=0)
    delay_ns: float = param(100.0, "of the round trip, about 10 for each metre between the two", "ns", at_least=0)
    phase_rad: float = param(0.0, "the echo's optical phase θ", "rad")

    line: Array = state()

    examples = ({"level_db": -10.0, "delay_ns": 0.4, "phase_rad": 1.0}, {"delay_ns": 0.0})

    def setup(self) -> None:
        rate_ghz = self.stream.need_rate_hz() / 1e9
        if self.delay_ns * rate_ghz > MAX_DELAY_SAMPLES:
            raise InputError(
                f"at {rate_ghz:g} GS/s the delay can be at most {MAX_DELAY_SAMPLES / rate_ghz:,.0f} ns; "
                "past a few times 1 / linewidth, a longer one changes nothing"
            )
        self.memory = self._samples = round(self.delay_ns * rate_ghz)
        self.granule = max(self._samples // 4, 1)  # so that a long line is not copied for every short chunk
        self._factor = rect(10 ** (self.level_db / 20), self.phase_rad)

    def start(self) -> None:
        self.line = np.zeros(self._samples, self.stream.dtype)

    def process(self, x: Array) -> Array:
        joined = np.concatenate([self.line, x])
        self.line = joined[len(x) :]
        return x + self._factor * joined[: len(x)]
