"""A laser's phase noise."""

from math import pi, sqrt

from ..core.arrays import Array
from ..core.block import Block
from ..core.forms import PhaseRole
from ..core.parameters import param
from ..core.stream import COMPLEX
from ..kernels.phasors import turned
from ..kernels.random_walk import random_walk


class Linewidth(Block):
    """Gives a field a Lorentzian line: its phase walks at random, by a variance of 2π · linewidth · t.

    The phase follows from the stream position, so a run can still be cut into stretches. A photodiode sees it only
    through dispersion, an optical filter or a reflection.
    """

    outputs = {"out": COMPLEX}
    phase_role = PhaseRole.PASSES
    memory = 0

    linewidth_mhz: float = param(1.0, "full width at half the height", "MHz", at_least=0, at_most=1e4)

    examples = ({"linewidth_mhz": 50.0},)

    def setup(self) -> None:
        self._step_cycles = sqrt(1e6 * self.linewidth_mhz / self.stream.need_rate_hz() / (2 * pi))

    def process(self, x: Array) -> Array:
        return turned(x, self._step_cycles * random_walk(self.key, self.position, len(x)))
