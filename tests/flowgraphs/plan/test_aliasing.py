"""A user's own chain is held to the oversampling that `link` is."""

import warnings

import numpy as np
import pytest
from helpers import row_of

from fiberflow import blocks
from fiberflow.blocks import InputError
from fiberflow.flowgraphs import Link, load, run
from fiberflow.flowgraphs.plan import make_plan


def chain_with(oversampling, *optics, **pulse):
    shaper = blocks.Upsampler(oversampling=oversampling, pulse="td-rc", **pulse)
    return row_of(blocks.PamSource(), shaper, *optics, blocks.Photodiode(), blocks.Probe())


def precoded(oversampling):
    modulator = blocks.PhaseModulator(eta=[-1.08, 0.92])
    return chain_with(oversampling, modulator, blocks.Gain(gain=2.0), blocks.LowPass(cutoff_ghz=49.5))


@pytest.mark.parametrize("oversampling", range(5, 11))
def test_own_chain_is_refused_where_the_link_is(oversampling):
    def is_refused(flowgraph):
        try:
            run(flowgraph, 2000)
        except InputError as error:
            assert "alias" in str(error)
            return True
        return False

    link = Link(pulse="td-rc", eta=[-1.08, 0.92], oversampling=oversampling)
    assert is_refused(precoded(oversampling)) == is_refused(link) == (oversampling < 8)


def test_sharp_pulse_in_a_fibre_without_a_filter_is_warned_of():
    with pytest.warns(UserWarning, match="oversampling of 4.* aliases"):
        run(chain_with(4, blocks.Fibre(length_km=5), rolloff=0.1), 2000)
    with warnings.catch_warnings(action="error"):
        run(chain_with(48, blocks.Fibre(length_km=5), rolloff=0.1), 2000)
        run(chain_with(4, blocks.Fibre(length_km=0), rolloff=0.1), 2000)


@blocks.block
def cube(x):
    return x**3


class Slope(blocks.Block):
    """A filter that declares no form."""

    memory = 1
    last: float = blocks.state()

    def start(self):
        self.last = 0.0

    def process(self, x):
        out, self.last = x - np.r_[self.last, x[:-1]], x[-1]
        return out


class Cube(blocks.Block):
    """It declares nothing."""

    def process(self, x):
        return x**3


def warnings_of(*items):
    return make_plan(row_of(*items, blocks.Probe())).warnings


def test_aliased_share_of_a_cubed_tone_is_that_of_theory():
    """4 cos³ is 3 cos and a third harmonic, which folds from 0.9 to 0.1 of the rate."""
    tone = blocks.ArraySource(samples=np.cos(2 * np.pi * 0.3 * np.arange(10)), rate_hz=100e9, repeat=True)
    (warning,) = warnings_of(tone, cube(), blocks.LowPass(cutoff_ghz=40))
    assert "'cube'" in warning and "10.00%" in warning
    assert not warnings_of(tone.replace(), cube(), blocks.Decimator(factor=2))  # samples of it are exact


@pytest.mark.parametrize(
    "make",
    [
        lambda: [blocks.ElectroAbsorptionLaser(alpha=5), blocks.Fibre(length_km=10)],
        lambda: [blocks.DirectlyModulatedLaser(alpha=5, centre_power=3.5), blocks.LowPass(cutoff_ghz=30)],
        lambda: [blocks.Gain(gain=0.1), blocks.PinPhotodiode(), blocks.Noise(), blocks.Fir(taps=[1.0, -1.0])],
        lambda: [blocks.Probe(), cube(), blocks.Probe(), blocks.GaussianFilter(cutoff_ghz=25)],
        lambda: [cube(), Slope()],
        lambda: [blocks.Delay(samples=200_000), cube(), blocks.GaussianFilter(cutoff_ghz=25)],
        lambda: [Cube(), blocks.GaussianFilter(cutoff_ghz=25)],
        lambda: [cube(), blocks.Head(samples=10**6), blocks.GaussianFilter(cutoff_ghz=25)],
        lambda: [cube(), blocks.DcBlock(), blocks.Agc(), blocks.GaussianFilter(cutoff_ghz=25)],
    ],
)
def test_any_nonlinear_block_warns_until_the_rate_is_high_enough(make):
    def warned(oversampling):
        shaper = blocks.Upsampler(oversampling=oversampling, rolloff=1)
        return warnings_of(blocks.PamSource(), shaper, *make())

    assert "aliases" in warned(2)[0]
    assert not warned(64)


def test_two_modulators_alias_as_their_sum_does():
    def optics():
        return blocks.PhaseModulator(eta=[1.0]), blocks.PhaseModulator(eta=[1.0]), blocks.LowPass(cutoff_ghz=49.5)

    with pytest.warns(UserWarning, match="'phase_modulator' and 'phase_modulator_2'.* aliases"):
        assert run(chain_with(4, *optics()), 2000).warnings
    assert not run(chain_with(12, *optics()), 2000).warnings


@pytest.mark.parametrize("name", ["bench", "pam4_100g", "link_eml", "link_dml", "link_dual_drive"])
def test_shipped_flowgraphs_do_not_alias(name):
    assert not make_plan(load(name)().graph()).warnings
