"""Fusion across memoryless blocks, their noises, light sources and meters."""

from functools import partial

import numpy as np
import pytest
from helpers import collect, row_of
from scipy import stats

from fiberflow import blocks
from fiberflow.blocks.kernels.maps import Map, compiled_maps
from fiberflow.flowgraphs import Graph, chain, load, run
from fiberflow.flowgraphs.fusion import fuse_plan
from fiberflow.flowgraphs.fusion.lowering import TOLERANCE
from fiberflow.flowgraphs.fusion.merged_maps import FusedMaps
from fiberflow.flowgraphs.plan import make_plan


@blocks.block
def saturate(x, *, level: float = 2.0):
    return level * np.tanh(x / level) + 0.01 * x**2


def lane(oversampling=8, rin_db_hz=-300.0, length_km=2.0, swing=0.5, **photodiode):
    graph = Graph()
    modulator = graph.add(blocks.MachZehnder(extinction_db=20), "modulator")
    shaper = blocks.Upsampler(oversampling=oversampling, pulse="td-rc")
    drive = chain(pulse=shaper, driver=blocks.GaussianFilter(cutoff_ghz=20), amplifier=saturate(level=4))
    graph.add(blocks.PamSource(), "source") >> blocks.Gain(gain=swing) >> drive >> modulator["drive"]
    graph.add(blocks.Laser(rate_hz=33e9 * oversampling, rin_db_hz=rin_db_hz), "laser") >> modulator["light"]
    light = modulator >> blocks.Fibre(length_km=length_km) >> blocks.Gain(gain=0.5)
    light >> graph.add(blocks.PowerMeter(), "meter")
    current = light >> blocks.PinPhotodiode(**{"shot_noise": False, "thermal_pa_rt_hz": 0.0} | photodiode)
    current >> blocks.BesselFilter(cutoff_ghz=18) >> graph.add(blocks.Decimator(timing=0.1), "last")
    return graph


def fused_steps(graph):
    graph["last"] >> blocks.ArraySink()
    return fuse_plan(make_plan(graph)).steps


@pytest.mark.parametrize("settings", [{}, {"oversampling": 24, "length_km": 10}, {"oversampling": 11, "swing": 0.02}])
def test_noiseless_lane_agrees_at_a_lower_rate(settings):
    graphs = lane(**settings), lane(**settings)
    fused, written = (collect(graph, "last", 6001, fuse=graph is graphs[0]) for graph in graphs)
    assert fused.shape == written.shape
    assert np.sqrt(np.mean((fused - written)[300:-300] ** 2)) < TOLERANCE * np.std(written[300:-300])
    powers_dbm = [graph.blocks["meter"].result()["power_dbm"] for graph in graphs]
    assert powers_dbm[0] == pytest.approx(powers_dbm[1], abs=0.01)
    assert max(step.per_symbol for step in fused_steps(lane(**settings))) <= 6


@pytest.mark.parametrize("noise", [{"rin_db_hz": -132.0}, {"shot_noise": True}, {"thermal_pa_rt_hz": 20.0}])
def test_each_noise_keeps_its_variance_on_each_level_and_its_correlation(noise):
    count, moments = 150_000, []
    sent = blocks.PamSource().prepare(name="source")(count)
    for fuse in (True, False):
        added = np.diff([collect(lane(**settings), "last", count, fuse=fuse) for settings in ({}, noise)], axis=0)[0]
        moments.append([*(np.var(added[sent == level]) for level in range(4)), np.var(added[1:] - added[:-1])])
    np.testing.assert_allclose(*moments, rtol=0.035)


def test_a_users_function_joins_the_loop_of_laser_and_modulator():
    loops = [step.block for step in fused_steps(lane()) if isinstance(step.block, FusedMaps)]
    assert {member.type_name for member in loops[0].members} == {"saturate", "laser", "mach_zehnder"}


def test_a_function_that_cannot_be_compiled_runs_as_it_is():
    @blocks.block
    def bent(x):
        return stats.norm.cdf(x)

    def graph():
        return row_of(blocks.PamSource(), blocks.Gain(gain=0.5), bent(), blocks.ElectroAbsorptionLaser())

    np.testing.assert_allclose(*(collect(graph(), "last", 100, fuse=fuse) for fuse in (True, False)), rtol=1e-5)


def test_a_probe_keeps_the_rate_of_what_it_watches():
    graph = lane()
    graph["modulator"] >> graph.add(blocks.Probe(), "probe")
    graph["last"] >> blocks.Probe()
    assert run(graph, 1000).results["probe"]["samples"] == 8000


