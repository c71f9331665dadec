"""The optical amplifier."""

from math import sqrt

from ..basic.mapped import Mapped
from ..core.arrays import Array, complex_of
from ..core.errors import InputError
from ..core.forms import PhaseRole
from ..core.parameters import param
from ..core.stream import COMPLEX
from ..responses.fibre import LIGHT_SPEED_M_S

PLANCK_J_S = 6.62607015e-34


def _amplified(x: Array, in_phase: Array, quadrature: Array, gain: float) -> Array:
    return x * gain + complex_of(in_phase, quadrature)


class OpticalAmplifier(Mapped):
    """Amplifies a field in √W by G, and adds spontaneous emission of the density (F · G − 1) hν / 2, in W/Hz.

    That is the noise in the signal's polarisation; the other is left out, as behind a polariser. It is white, so
    follow it with an optical filter. The gain does not saturate.
    """

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES

    gain_db: float = param(20.0, "gain G", "dB", at_least=0, at_most=60)
    noise_figure_db: float = param(5.0, "noise figure F; at a high gain none is under 3", "dB", at_least=0, at_most=60)
    wavelength_nm: float = param(1550.0, "carrier wavelength", "nm", at_least=100, at_most=1e5)

    @property
    def noise_w_hz(self) -> float:
        photon_j = PLANCK_J_S * LIGHT_SPEED_M_S / (1e-9 * self.wavelength_nm)
        return (10 ** ((self.noise_figure_db + self.gain_db) / 10) - 1) * photon_j / 2

    def setup(self) -> None:
        if self.stream.alias_free_hz is not None:
            raise InputError("its input has aliased; raise the oversampling, or filter it")
        std = sqrt(self.noise_w_hz * self.stream.need_rate_hz() / 2)
        self.map_by(_amplified, (std, std), gain=10 ** (self.gain_db / 20))
