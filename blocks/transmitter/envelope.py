"""What puts a chirped laser between a drive in volts and light in watts."""

import numpy as np

from ..basic.mapped import Mapped
from ..core.arrays import Array
from ..core.forms import PhaseRole
from ..core.parameters import param
from ..core.stream import ANY, REAL


def _amplitude(drive: Array, bias: float, slope_per_v: float) -> Array:
    return np.sqrt(np.maximum(bias + slope_per_v * drive, 0))


def _product(envelope: Array, light: Array, gain: float) -> Array:
    return envelope * light * gain


class IntensityDrive(Mapped):
    """The amplitude of a transmitter whose power is linear in its drive: √(bias + slope · drive), or 0 below that."""

    inputs = {"in": REAL}
    outputs = {"out": REAL}

    bias: float = param(0.5, "power without a drive", at_least=0, at_most=1e6)
    slope_per_v: float = param(0.25, "power for each volt", "1/V", at_least=-1e12, at_most=1e12)

    def setup(self) -> None:
        self.map_by(_amplitude, bias=self.bias, slope_per_v=self.slope_per_v)


class EnvelopeModulator(Mapped):
    """Puts an envelope on a laser's light, with that light's power and noise: out = envelope · light, less a loss."""

    inputs = {"envelope": ANY, "light": ANY}
    phase_role = PhaseRole.PASSES

    loss_db: float = param(0.0, "insertion loss where the envelope is 1", "dB", at_least=0)

    def setup(self) -> None:
        self.map_by(_product, gain=10 ** (-self.loss_db / 20))
