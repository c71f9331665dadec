"""Each block of the link alone, and its FFTs alone."""

from functools import partial
from time import perf_counter

import numpy as np

from ...blocks import Block, Source
from ...blocks.core.arrays import Array, read_only
from ...blocks.kernels import fft
from ...blocks.kernels.jit import kernel
from ...blocks.kernels.simd import LANES, PACK, aligned_empty
from ...flowgraphs.fusion import fuse_plan
from ...flowgraphs.fusion.fused_blocks import FusedDetection
from ...flowgraphs.plan import Plan, Step, make_plan
from ...flowgraphs.runtime.scheduler import CHUNK_SAMPLES
from .figure import Figure
from .link import RATE_UNIT
from .peers import benchmark_link
from .timing import Case, Rates


def _inputs(plan: Plan) -> dict[Step, list[Array]]:
    """For each block, the start of what it gets in the link."""
    outputs: dict[Step, list[Array]] = {}
    inputs = {}
    for step in plan.steps:
        block = step.block.clone()
        inputs[step] = [outputs[feeder][port] for feeder, port in step.feeds]
        count = 4 * CHUNK_SAMPLES
        outputs[step] = block.pull(count) if isinstance(block, Source) else block.advance(inputs[step], last=True)
    return inputs


def _alone(step: Step, inputs: list[Array], symbols: int) -> float:
    block: Block = step.block.clone()
    block.seek(1 << 36)  # as in a long run, where a sink's batches seldom change
    samples = max(CHUNK_SAMPLES // block.granule, 1) * block.granule
    chunks = [read_only(x[:samples].copy()) for x in inputs]
    calls = max(round(symbols * step.per_symbol / samples), 1)
    started = perf_counter()
    for _ in range(calls):
        block.pull(samples) if isinstance(block, Source) else block.advance(chunks)
    return (perf_counter() - started) * float(symbols * step.per_symbol / (calls * samples))


@kernel
def _transform(data: Array, table: Array, times: int) -> None:
    for _ in range(times):
        for leaf in range(0, len(data), fft.leaf_points(len(data))):
            fft.forward_leaf(data, len(data), leaf, table)


def _own_ffts(size: int, ffts_a_symbol: float, symbols: int) -> float:
    data = aligned_empty((size, PACK), np.dtype(np.float32))
    data[:] = 0
    times = max(round(symbols * ffts_a_symbol / LANES), 1)
    started = perf_counter()
    _transform(data, fft.twiddles(size, data.dtype), times)
    return (perf_counter() - started) * symbols * ffts_a_symbol / (times * LANES)


def _scipy_ffts(size: int, ffts_a_symbol: float, symbols: int) -> float:
    import scipy.fft

    data = np.zeros((PACK, size), np.complex64)
    calls = max(round(symbols * ffts_a_symbol / PACK), 1)
    started = perf_counter()
    for _ in range(calls):
        scipy.fft.fft(data, overwrite_x=True)
    return (perf_counter() - started) * symbols * ffts_a_symbol / (calls * PACK)


def measure(quick: bool) -> list[Figure]:
    written = make_plan(benchmark_link(oversampling=8).graph())
    fused = fuse_plan(written)
    cases = {}
    for plan in (written, fused):
        for step, inputs in _inputs(plan).items():
            cases[f"{step.name} ({step.block.type_name})"] = Case(partial(_alone, step, inputs))
    engine = next(step.block.engine for step in fused.steps if isinstance(step.block, FusedDetection))
    ffts_a_symbol = engine.transforms * (PACK // 2) / engine.granule
    cases["the fused filter's FFTs alone"] = Case(partial(_own_ffts, engine.size, ffts_a_symbol))
    cases["the same FFTs by scipy.fft"] = Case(partial(_scipy_ffts, engine.size, ffts_a_symbol))
    rates = Rates(cases, *((1, 0.01) if quick else (5, 0.1)))
    return [Figure(name, rates[name] / 1e6, RATE_UNIT) for name in cases]
