"""The link's speed: fused, block by block, and in its peers."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...blocks import RunError
from ...flowgraphs import Flowgraph, run
from ...flowgraphs.runtime.limits import available_cores
from .figure import Figure
from .gnuradio_runs import gnuradio_case, gnuradios
from .peers import Recipe, benchmark_link, checked_disagreement, scipy_link
from .pool import process_pool
from .timing import Case, Rates

OVERSAMPLINGS = (8, 50)
RATE_UNIT = "Msymbols/s"
FUSED, UNFUSED, SCIPY = "fiberflow, fused", "fiberflow, block by block", "scipy, whole array"
GNURADIO, GNURADIO_WHITE = "GNU Radio, best form", "GNU Radio, noise before the filter"
ENGINES = (FUSED, UNFUSED, GNURADIO, GNURADIO_WHITE, SCIPY)


def case_name(engine: str, oversampling: int, cores: int = 1) -> str:
    return f"{engine}, {oversampling} samples a symbol, {cores} core{'s' * (cores > 1)}"


def streaming_seconds(flowgraph: Flowgraph, symbols: int, **options: Any) -> float:
    return run(flowgraph, symbols, **options).seconds


def _fastest_gnuradio(recipe: Recipe, quick: bool) -> str | None:
    if len(gnuradios()) < 2:
        return next(iter(gnuradios()), None)
    cases = {name: gnuradio_case(name, recipe, "after") for name in gnuradios()}
    return max(cases, key=Rates(cases, *((1, 0.1) if quick else (3, 0.5))).__getitem__)


def _scipy(recipe: Recipe, cores: int, symbols: int) -> float:
    from scipy.fft import set_workers

    started, rng = perf_counter(), np.random.default_rng(0)
    with set_workers(cores):
        scipy_link(recipe, np.sqrt(rng.integers(0, 4, symbols), dtype=np.float32), rng)
    return perf_counter() - started


def _cases(recipes: dict[int, Recipe], all_cores: int, gnuradio: str | None) -> dict[str, Case]:
    cases: dict[str, Case] = {}
    for oversampling, recipe in recipes.items():
        link = benchmark_link(oversampling=oversampling)
        for cores in sorted({1, all_cores}):
            engines = {FUSED: Case(partial(streaming_seconds, link, threads=cores), cores)}
            if gnuradio:
                engines[GNURADIO] = gnuradio_case(gnuradio, recipe, "after", cores)
                engines[GNURADIO_WHITE] = gnuradio_case(gnuradio, recipe, "before", cores)
            engines[UNFUSED] = Case(partial(streaming_seconds, link, threads=cores, fuse=False), cores)
            engines[SCIPY] = Case(partial(_scipy, recipe, cores), cores, most_symbols=2**24 // oversampling)
            cases |= {case_name(engine, oversampling, cores): case for engine, case in engines.items()}
    return cases


def measure(quick: bool) -> list[Figure]:
    cores, recipes = available_cores(), {oversampling: Recipe.of(oversampling) for oversampling in OVERSAMPLINGS}
    gnuradio = _fastest_gnuradio(recipes[8], quick)
    checks = [
        Figure(
            f"{peer} against our noiseless samples, {n} samples a symbol", checked_disagreement(peer, recipe), "rms/std"
        )
        for peer in filter(None, ["scipy", gnuradio])
        for n, recipe in recipes.items()
    ]
    cases = _cases(recipes, cores, gnuradio)
    rates = Rates(cases, *((1, 0.1) if quick else (5, 0.8)))
    figures = [Figure(name, rates[name] / 1e6, RATE_UNIT) for name in cases]
    ratios = [
        ("fused over GNU Radio's best form, 8 samples a symbol", (FUSED, 8), (GNURADIO, 8), 4),
        ("fused over GNU Radio's best form, 50 samples a symbol", (FUSED, 50), (GNURADIO, 50), 30),
        ("block by block over GNU Radio with noise before the filter, 8 samples", (UNFUSED, 8), (GNURADIO_WHITE, 8), 1),
        ("fused over block by block, 8 samples a symbol", (FUSED, 8), (UNFUSED, 8), None),
        ("fused over block by block, 50 samples a symbol", (FUSED, 50), (UNFUSED, 50), 10),
    ]
    for name, ours, other, target in ratios:
        if case_name(*other) in rates:
            figures.append(Figure(name, rates.ratio(case_name(*ours), case_name(*other)), "×", at_least=target))
    return [*figures, *checks, _far(quick), *two_cores(benchmark_link, quick)]


def _alone(make: Callable[[], Flowgraph], symbols: int) -> float:
    return streaming_seconds(make(), symbols, threads=1)


def _side_by_side(pool: Executor, make: Callable[[], Flowgraph], symbols: int) -> float:
    """Two runs that share nothing: the most that this machine's two cores give."""
    return max(pool.map(partial(_alone, make), [symbols // 2] * 2))


def two_cores(make: Callable[[], Flowgraph], quick: bool) -> list[Figure]:
    if available_cores() < 2:
        return []
    flowgraph = make()
    with process_pool(2) as pool:
        cases = {"one": Case(partial(_alone, make)), "processes": Case(partial(_side_by_side, pool, make), 2)}
        cases["threads"] = Case(partial(streaming_seconds, flowgraph, threads=2), 2)
        rates = Rates(cases, *((1, 0.1) if quick else (5, 2.5)))
    if len({run(flowgraph, 1e7, threads=threads).air for threads in (1, 2)}) > 1:
        raise RunError("one thread and two gave different results")
    return [
        Figure("two threads over one, with the same result", rates.ratio("threads", "one"), "×", at_least=1.7),
        Figure("two separate runs side by side over one", rates.ratio("processes", "one"), "×"),
    ]


def _far(quick: bool) -> Figure:
    cases = {str(km): Case(partial(streaming_seconds, benchmark_link(length_km=km), threads=1)) for km in (2, 80)}
    rates = Rates(cases, *((1, 0.1) if quick else (5, 0.5)))
    return Figure("time a symbol at 80 km over 2 km", rates.ratio("2", "80"), "×", at_most=2)
