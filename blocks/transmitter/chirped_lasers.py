"""Transmitters whose phase follows their power."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..basic.mapped import Mapped
from ..core.arrays import Array, complex_of
from ..core.forms import Continuous, Linear, PhaseRole
from ..core.parameters import param
from ..core.response import Response
from ..core.state import state
from ..core.stream import COMPLEX, REAL
from ..kernels.jit import kernel
from ..kernels.maps import Map, compiled_maps
from ..kernels.tiles import Planes, Tiles
from ..kernels.tiles.filters import DirectSums
from ..kernels.tiles.maps import MapLoop
from ..kernels.tiles.turning import SPARE_BITS, UNIT_RAD, running_phase

_GREGORY = (3 / 8, 1 / 6, -1 / 24)  # the weights of the latest steps


def _chirped_and_turned(x: Array, turn_rad: Any, alpha: float, least: float) -> Array:
    amplitude = np.maximum(x, least)
    phase = alpha * np.log(amplitude) + turn_rad
    return complex_of(amplitude * np.cos(phase), amplitude * np.sin(phase))


def _chirped(x: Array, alpha: float, least: float) -> Array:
    return _chirped_and_turned(x, 0, alpha, least)


def _step_rad(x: Array, least: float, rad_per_power: float, centre: float) -> Array:
    amplitude = np.maximum(x, least)
    return rad_per_power * (amplitude * amplitude - centre)


def _chirped_by_parts(x: Array, earlier_rad: Array, latest_rad: Array, alpha: float, least: float) -> Array:
    return _chirped_and_turned(x, earlier_rad + latest_rad, alpha, least)


class ElectroAbsorptionLaser(Mapped):
    """Gives the amplitude at its input the chirp of an electro-absorption modulator: √P · exp(j (α/2) ln P).

    The power is P = x², but never under `least_power`. A positive α shifts rising edges to the blue, which
    widens pulses where D > 0. α does not depend on the drive here.
    """

    inputs = {"in": REAL}
    outputs = {"out": COMPLEX}

    alpha: float = param(0.5, "chirp parameter α", at_least=-20, at_most=20)
    least_power: float = param(1e-3, "the light that is left when it is driven off", at_least=1e-30, at_most=1e30)

    def setup(self) -> None:
        self.map_by(_chirped, alpha=self.alpha, least=self.least_power**0.5)
        if not self._has_our_phase:
            self.form = None

    @property
    def _has_our_phase(self) -> bool:
        return type(self).phase_rad in (ElectroAbsorptionLaser.phase_rad, DirectlyModulatedLaser.phase_rad)

    def process(self, x: Array) -> Array:
        amplitude = np.maximum(x, self.least_power**0.5)
        phase = self.phase_rad(amplitude)
        return complex_of(amplitude * np.cos(phase), amplitude * np.sin(phase))

    def phase_rad(self, amplitude: Array) -> Array:
        return self.alpha * np.log(amplitude)


@kernel
def _adiabatic_phase(x: Array, least: float, rad_per_power: float, centre: float, past: Array, phase: Array) -> None:
    """`past` holds the phase, and its last two steps. It is summed in whole numbers, which wrap around at each turn.

    The trapezoid rule with Gregory's end correction: its error falls with the fourth power of the sample rate.
    """
    total, last, before = np.int64(np.rint(past[0] / UNIT_RAD)), past[1], past[2]
    for n in range(len(x)):
        amplitude = np.float64(x[n]) if not x[n] < least else least
        step = rad_per_power * (amplitude * amplitude - centre)
        phase[n] = (total << SPARE_BITS >> SPARE_BITS) * UNIT_RAD + (
            step * _GREGORY[0] + last * _GREGORY[1] + before * _GREGORY[2]
        )
        total, last, before = total + np.int64(step * (1 / UNIT_RAD)), step, last
    past[0], past[1], past[2] = (total << SPARE_BITS >> SPARE_BITS) * UNIT_RAD, last, before


class DirectlyModulatedLaser(ElectroAbsorptionLaser):
    """Gives the amplitude at its input a laser's transient and adiabatic chirp.

    The frequency is off by (α / 4π) (d ln P / dt + κ (P − centre_power)), where P = x², but never under
    `least_power`. The power follows the input at once: there is no relaxation oscillation.
    """

    memory = None
    phase_role = PhaseRole.REMEMBERS

    alpha = 3.0
    kappa_ghz: float = param(13.0, "adiabatic coefficient κ, in 10⁹/s for each unit of power", "GHz", at_least=0)
    centre_power: float = param(0.0, "the power at which the laser is on the carrier's frequency", at_least=0)

    adiabatic_rad: float = state()
    _steps_rad: Array = state()

    examples = ({"centre_power": 1.5},)

    def setup(self) -> None:
        self._rad_per_power = self.alpha / 2 * self.kappa_ghz * 1e9 / self.stream.need_rate_hz()
        self.form = Continuous() if self._has_our_phase else None
        field = partial(_chirped_and_turned, alpha=self.alpha, least=self.least_power**0.5)
        self._fill = compiled_maps(2, [Map(field, (0, 1), (True,))], [2], self.stream.dtype)

    def start(self) -> None:
        self.adiabatic_rad, self._steps_rad = 0.0, np.zeros(2)

    def set_state(self, saved: Mapping[str, Any]) -> None:
        super().set_state({"_steps_rad": np.zeros(2), **saved})  # which the first release did not keep

    def process(self, x: Array) -> Array:
        if not self.form:
            return super().process(x)
        out = np.empty(len(x), self.out_streams[0].dtype)
        self._fill(x, self._adiabatic_rad(x), out)
        return out

    def on_tiles(self, tiles: Tiles, x: Planes) -> list[Planes]:
        least, real = self.least_power**0.5, tiles.dtype
        step = partial(_step_rad, least=least, rad_per_power=self._rad_per_power, centre=self.centre_power)
        (steps,) = MapLoop([False], [Map(step, (0,), (False,))], [1], real).on_tiles(tiles, x)
        earlier, row = running_phase(tiles, steps)
        tiles.before_run.append(lambda *_: row.numbers.put(0, self.adiabatic_rad))
        tiles.after_run.append(lambda *_: vars(self).update(adiabatic_rad=float(row.numbers[0])))
        ends = Response.in_frames((Linear(np.array(_GREGORY)),), x.phases)
        latest = DirectSums(ends, False, real).on_tiles(tiles, steps)
        field = Map(partial(_chirped_by_parts, alpha=self.alpha, least=least), (0, 1, 2), (True,))
        return MapLoop([False] * 3, [field], [3], real).on_tiles(tiles, x, earlier, latest)

    def phase_rad(self, amplitude: Array) -> Array:
        return super().phase_rad(amplitude) + self._adiabatic_rad(amplitude)

    def _adiabatic_rad(self, x: Array) -> Array:
        past, phase = np.array([self.adiabatic_rad, *self._steps_rad]), np.empty_like(x)
        _adiabatic_phase(x, self.least_power**0.5, self._rad_per_power, self.centre_power, past, phase)
        self.adiabatic_rad, self._steps_rad = float(past[0]), past[1:]
        return phase
