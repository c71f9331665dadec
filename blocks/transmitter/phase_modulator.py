"""The phase precoder."""

from dataclasses import replace
from math import sqrt

import numpy as np

from ..core.arrays import Array, complex_type
from ..core.block import Block
from ..core.errors import InputError
from ..core.forms import Periodic, PhaseRole
from ..core.parameters import param
from ..core.stream import COMPLEX, Stream
from ..kernels.phasors import turned
from ..kernels.pointwise import multiply_periodic
from ..kernels.random_walk import random_walk
from ..responses.phase import MAX_HARMONICS, MAX_PERIOD_SYMBOLS, MAX_PHASE_RAD, highest_line, phase_at_rad, phase_lines

_GROSS_ALIASING_SHARE = 0.01
_TABLE_SAMPLES = 512
_HALF_POWER_PERIODS = 0.443  # of a moving average, at its 3 dB cutoff


class PhaseModulator(Block):
    """Multiplies by exp(jφ), with φ(t) = Σ η_w cos(2πwBt) + η'_w sin(2πwBt) and B the symbol rate.

    With a period of N symbols, B/N takes the place of B. The phase follows from the stream position, so it never
    drifts. See U. Höfler, D. Plabst and N. Hanik, "Low-Cost Phase Precoding for Short-Reach Fiber Links with
    Direct Detection", arXiv:2503.21282.

    Skew and phase noise move the whole drive in time, so harmonic w turns w times as far. The noise is Gaussian and
    stays locked to the symbols: its spectrum is a sinc², 3 dB down at `phase_noise_mhz`.
    """

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES
    memory = 0

    eta: list[float] = param([], "cosine weights η₁, η₂, …", "rad", at_least=-MAX_PHASE_RAD, at_most=MAX_PHASE_RAD)
    eta_sin: list[float] = param([], "sine weights", "rad", at_least=-MAX_PHASE_RAD, at_most=MAX_PHASE_RAD)
    period_symbols: int = param(1, "period N of the phase", "symbols", at_least=1, at_most=MAX_PERIOD_SYMBOLS)
    loss_db: float = param(0.0, "insertion loss", "dB", at_least=0)
    skew_ps: float = param(0.0, "how late the drive is", "ps", at_least=-1e6, at_most=1e6)
    phase_noise_deg: float = param(0.0, "rms phase noise of the drive's first harmonic", "°", at_least=0, at_most=180)
    phase_noise_mhz: float = param(100.0, "bandwidth of that noise", "MHz", at_least=1e-3, at_most=1e4)

    examples = (
        {"eta": [-1.07, 0.3], "eta_sin": [0.2]},
        {"eta": [0.4, 0.2, -1.0], "period_symbols": 3},
        {"eta": [-1.0], "loss_db": 2.0, "skew_ps": 1.5, "phase_noise_deg": 5.0},
    )

    def setup(self) -> None:
        if max(len(self.eta), len(self.eta_sin)) > MAX_HARMONICS:
            raise InputError(f"eta and eta_sin take at most {MAX_HARMONICS} harmonics")
        oversampling = self.stream.need_samples_per_symbol()
        self._period = oversampling * self.period_symbols
        self._highest = highest_line(phase_lines(self.eta, self.eta_sin), _GROSS_ALIASING_SHARE) / self.period_symbols
        if self._highest and self._highest + 1 >= oversampling:
            raise InputError(
                f"an oversampling of {oversampling} would alias: the modulator spreads the signal over "
                f"±{self._highest:.3g} times the symbol rate; raise the oversampling"
            )
        self._gain = 10 ** (-self.loss_db / 20)
        skew = 1e-12 * self.skew_ps * self.stream.need_rate_hz() / self._period
        self._angles_rad = 2 * np.pi * np.arange(self._period) / self._period - 2 * np.pi * skew
        values = self._gain * np.exp(1j * phase_at_rad(self.eta, self.eta_sin, self._angles_rad))
        self.form = None if self.phase_noise_deg else Periodic(values)
        periods = -(-_TABLE_SAMPLES // self._period)
        self._table = np.tile(values, periods + 1).astype(complex_type(self.stream.dtype))

    def describe(self, stream: Stream, port: str) -> Stream:
        if not any(self.eta + self.eta_sin):
            return replace(stream, band_hz=self.stream.band_hz, alias_free_hz=self.stream.alias_free_hz)
        edge_hz, rate_hz = (self._highest + 0.5) * stream.need_symbol_rate_hz(), stream.need_rate_hz()
        return replace(stream, alias_free_hz=rate_hz - edge_hz if edge_hz > rate_hz / 2 else None)

    def process(self, x: Array) -> Array:
        phase = self.position % self._period
        if self.phase_noise_deg:
            angles_rad = np.resize(np.roll(self._angles_rad, -phase), len(x)) + self._noise_rad(len(x))
            return turned(x * self._gain, phase_at_rad(self.eta, self.eta_sin, angles_rad) / (2 * np.pi))
        out = np.empty(len(x), self._table.dtype)
        multiply_periodic(x, self._table[phase : phase - self._period], out)
        return out

    def _noise_rad(self, count: int) -> Array:
        """A moving average of white noise, as the difference of a random walk."""
        span = max(round(_HALF_POWER_PERIODS * self.stream.need_rate_hz() / (1e6 * self.phase_noise_mhz)), 1)
        early, late = (random_walk(self.key, self.position + ahead, count) for ahead in (0, span))
        return (late - early) * (np.radians(self.phase_noise_deg) / sqrt(span))
