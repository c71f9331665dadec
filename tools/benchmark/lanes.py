"""Links of real components: beside their peers, on two cores, and in sweeps."""

import warnings
from functools import partial
from importlib.util import find_spec
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from ...flowgraphs import load
from ...flowgraphs.runtime.limits import available_cores
from ..sweeps import sweep
from .figure import Figure
from .gnuradio_runs import gnuradio_case, gnuradios
from .lane_peers import LaneRecipe, checked_lane_disagreement, jax_seconds, lane
from .link import RATE_UNIT, streaming_seconds, two_cores
from .peers import benchmark_link
from .pool import process_pool
from .process import in_a_new_process
from .timing import Case, Rates

_OTHERS = ("bench", "link_eml", "link_dml", "link_dual_drive")
_WITH_KP4 = "pam4_100g with kp4"
_ATTENUATIONS = 12
_MEMORY = """
import json, sys
from fiberflow.flowgraphs import run
from fiberflow.tools.benchmark.memory import peak_memory_mb
run("pam4_100g", float(sys.argv[1]))
print(json.dumps([peak_memory_mb()]))
"""


def _on_one_core(quick: bool) -> list[Figure]:
    recipe, peers = LaneRecipe.of_lane(), [*gnuradios(), *["JAX"] * bool(find_spec("jax"))]
    ours = {
        "pam4_100g": lane(attenuation_db=11),
        _WITH_KP4: lane(metrics=["air", "ber", "kp4"], attenuation_db=11),
        "link": benchmark_link(),
    }
    ours |= {name: load(name)() for name in _OTHERS}
    cases = {name: Case(partial(streaming_seconds, flowgraph, threads=1)) for name, flowgraph in ours.items()}
    cases |= {name: gnuradio_case(name, recipe, "after") for name in gnuradios()}
    with process_pool(1) as pool, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Too few errors to predict")  # in the short runs that warm up
        checks = {peer: checked_lane_disagreement(peer, recipe) for peer in peers}
        if "JAX" in peers:
            cases["JAX"] = Case(lambda symbols: pool.submit(jax_seconds, symbols).result())
        rates = Rates(cases, *((1, 0.1) if quick else (5, 0.6)))
    figures = [Figure(f"{name}, one core", rates[name] / 1e6, RATE_UNIT) for name in cases]
    for peer in peers:
        figures.append(
            Figure(f"pam4_100g over {peer}", rates.ratio("pam4_100g", peer), "×", 6 if peer != "JAX" else None)
        )
    figures += [Figure(f"{name} over link", rates.ratio(name, "link"), "×", at_least=0.25) for name in _OTHERS]
    figures.append(Figure("time with kp4 over time without", rates.ratio("pam4_100g", _WITH_KP4), "×", at_most=1.1))
    return figures + [Figure(f"{peer} against our noiseless samples", checks[peer], "rms/std") for peer in peers]


def _sweep_seconds(points: int, symbols: float, workers: int) -> float:
    with TemporaryDirectory() as folder:
        over: dict[str, Any] = {"attenuation_db": np.linspace(14, 17, points)}
        started = perf_counter()
        sweep(lane(), over, folder, symbols=symbols, workers=workers)
        return perf_counter() - started


def _sweeps(quick: bool) -> list[Figure]:
    """Whole calls, with starting the workers and writing the results."""
    point, curve, rounds = (5e7, 2e7, 1) if quick else (2e9, 1e8, 3)
    _sweep_seconds(2, 1e7, 1)  # this process imports what merging and writing need
    times = [[_sweep_seconds(n, curve, available_cores()) for n in (_ATTENUATIONS, 1)] for _ in range(rounds)]
    name = f"{_ATTENUATIONS} attenuations over one, {curve:.0e} symbols each"
    figures = [Figure(name, median(many / one for many, one in times), "×", at_most=5)]
    if available_cores() > 1:
        gains = (_sweep_seconds(1, point, 1) / _sweep_seconds(1, point, 2) for _ in range(rounds))
        figures.append(Figure(f"one point of {point:.0e} symbols, two workers over one", median(gains), "×", 1.7))
    return figures


def measure(quick: bool) -> list[Figure]:
    lengths = (1e7, 3e7) if quick else (2e7, 2e8)
    peaks = [
        Figure(f"peak memory, {n:.0e} symbols", in_a_new_process(_MEMORY, n)[0], "MB", at_most=400) for n in lengths
    ]
    return [*_on_one_core(quick), *two_cores(lane, quick), *_sweeps(quick), *peaks]
