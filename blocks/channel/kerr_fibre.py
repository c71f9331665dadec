"""The fibre at high power."""

from collections.abc import Callable
from math import ceil, exp, expm1, log, pi
from typing import Literal

import numpy as np

from ..core.arrays import Array, real_type
from ..core.block import Block
from ..core.errors import InputError
from ..core.forms import PhaseRole
from ..core.parameters import param
from ..core.response import Response
from ..core.state import state
from ..core.stream import COMPLEX
from ..kernels.convolution import Convolution
from ..kernels.phasors import turned
from ..responses.fibre import dispersion_taps, total_dispersion_s2

MAX_SECTIONS = 1024
_AUTO_SECTION_RAD = 0.5  # of dispersion, at the symbol rate
_AUTO_SECTION_DB = 1.0  # of loss, which moves the Kerr effect off the section's middle
_LEAST_AUTO_SECTIONS = 4
_LEAST_PIECE_SAMPLES = 1 << 15


def _dispersing(taps: Array, real: np.dtype) -> Callable[[Array], Array]:
    """It gives the samples whose inputs are all there."""
    if len(taps) == 1:
        return lambda field: field
    engine = Convolution(Response(taps[None, None], 0).real_taps(True, True), real)
    slack = np.zeros(2 * (engine.overlap + 1 - len(taps)), real)
    return lambda field: engine(np.concatenate([slack, field.view(real)])).view(field.dtype)


class KerrFibre(Block):
    """A fibre with dispersion, loss and the Kerr effect on a field in √W, by symmetric split steps.

    Each section disperses by half, turns the phase by −γ |x|² L_eff, and disperses by the other half. The error falls
    with the square of their number. `auto` takes at least 4, each with under 1 dB of loss and 0.5 rad of dispersion at
    the symbol rate (without one, at an eighth of the sample rate). It does not know the power: where the Kerr phase
    passes a radian, raise their number until the result settles.
    """

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES

    length_km: float = param(2.0, "length", "km", at_least=0, at_most=1e5)
    dispersion_ps_nm_km: float = param(17.0, "dispersion D", "ps/(nm km)", at_least=-1e4, at_most=1e4)
    wavelength_nm: float = param(1550.0, "carrier wavelength", "nm", at_least=100, at_most=1e5)
    loss_db_km: float = param(0.2, "attenuation", "dB/km", at_least=0)
    gamma_per_w_km: float = param(1.3, "nonlinear coefficient γ", "1/(W km)", at_least=0, at_most=1e6)
    sections: int | Literal["auto"] = param("auto", "number of split steps", at_least=1, at_most=MAX_SECTIONS)

    history: Array = state()

    examples = ({"gamma_per_w_km": 0.02}, {"gamma_per_w_km": 0.02, "dispersion_ps_nm_km": 0.0, "sections": 3})

    def setup(self) -> None:
        rate_hz = self.stream.need_rate_hz()
        if self.stream.alias_free_hz is not None:
            raise InputError(f"its input has aliased at {rate_hz / 1e9:g} GS/s; raise the oversampling, or filter it")
        dispersion_s2 = total_dispersion_s2(self.length_km, self.dispersion_ps_nm_km, self.wavelength_nm)
        count = self._auto_sections(dispersion_s2) if self.sections == "auto" else self.sections
        half, whole = (dispersion_taps(dispersion_s2 / count * share, rate_hz) for share in (0.5, 1))
        outer, inner = (_dispersing(taps, real_type(self.stream.dtype)) for taps in (half, whole))
        self._filters = [outer, *[inner] * (count - 1), outer]
        # The field is carried without its loss, which weakens each section's turn instead.
        section_km = self.length_km / count
        decay = self.loss_db_km * log(10) / 10 * section_km
        effective_km = section_km * (-expm1(-decay) / decay if decay else 1)
        self._rad_per_w = [-self.gamma_per_w_km * effective_km * exp(-decay * n) for n in range(count)]
        self._gain = exp(-decay * count / 2)
        self.memory = self.delay = 2 * (len(half) // 2) + (count - 1) * (len(whole) // 2)
        self.granule = max(4 * self.delay, _LEAST_PIECE_SAMPLES)  # each piece does the overlap again

    def _auto_sections(self, dispersion_s2: float) -> int:
        if not dispersion_s2:
            return 1  # which is exact
        edge_hz = self.stream.symbol_rate_hz or self.stream.need_rate_hz() / 8
        for_dispersion = abs(dispersion_s2) / 2 * (2 * pi * edge_hz) ** 2 / _AUTO_SECTION_RAD
        for_loss = min(self.loss_db_km * self.length_km / _AUTO_SECTION_DB, MAX_SECTIONS)
        count = ceil(max(for_dispersion, for_loss, _LEAST_AUTO_SECTIONS))
        if count > MAX_SECTIONS:
            raise InputError(f"it needs {count:,} sections, and the limit is {MAX_SECTIONS:,}; shorten the fibre")
        return count

    def start(self) -> None:
        self.history = np.zeros(2 * self.delay, self.out_streams[0].dtype)

    def process(self, x: Array) -> Array:
        """A granule at a time, so that in a graph the rounding does not depend on the chunks."""
        return np.concatenate([self._propagated(x[at : at + self.granule]) for at in range(0, len(x), self.granule)])

    def _propagated(self, x: Array) -> Array:
        field = np.concatenate([self.history, x])
        self.history = field[len(x) :].copy()
        for disperse, rad_per_w in zip(self._filters, [*self._rad_per_w, 0], strict=True):
            field = disperse(field)
            if rad_per_w:
                field = turned(field, rad_per_w / (2 * pi) * (field.real**2 + field.imag**2))
        return field * self._gain