@pytest.mark.parametrize("name", ["link_eml", "link_dml", "link_dual_drive"])
def test_chirped_links_agree(name):
    fused, written = (collect(load(name)(snr_db=120, length_km=5), "rx", 4000, fuse=fuse) for fuse in (True, False))
    assert 0 < np.std((fused - written)[500:-500]) < 1.5 * TOLERANCE * np.std(written[500:-500])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_samples_do_not_depend_on_the_chunk(dtype):
    def graph():
        return lane(rin_db_hz=-140.0, shot_noise=True)

    np.testing.assert_array_equal(*(collect(graph(), "last", 9000, chunk=chunk, dtype=dtype) for chunk in (None, 777)))


def test_polynomials_follow_numpy():
    @blocks.block
    def many(x):
        return np.sin(x) + np.cos(3 * x) + np.exp(-x) + np.log(x * x) + np.arccos(np.tanh(x) / 2) + np.arctan2(x, 1 - x)

    x = np.linspace(-20, 20, 4000)
    graph = row_of(blocks.ArraySource(samples=np.where(x < -2, x / 10, x)), blocks.Gain(), many())
    np.testing.assert_allclose(*(collect(graph, "last", fuse=fuse) for fuse in (True, False)), atol=1e-5)
    assert isinstance(fused_steps(graph)[1].block, FusedMaps)


@pytest.mark.parametrize(
    ("name", "low", "high", "floor"),
    [("sin", 1e-9, 1.5, 0), ("sin", -30, 30, 1), ("cos", -30, 30, 1), ("log", 1e-9, 9, 0.1), ("arccos", -1, 1, 0)],
)
def test_each_polynomial_is_right_to_a_few_roundings(name, low, high, floor):
    x = np.linspace(low, high, 20_001, dtype=np.float32)
    compiled_maps(1, [Map(partial(getattr(np, name)), (0,), (False,))], [1], x.dtype)(x, got := np.empty_like(x))
    wanted = getattr(np, name)(x.astype(float))
    assert np.all(np.abs(got - wanted) <= 4e-7 * np.maximum(np.abs(wanted), floor))


def test_angles_are_right_to_a_few_roundings_on_the_axes_too():
    sizes = np.r_[0, np.geomspace(1e-20, 1e5, 40), np.linspace(0.1, 1, 60)]
    y, x = (grid.ravel().astype(np.float32) for grid in np.meshgrid(*[np.r_[sizes, -sizes]] * 2))
    compiled_maps(2, [Map(partial(np.arctan2), (0, 1), (False,))], [2], x.dtype)(y, x, got := np.empty_like(x))
    np.testing.assert_allclose(got, np.arctan2(y, x, dtype=float), rtol=4e-7)


@pytest.mark.parametrize("has_meter", [True, False])
def test_spontaneous_emission_keeps_its_power(has_meter):
    """As a meter reads it, and as a photocurrent under far stronger thermal noise."""

    def mean(fuse):
        graph = Graph()
        light = graph.add(blocks.PamSource()) >> blocks.Upsampler(oversampling=16) >> blocks.Gain(gain=2e-4)
        light = light >> blocks.Fibre() >> blocks.OpticalAmplifier()
        if has_meter:
            light >> graph.add(blocks.PowerMeter(), "meter")
            light = light >> blocks.GaussianFilter(cutoff_ghz=20)
        current = light >> blocks.PinPhotodiode(thermal_pa_rt_hz=0.0 if has_meter else 1000.0)
        current >> blocks.BesselFilter(cutoff_ghz=10) >> graph.add(blocks.Decimator(), "last")
        samples = collect(graph, "last", 40_000, fuse=fuse)
        return 10 ** (graph.blocks["meter"].result()["power_dbm"] / 10) if has_meter else samples.mean()

    assert mean(True) == pytest.approx(mean(False), rel=0.05)


def test_a_limiter_that_acts_only_on_rare_peaks_agrees():
    """Its glitches also need the high rate at the photodiode."""

    @blocks.block
    def blanked(x):
        return np.where(x > 4.4, 1.5, x)

    def graph():
        transmitter = blocks.PamSource(), blocks.RootRaisedCosine(rolloff=0.1, up=16), blanked()
        photodiode = blocks.PinPhotodiode(shot_noise=False, thermal_pa_rt_hz=0.0)
        return row_of(*transmitter, blocks.Fibre(), photodiode, blocks.BesselFilter(cutoff_ghz=20), blocks.Decimator())

    fused, written = (collect(graph(), "last", 20_000, fuse=fuse)[500:-500] for fuse in (True, False))
    assert np.std(fused - written) < TOLERANCE * np.std(written)


