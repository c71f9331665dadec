"""Rare errors against exact enumeration and plain counting, and the graphs that are refused."""

from itertools import product

import numpy as np
import pytest
from helpers import fiberflow, fiberflow_json
from scipy.special import ndtr

from fiberflow import blocks
from fiberflow.blocks import InputError
from fiberflow.blocks.basic.mapped import Mapped
from fiberflow.flowgraphs import Graph, load, run
from fiberflow.flowgraphs.plan import make_plan
from fiberflow.tools.rare import rare_errors, search
from fiberflow.tools.rare.modelling import Model
from fiberflow.tools.rare.window import Window

MIDWAY = [0.5, 1.5, 2.5]
TAPS = [0.01, -0.02, 0.04, 1, -0.03, 0.015, 0.005]
GRAY = np.array([[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]]) / 2


def lane(*between, thresholds=MIDWAY, source=None, sink=blocks.Ber):
    graph = Graph()
    node = sent = graph.add(source or blocks.PamSource(), "source")
    for n, block in enumerate(between):
        node = node >> graph.add(block, f"block{n}")
    scorer = graph.add(sink(thresholds=thresholds), "ber")
    node >> scorer["received"]
    sent >> scorer["sent"]
    return graph


def estimate(graph, **options):
    return rare_errors(graph, **{"symbols": 1 << 15, "threads": 1, "tolerance": 0.1} | options)


def patterns(length):
    return np.array(list(product(range(4), repeat=length)))


def exact_ber(sent, means, stds, thresholds=MIDWAY):
    """Each further threshold that is crossed changes the price."""
    total = 0.0
    for n, threshold in enumerate(thresholds):
        side = np.where(sent <= n, 1, -1)
        total += np.mean(side * (GRAY[sent, n + 1] - GRAY[sent, n]) * ndtr(side * (means - threshold) / stds))
    return total


def assert_holds(result, truth, name="ber"):
    """Within twice the interval, so that no change of the random numbers fails it by chance."""
    value, (low, high) = getattr(result, name), getattr(result, f"{name}_ci95")
    assert abs(value - truth) < high - low < 0.4 * truth


class Shot(Mapped):
    def setup(self):
        self.map_by(lambda x, noise: x + np.sqrt(4e-4 + 6e-4 * abs(x)) * noise, (1.0,))


@pytest.mark.parametrize("std", [0.3, 0.035, 0.018])
def test_interference_and_noise_match_enumeration(std):
    sent = patterns(7)
    result = estimate(lane(blocks.Fir(taps=TAPS), blocks.Noise(variance=std**2)))
    assert_holds(result, exact_ber(sent[:, 3], sent @ TAPS, std))


def test_a_square_law_with_signal_dependent_noise_matches_enumeration():
    taps, sent = np.array(TAPS) ** 3 + 0.25 * (np.array(TAPS) - np.eye(7)[3]), patterns(7)
    means = (np.sqrt(sent) @ taps) ** 2
    truth = exact_ber(sent[:, 3], means, np.sqrt(4e-4 + 6e-4 * means))
    graph = lane(blocks.Predistorter(), blocks.Fir(taps=taps.tolist()), blocks.Photodiode(), Shot())
    assert truth < 1e-12
    assert_holds(estimate(graph), truth)


@pytest.mark.parametrize("bits", [4, 6])
def test_a_converter_ahead_of_a_filter_matches_enumeration_of_its_codes(bits):
    std, low, width = 0.04, -0.53, 4.1 / 2**bits
    edges = np.r_[-np.inf, low + width * np.arange(1, 2**bits), np.inf]
    reach = (edges - np.arange(4)[:, None]) / std
    chances = np.where(reach[:, :-1] > 0, -np.diff(ndtr(-reach)), np.diff(ndtr(reach)))
    codes, any_level = low + width * (np.arange(2**bits) + 0.5), chances.mean(axis=0)
    decided = np.searchsorted(MIDWAY, 0.06 * codes[:, None, None] + codes[:, None] - 0.05 * codes)
    truth = np.mean([np.einsum("a,b,c,abc", any_level, chances[s], any_level, GRAY[s][decided]) for s in range(4)])
    adc = blocks.Adc(bits=bits, low=low, high=low + 4.1)
    assert_holds(estimate(lane(blocks.Noise(variance=std**2), adc, blocks.Fir(taps=[0.06, 1, -0.05]))), truth)


def test_intervals_cover_the_truth_where_many_weak_neighbours_decide(monkeypatch):
    """The 40 neighbours are alike, so their sum has the distribution of a 40-fold convolution."""
    monkeypatch.setattr(search, "_MOST_PATTERNS", 16)  # so that the tilts do the work
    chances = np.ones(1)
    for _ in range(40):
        chances = np.convolve(chances, np.full(4, 0.25))
    truth = 1.5 * chances @ ndtr((0.008 * (np.arange(121) - 60) - 0.5) / 0.02)
    graph = lane(
        blocks.Fir(taps=[0.008] * 20 + [1] + [0.008] * 20),
        blocks.Noise(variance=0.02**2),
        thresholds=[threshold + 0.48 for threshold in MIDWAY],
    )
    intervals = np.array([estimate(graph, seed=seed, symbols=4096).ser_ci95 for seed in range(3)])
    assert truth < 1e-10 and np.all(intervals[:, 1] < 1.2 * intervals[:, 0])
    assert np.sum((intervals[:, 0] < truth) & (truth < intervals[:, 1])) >= 2


