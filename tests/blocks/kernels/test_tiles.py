"""The stages of the tiles, each against numpy."""

import numpy as np
import pytest
from scipy import signal, stats

from fiberflow.blocks import Linear
from fiberflow.blocks.core.response import Response
from fiberflow.blocks.kernels.tiles import Tiles
from fiberflow.blocks.kernels.tiles.filters import DirectSums
from fiberflow.blocks.kernels.tiles.noise import white_noise
from fiberflow.blocks.kernels.tiles.turning import running_phase

SINGLE = np.dtype(np.float32)


def through(stages, x, phases, first=0):
    """In two calls, which cut a tile. The output starts with the input's first frame, and lacks the lag."""
    tiles = Tiles(x.real.dtype)
    out = stages(tiles, tiles.take_in(phases, np.iscomplexobj(x)))
    tiles.lay_out([out])
    tiles.begin(first * phases)
    frames = len(x) // phases
    y = np.empty(frames * out.channels, x.real.dtype)
    for start, stop in ((0, 77), (77, frames)):
        tiles.run([x[start * phases :]], [y[start * out.channels :]], first + start, first + stop)
    return (y.view(np.result_type(y, np.complex64)) if out.is_complex else y)[tiles.lag * out.phases :]


@pytest.mark.parametrize("seed", range(30))
def test_direct_sums_are_those_of_upfirdn(seed):
    rng = np.random.default_rng(seed)
    up, down = [(1, 1), (5, 1), (1, 4), (5, 2), (2, 3), (19, 1)][seed % 6]
    phases, taps = down * int(rng.integers(1, 4)), rng.normal(size=rng.integers(1, 70)) * (1j if seed % 5 == 0 else 1)
    x, origin = rng.normal(size=3000 * phases).astype(SINGLE), down * int(rng.integers(len(taps)) // down)
    x = x.view(np.complex64) if seed % 4 == 0 else x
    sums = DirectSums(Response.in_frames((Linear(taps, origin, up, down),), phases), np.iscomplexobj(x), SINGLE)
    y = through(sums.on_tiles, x, phases, first=12345)
    assert len(y) > 0.9 * len(x) * up / down
    np.testing.assert_allclose(y, signal.upfirdn(taps, x, up, down)[origin // down :][: len(y)], atol=3e-5)


def noise(key, phases, first, frames):
    return through(
        lambda tiles, _: white_noise(tiles, key, 1.0, phases, 0), np.zeros(frames * phases, SINGLE), phases, first
    )


@pytest.mark.parametrize("phases", [1, 4, 5])
def test_noise_is_white_and_gaussian_at_any_position(phases):
    first = (1 << 43) - 1500  # where the keys change
    x = noise(7, phases, first, (1 << 21) // phases).astype(float)
    assert stats.kstest(x[::7], "norm").pvalue > 1e-3
    assert np.sum(np.abs(x) > 4) == pytest.approx(2 * stats.norm.sf(4) * len(x), rel=0.3)
    for values in (x, (x**2 - 1) / 2**0.5):
        correlation = np.fft.irfft(np.abs(np.fft.rfft(values, 1 << 21)) ** 2)[:2000] / len(x)
        assert correlation[0] == pytest.approx(1, abs=0.01)
        assert np.abs(correlation[1:]).max() < 5 / len(x) ** 0.5
    np.testing.assert_array_equal(noise(7, phases, first + 1001, 900), x[1001 * phases : 1901 * phases])
    assert abs(noise(6, phases, first, len(x) // phases) @ x) < 5 * len(x) ** 0.5


def test_running_phase_keeps_its_precision_over_many_turns():
    steps = np.random.default_rng(0).normal(0.5, 1, 300_000).astype(SINGLE)
    phase = through(lambda tiles, x: running_phase(tiles, x)[0], steps, 3)
    np.testing.assert_allclose(np.exp(1j * phase), np.exp(1j * (np.cumsum(steps, dtype=float) - steps)), atol=5e-6)