def detuned(x, nm: float = 1310.05, centre_nm: float = 1310.0):
    return x * (nm - centre_nm)


def offset(x, f_hz: float = 193.10001e12, centre_hz: float = 193.1e12):
    return x + 1e-15 * (f_hz - centre_hz)


def flags(x):
    return 1.0 * ((x > 20) + (x > 30))


def softplus(x):
    return np.log(1 + np.exp(x))


def kerr(x):
    field = x * np.exp(0.3j * x)
    return field * np.exp(-0.1 + 0.01j * np.abs(field))


def with_a_call(x):
    return np.log1p(np.abs(x)) + 0.123


@pytest.mark.parametrize(
    ("function", "joins"),
    [(detuned, False), (offset, False), (flags, False), (softplus, True), (kerr, True), (with_a_call, True)],
)
def test_a_users_function_joins_only_if_it_stays_as_right_as_in_numpy(function, joins, capfd):
    x = np.float32([1e-8, 0.1, 1, 25, 35, 88.5])
    graph = row_of(blocks.ArraySource(samples=x), blocks.Gain(), blocks.block(function)())
    np.testing.assert_allclose(collect(graph, "last"), function(x), rtol=2e-6)
    assert isinstance(fused_steps(graph)[1].block, FusedMaps) == joins
    assert not capfd.readouterr().err  # where the compiler would leave its remarks


@pytest.mark.parametrize("late", [blocks.Delay(samples=2000), blocks.Fir(taps=[0.0] * 1500 + [0.1, 1.0], centre=0)])
def test_a_late_neighbour_channel_keeps_the_rate_that_it_needs(late):
    def graph():
        def field(symbols):
            return symbols >> blocks.Hold(factor=16) >> blocks.GaussianFilter(cutoff_ghz=20) >> blocks.IntensityDrive()

        graph = Graph()
        source, both = graph.add(blocks.PamSource()), graph.add(blocks.Add())
        field(source) >> blocks.Gain(gain=1 + 0j) >> both["a"]
        field(source >> late.replace()) >> blocks.FrequencyShift(shift_ghz=200) >> both["b"]
        current = both >> blocks.Fibre(length_km=0.1) >> blocks.PinPhotodiode(shot_noise=False, thermal_pa_rt_hz=0.0)
        current >> blocks.BesselFilter(cutoff_ghz=25) >> graph.add(blocks.Decimator(), "last")
        return graph

    fused, written = (collect(graph(), "last", 6000, fuse=fuse)[2500:-500] for fuse in (True, False))
    assert np.std(fused - written) < TOLERANCE * np.std(written)


class Homodyne(blocks.Photodiode):
    def process(self, x):
        return np.abs(x + 1) ** 2


class Inverted(blocks.IntensityDrive):
    def process(self, x):
        return -super().process(x)


@pytest.mark.parametrize("kind", [Homodyne, Inverted])
def test_a_subclass_with_a_process_of_its_own_is_not_taken_for_its_base(kind):
    behind = blocks.GaussianFilter(cutoff_ghz=20), blocks.Decimator()
    graph = row_of(blocks.PamSource(), blocks.Upsampler(oversampling=8), kind(), *behind)
    np.testing.assert_allclose(*(collect(graph, "last", 900, fuse=fuse) for fuse in (True, False)), atol=1e-4)


def test_a_finite_stream_keeps_its_length_through_two_resamplers():
    source = blocks.ArraySource(samples=np.ones(1000), rate_hz=99e9, symbol_rate_hz=33e9)
    there, back = blocks.Fir(taps=[1.0] * 9, up=32, down=3), blocks.Fir(taps=[1.0] * 9, up=3, down=32)
    graph = row_of(source, blocks.IntensityDrive(), there, back)
    assert len(collect(graph, "last")) == len(collect(graph, "last", fuse=False)) == 1001


@pytest.mark.parametrize("option", [{"gamma_per_w_km": 1.3}, {"linewidth_mhz": 10}])
def test_phase_options_do_not_depend_on_the_chunk(option):
    link = load("pam4_100g")(ffe_taps=0, **option)
    np.testing.assert_array_equal(*(collect(link, "fibre", 20_000, chunk=chunk) for chunk in (None, 333)))
