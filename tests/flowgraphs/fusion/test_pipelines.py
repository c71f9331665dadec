"""Stages in one loop: the same samples and counts as one by one, and as the blocks that were written."""

import numpy as np
import pytest
from helpers import collect

from fiberflow import blocks
from fiberflow.blocks.core.response import Response
from fiberflow.blocks.responses.filters import lowpass_taps
from fiberflow.flowgraphs import Graph, load, run
from fiberflow.flowgraphs.fusion import fuse_plan
from fiberflow.flowgraphs.fusion.factoring import narrowed, widened
from fiberflow.flowgraphs.fusion.pipelines import Pipeline, in_pipelines
from fiberflow.flowgraphs.plan import make_plan
from fiberflow.flowgraphs.runtime.scheduler import Scheduler

pytestmark = pytest.mark.filterwarnings("ignore:.*(clips|alias)")


def random_graph(seed, is_noisy):
    """With branches, joins, changes of rate and meters. Every third one is fed by an array of an odd length."""
    rng, graph = np.random.default_rng(seed), Graph()
    if seed % 3:
        nodes = [(graph.add(blocks.PamSource(), "source"), 1)]
    else:
        source = blocks.ArraySource(samples=rng.normal(size=6007), rate_hz=132e9, symbol_rate_hz=33e9)
        nodes = [(graph.add(source, "source"), 4)]
    for _ in range(rng.integers(5, 12)):
        node, rate = nodes[-1] if rng.random() < 0.8 else nodes[rng.integers(len(nodes))]
        kind, taps = rng.integers(7), rng.normal(size=rng.integers(2, 14)) / 2
        if kind == 0:
            to = int(rng.choice([1, 2, 3, 4]))
            up, down = to // np.gcd(to, rate), rate // np.gcd(to, rate)
            node, rate = node >> blocks.Fir(taps=taps, up=up, down=down), to
        elif kind == 1:
            node = node >> blocks.Fir(taps=taps, centre=0) >> blocks.Delay(samples=int(rng.integers(2)) * 3)
        elif kind == 2:
            node = node >> blocks.Adc(bits=22, low=-1.0, high=1.5)
        elif kind == 3:
            node >> blocks.PowerMeter()
        elif kind == 4 and (other := next(n for n, r in nodes if r == rate)) is not node:
            joined = graph.add(blocks.EnvelopeModulator(loss_db=6))
            node >> joined["envelope"]
            other >> joined["light"]
            node = joined
        elif kind == 5 and is_noisy:
            node = node >> blocks.PinPhotodiode()
        else:
            node = node >> blocks.IntensityDrive(bias=3.0, slope_per_v=0.1)
        nodes.append((node, rate))
    read = {feeder.name for feeder in graph.edges.values()}
    for place, (node, _) in enumerate(nodes):
        if place == len(nodes) - 1 or node.name not in read or rng.random() < 0.1:
            node >> blocks.ArraySink()
    return graph


def streamed(graph, made, chunk):
    Scheduler(made(make_plan(graph)), chunk, stop=1700).run()
    sinks = [block for block in graph.blocks.values() if isinstance(block, blocks.ArraySink)]
    tallies = [block.tally.get_state() for block in graph.blocks.values() if hasattr(block, "tally")]
    return [(sink.samples, sink.stream.transient) for sink in sinks], tallies


def piped(plan):
    return in_pipelines(fuse_plan(plan))


@pytest.mark.parametrize("seed", range(24))
def test_pipelines_change_no_sample_and_no_count(seed):
    apart, together = streamed(random_graph(seed, True), fuse_plan, 4096), streamed(random_graph(seed, True), piped, 97)
    for (wanted, _), (got, _) in zip(apart[0], together[0], strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-5, atol=1e-6 * np.abs(wanted).max())
    assert together[1] == [pytest.approx(counts, rel=1e-5) for counts in apart[1]]


@pytest.mark.parametrize("seed", range(24, 48))
def test_pipelines_give_what_the_written_blocks_give(seed):
    written, fused = (streamed(random_graph(seed, False), made, 600)[0] for made in (lambda plan: plan, piped))
    for (wanted, edge), (got, _) in zip(written, fused, strict=True):
        assert got.shape == wanted.shape
        inner = slice(edge, len(got) - edge)
        assert np.std(got[inner] - wanted[inner]) <= 1e-3 * np.std(wanted[inner]) + 1e-6 * np.abs(wanted).max()


def test_most_random_graphs_have_a_pipeline():
    plans = (piped(make_plan(random_graph(seed, True))) for seed in range(24))
    assert sum(any(isinstance(step.block, Pipeline) for step in plan.steps) for plan in plans) >= 16


def test_a_lane_is_one_loop_from_its_dac_to_its_adc():
    steps = piped(make_plan(load("pam4_100g")().graph())).steps
    assert [step.block.type_name for step in steps] == ["pam_source", "pipeline", "ffe", "air", "ber"]


def test_converters_and_meters_in_a_pipeline_report_as_they_do_alone():
    lane = load("pam4_100g")(adc_headroom=0.6)
    fused, written = (run(lane, 1e5, fuse=fuse).results for fuse in (True, False))
    assert fused["rx.adc"]["clipped_share"] == pytest.approx(written["rx.adc"]["clipped_share"], rel=0.01)
    assert fused["received"]["power_dbm"] == pytest.approx(written["received"]["power_dbm"], abs=0.002)


def test_a_subclass_keeps_its_own_process():
    class Inverting(blocks.Adc):
        def process(self, x):
            return -super().process(x)

    graph = Graph()
    graph.add(blocks.PamSource()) >> blocks.IntensityDrive() >> graph.add(Inverting(low=0.0, high=2.0), "last")
    assert collect(graph, "last", 100).max() < 0


def test_a_pipeline_with_a_chirped_laser_resumes_exactly(tmp_path):
    link, file = load("link_dml")().graph(), tmp_path / "run.ckpt"
    link["fibre"] >> blocks.Probe()  # which keeps it in one piece
    run(link, 100_001, checkpoint=file)
    assert run(link, 200_000, checkpoint=file).air == pytest.approx(run(link, 200_000).air, abs=1e-7)


@pytest.mark.parametrize("error", [2e-4, 1e-5])
@pytest.mark.parametrize(("split", "up", "down"), [(narrowed, 5, 12), (widened, 12, 1)])
def test_factors_multiply_to_their_filter(split, up, down, error):
    taps = lowpass_taps(0.8 / 12 / (up if down > 1 else 1), 600 * (up if down > 1 else 1))
    whole = Response.in_frames((blocks.Linear(taps, len(taps) // 2, up, down),), down)

    def spectra(response, f=np.arange(1000) / 1000):  # noqa: B008
        delays = np.exp(-2j * np.pi * np.outer(f, np.arange(response.length) - response.lead))
        return np.einsum("oit,ft->foi", response.taps, delays)

    ways = list(split(whole, error))
    assert ways
    for first, last in ways:
        assert np.linalg.norm(spectra(last) @ spectra(first) - spectra(whole)) < 1.2 * error * np.linalg.norm(
            spectra(whole)
        )
        np.testing.assert_allclose(last.taps.sum(axis=2) @ first.taps.sum(axis=(1, 2)), whole.taps.sum(axis=(1, 2)))