def test_measured_thresholds_follow_a_gain_of_either_sign_and_widen_the_interval():
    graph = lane(Shot(), blocks.Gain(gain=-2e-3), thresholds="auto")
    truth = exact_ber(np.arange(4), np.arange(4), np.sqrt(4e-4 + 6e-4 * np.arange(4)))
    long, short = estimate(graph, symbols=1 << 20), estimate(graph, symbols=2000)
    assert_holds(long, truth)
    assert np.divide(*short.ber_ci95) < 0.7 * np.divide(*long.ber_ci95)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("pam4_100g", {"attenuation_db": 13, "length_km": 0}),
        ("link", {"snr_db": 11, "order": 6, "span_symbols": 8, "eta": [-1, 0.2], "period_symbols": 2}),
    ],
)
def test_it_agrees_with_counting(name, settings):
    link = load(name)(metrics=["ber"], **settings)
    counted, result = run(link, 1 << 20, threads=1).results["ber"], estimate(link, symbols=1 << 18)
    assert counted["errors"] > 1500
    assert_holds(result, counted["ber"])


def test_slopes_are_those_of_the_window():
    plan = make_plan(load("pam4_100g")(ffe_taps=0, pulse="rrc", dac_bits=20, amplifier_db=10).graph())
    window, rng = Window(Model(plan, plan.steps[-1]), 0), np.random.default_rng(0)
    chances, other = rng.dirichlet(np.ones(4), (2, 1, window.symbols))
    noise, way = rng.normal(size=(2, 1, window.noises))
    slopes, small = window.slopes(chances, noise), 1e-5
    by_symbols = window.sample(chances + small * (other - chances), noise, is_smooth=True) - slopes.sample
    by_noise = window.sample(chances, noise + small * way, is_smooth=True) - slopes.sample
    assert by_symbols[0] / small == pytest.approx(np.sum(slopes.by_symbol * other), rel=1e-2)
    assert by_noise[0] / small == pytest.approx(np.sum(slopes.by_noise * way), rel=1e-2)


class Undeclared(blocks.Block):
    memory = 0

    def process(self, x):
        return x


class Understated(blocks.Noise):
    form = blocks.GaussianNoise(0.003)  # it vouches for its base's form, falsely

    def process(self, x):
        return x + 8 * (super().process(x) - x)


def noise():
    return blocks.Noise(variance=0.003)


def ring():
    """Interference of any phase lifts the dark level alike."""
    taps = np.insert(np.resize([1, 1j, -1, -1j], 64) * 0.022, 32, 1).tolist()
    between = blocks.Fir(taps=taps), blocks.Photodiode(), blocks.Noise(variance=2.5e-5)
    return lane(*between, thresholds=[0.12], source=blocks.PamSource(order=2))


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (lambda: load("link_dfe")(eta=[]), "trained receiver"),
        (lambda: lane(noise(), Undeclared()), "'block1' is not declared"),
        (lambda: lane(noise(), source=blocks.PrbsSource(pattern="prbs13q")), "independent random symbols"),
        (lambda: lane(noise(), blocks.block(lambda x: x + np.random.normal(size=len(x)))()), "draws random numbers"),
        (lambda: lane(blocks.Fir(taps=TAPS)), "no declared noise"),
        (lambda: lane(noise(), blocks.block(lambda x: np.clip(x, 0.1, 2.9))()), "flat law"),
        (lambda: lane(noise(), blocks.Photodiode(), thresholds=[0.2, 2.5, 6.5]), "several distinct ways"),
        (lambda: lane(noise(), blocks.block(lambda x: (x + 0.36) % 4 - 0.36)()), "wraps around"),
        (lambda: lane(noise(), blocks.block(lambda x: (x + 0.5) % 4 - 0.5)()), "wraps around"),
        (ring, "too many distinct ways|does not settle"),
        (lambda: lane(Understated(variance=0.003), blocks.Probe()), "more than it declares"),
    ],
)
def test_what_would_be_biased_is_refused(graph, cause, monkeypatch):
    monkeypatch.setattr(search, "_MOST_PATTERNS", 32)  # to be quick
    with pytest.raises(InputError, match=cause):
        estimate(graph(), fuse=False)


@pytest.mark.parametrize(("std", "options", "word"), [(0.005, {}, "too small"), (0.07, {"time_limit_s": 1e-9}, "time")])
def test_a_rate_that_is_not_known_has_no_figure(std, options, word):
    with pytest.warns(UserWarning, match=word):
        result = estimate(lane(blocks.Noise(variance=std**2)), **options)
    assert result.ber is None and result.ber_ci95[0] == 0 < result.ber_ci95[1]


def test_the_command():
    arguments = ["run", "awgn", "--rare", "--symbols", "1e6", "--set", "noise_variance=0.005"]
    assert fiberflow_json(*arguments)["ser"] == pytest.approx(1.5 * ndtr(-0.5 / 0.005**0.5), rel=0.1, abs=0)
    refused = fiberflow(*arguments, "--errors", "100")
    assert refused.returncode == 2 and "--rare and --errors" in refused.stderr
