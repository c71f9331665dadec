"""From a plan as written to one that can stream: fused, compiled, and with the size of its chunks."""

from contextlib import suppress
from math import ceil

import numpy as np

from ...blocks import Block, InputError, RunError, Source
from ...blocks.core.arrays import Array
from ..fusion import fuse_plan
from ..fusion.pipelines import in_pipelines
from ..plan import Plan, Step
from .limits import MAX_SYMBOLS, whole_number
from .scheduler import Scheduler, chunk_symbols
from .stretches import why_not_cut


def made_ready(written: Plan, fuse: bool, chunk: float | None, threads: int = 1) -> tuple[Plan, int]:
    plan = fuse_plan(written) if fuse else written
    wanted, threads = whole_number("chunk", chunk, MAX_SYMBOLS), 1 if why_not_cut(plan) else threads
    size = chunk_symbols(in_pipelines(plan) if fuse and wanted is None else plan, wanted, threads)
    _compile_kernels(plan)
    return plan, size


class _Silence(Source):
    def generate(self, count: int) -> Array:
        return np.zeros(count, self.out_streams[0].dtype)


def _is_harmless(block: Block) -> bool:
    return (block.memory is not None or block.form is not None) and type(block).open is Block.open


def _compile_kernels(plan: Plan) -> None:
    """Try copies of the blocks that have no side effects, so that the clock does not time numba."""
    twins: dict[Step, Step] = {}
    for step in plan.steps:
        block = step.block
        if isinstance(block, Source) and block.is_relayed:
            twins[step] = Step(_Silence().prepare(), [], step.per_symbol)
            twins[step].block.out_streams = block.out_streams
        elif _is_harmless(block) and all(feeder in twins for feeder, _ in step.feeds):
            twins[step] = Step(block.clone(), [(twins[feeder], port) for feeder, port in step.feeds], step.per_symbol)
    if twins:
        trial = in_pipelines(Plan(list(twins.values()), plan.seed))
        enough = 4096 + max(ceil(step.block.granule / step.per_symbol) for step in twins)
        with suppress(InputError, RunError):  # left for the run itself to meet, after it has done the work before it
            Scheduler(trial, chunk_symbols(trial, None), stop=enough).run()
