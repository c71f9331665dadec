"""Running a flowgraph to its end, or chunk by chunk."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...blocks import Block, InputError
from ...blocks.core.arrays import Array
from ..define.loader import Runnable, as_definition, as_graph
from ..display.progress import Update, notebook_progress
from ..fusion.pipelines import in_pipelines
from ..plan import make_plan
from ..plan.identity import Comparison, Subject
from .checkpoint import Checkpoint
from .driver import Driver
from .in_one_piece import SequentialRunner
from .in_stretches import StretchRunner
from .limits import MAX_SYMBOLS, MAX_THREADS, available_cores, positive, symbols_to_send, whole_number
from .live import steered_driver
from .ready import made_ready
from .result import Result, figures_of, warn_of, warnings_in
from .scheduler import Scheduler
from .stopping import Goals
from .stretches import why_not_cut
from .upstream import note_feeders


def run(
    flowgraph: Runnable,
    symbols: float | str | None = None,
    *,
    seed: int = 0,
    chunk: float | str | None = None,
    threads: int | None = None,
    fuse: bool = True,
    dtype: DTypeLike = np.float32,
    precision: float | str | None = None,
    errors: float | str | None = None,
    time_limit_s: float | str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every_s: float | str = 60.0,
    progress: Callable[[Result], None] | None = None,
    changes: Iterable[Mapping[str, Any]] = (),
) -> Result:
    """Run a graph or a flowgraph until its streams end, or until the first of its limits.

    The limits are `symbols` sent, `precision` (the half-width of every rate's interval, in bit), `errors` counted
    and `time_limit_s`. With none, an endless stream sends a million symbols. `chunk` (symbols a round) and `threads`
    (all cores by default) do not change the result. With `checkpoint`, the run saves its state to that file, and
    goes on from it. `progress` is called a few times a second with the result so far; without it, a notebook shows
    a bar. `changes` are those of a steered run's result, to repeat it. Counts and times may be texts: "1M", "2 min".

    Bad input raises InputError before the first sample, and a block that fails raises RunError.
    """
    threads = whole_number("threads", threads, MAX_THREADS) or available_cores()
    goals = Goals(positive("precision", precision, "bit"), whole_number("errors", errors, MAX_SYMBOLS))
    time_limit_s = positive("the time limit", time_limit_s, "s")
    every_s = positive("the time between checkpoints", checkpoint_every_s, "s") or inf
    symbols, chunk = whole_number("symbols", symbols, MAX_SYMBOLS), whole_number("chunk", chunk, MAX_SYMBOLS)
    definition = as_definition(flowgraph)
    with notebook_progress("run", "symbols", progress, _following) as progress:
        if changes := list(changes):
            if goals or checkpoint is not None:
                raise InputError("a run with changes takes no precision, errors or checkpoint")
            options: dict[str, Any] = {"seed": seed, "chunk": chunk, "fuse": fuse, "dtype": dtype}
            return steered_driver(
                definition, symbols, changes, time_limit_s=time_limit_s, progress=progress, **options
            ).run()
        if checkpoint is None:
            graph = as_graph(definition)
            written = make_plan(graph, seed=seed, dtype=dtype)
        else:
            subject = Subject(definition, seed, dtype, stores=[checkpoint])
            graph, written = subject.graph, subject.plan
            this_run = Comparison(subject, seed=seed, fuse=fuse, dtype=np.dtype(dtype).name)
        note_feeders(written)
        total = symbols_to_send(written, symbols, bool(goals or time_limit_s))
        plan, chunk = made_ready(written, fuse, chunk, threads)
        runner = (
            SequentialRunner(plan, chunk, total, bool(goals))
            if why_not_cut(plan)
            else StretchRunner(plan, chunk, total, threads, bool(goals))
        )
        driver = Driver(runner, graph.parameters, total, goals, time_limit_s, progress)
        if goals:
            goals.check(driver.figures())
        if checkpoint is None:
            return driver.run()
        for step in written.steps:
            if reason := step.block.exempt.get("state is data"):
                raise InputError(f"block {step.name!r} cannot be saved in a checkpoint: {reason}")
        saving = Checkpoint(checkpoint), every_s
        return driver.run_with_checkpoint(*saving, this_run.description, this_run.difference)


def _following(update: Update) -> Callable[[Result], None]:
    def follow(so_far: Result) -> None:
        name = next((name for name in ("air", "gmi", "ber", "ser") if getattr(so_far, name) is not None), None)
        update(so_far.symbols_sent, f"{name.upper()} {getattr(so_far, name):.4g}" if name else "", so_far.symbols_due)

    return follow


def stream(
    flowgraph: Runnable,
    port: str,
    symbols: float | str | None = None,
    *,
    seed: int = 0,
    chunk: float | str | None = None,
    fuse: bool = True,
    dtype: DTypeLike = np.float32,
) -> Iterator[Array]:
    """Run a graph while iterating over the chunks of one output: "block", or "block.port".

    Without `symbols` it goes on as long as the stream does. Leaving the loop ends the run.
    """
    graph, reader, chunk = as_graph(flowgraph), _Reader(), whole_number("chunk", chunk, MAX_SYMBOLS)
    source = graph.origin(graph[port].only("output"))
    if source is None:
        raise InputError(f"nothing feeds the output {port!r}")
    plan, size = made_ready(make_plan(graph, seed=seed, dtype=dtype, taps=[(source, reader)]), fuse, chunk)
    scheduler = Scheduler(in_pipelines(plan), size, stop=whole_number("symbols", symbols, MAX_SYMBOLS))

    def chunks() -> Iterator[Array]:
        warn_of(plan.warnings)
        with suppress(GeneratorExit), scheduler:  # one who leaves the loop is warned too
            is_running = True
            while is_running:
                is_running = scheduler.advance()
                while reader.chunks:
                    yield reader.chunks.popleft()
                if reader.done and plan.is_endless and scheduler.stop is None:
                    scheduler.stop = 0  # other branches would never end
        warn_of(warnings_in({step.name: figures_of(step) for step in plan.steps if step.block.outputs}))

    return chunks()


class _Reader(Block):
    outputs = {}

    def start(self) -> None:
        self.chunks: deque[Array] = deque()

    def process(self, x: Array) -> None:
        self.chunks.append(x.copy())
