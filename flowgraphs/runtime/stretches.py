"""Cutting a run into stretches that can be computed anywhere, in any order, and merged."""

import threading
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from fractions import Fraction
from itertools import count
from math import ceil
from typing import Any

from ...blocks import Metric, Tally
from ...blocks.core.metric import Tallying
from ..fusion.common_heads import alike_sinks
from ..fusion.pipelines import in_pipelines
from ..plan import Plan, Step
from ..plan.common_phase import with_unseen_memory
from .scheduler import Scheduler
from .training import Schooling, training_of

STRETCH_SYMBOLS = 1 << 21


def why_not_cut(plan: Plan) -> str | None:
    """What keeps a plan from being cut into stretches, if anything does."""
    if plan.has_loops_or_messages:
        return "it has a feedback loop or messages"
    unseen = with_unseen_memory((plan.written or plan).steps)
    for step in plan.steps:
        if (step.block.memory is None or step.block.ratio is None) and not (training_of(step) or step.name in unseen):
            return f"block {step.name!r} has unbounded memory"
        if not step.feeds and not step.block.out_streams[0].endless:
            return f"source {step.name!r} is finite"
    for step in plan.ends:
        if not isinstance(step.block, Metric):
            return f"what block {step.name!r} collects cannot be merged"
    return None


class Stretches:
    """The fixed grid of stretches of a plan.

    A stretch's counts depend on its index alone, and on `symbols` only if the stream ends within its margin.
    Blocks that learn are trained ahead of the first stretch that is computed, unless `schooling` has their lessons.
    """

    def __init__(self, plan: Plan, symbols: int | None, schooling: Schooling | None = None) -> None:
        self.symbols, self.schooling = symbols, schooling or Schooling(plan)
        sinks = [(step.block, step.per_symbol) for step in plan.steps if isinstance(step.block, Metric)]
        self.margin = max(ceil((sink.transient + 1) / per_symbol) for sink, per_symbol in sinks) + self.schooling.reach
        self.length = max(STRETCH_SYMBOLS, 16 << self.margin.bit_length())
        self._local = threading.local()

    def indices(self, first: int = 0) -> Iterator[int]:
        return count(first) if self.symbols is None else iter(range(first, -(-self.symbols // self.length)))

    def end(self, index: int) -> int:
        """The symbol before which a stretch ends."""
        return self._clipped((index + 1) * self.length)

    def _clipped(self, position: int) -> int:
        return position if self.symbols is None else min(position, self.symbols)

    def is_whole(self, index: int) -> bool:
        """Whether a longer run would count this stretch alike."""
        return self.symbols is None or (index + 1) * self.length + self.margin <= self.symbols

    def figures(self, plan: Plan) -> dict[str, dict[str, Any]]:
        """What the trained blocks report, by name. `plan` must not be in use elsewhere."""
        return self.schooling.figures(plan)

    def _as_streamed(self, plan: Plan, needs_all_sinks: bool) -> tuple[dict[Step, Step], Plan]:
        """The sinks that are left out, and the rest in pipelines. Each thread has its own plan, and keeps it."""
        if getattr(self._local, "key", None) != (key := (plan.steps, needs_all_sinks)):
            alike = {} if needs_all_sinks else alike_sinks(plan)
            rest = Plan([step for step in plan.steps if step not in alike], plan.seed, plan.written)
            self._local.key, self._local.found = key, (alike, in_pipelines(rest))
        return self._local.found

    def compute(
        self,
        plan: Plan,
        index: int,
        chunk: int,
        carry_on: Callable[[int], bool] = lambda _: True,
        counted_to: int = 0,
        counted_further: Mapping[str, int] | None = None,
    ) -> dict[str, Tally]:
        """The counts of one stretch, by sink, without the symbols before `counted_to`.

        `plan` must not be in use elsewhere. After each round `carry_on` hears how many symbols are done, and may
        abandon the stretch. A sink in `counted_further` also leaves out what lies before that position of its own.
        """
        self.schooling.check_length(self.symbols)
        if not self.schooling.train(plan, lambda: carry_on(0)):
            return {name: block.new_tally() for name, block in plan.tallied.items()}
        start, stop = max(index * self.length, counted_to), (index + 1) * self.length
        grid = plan.grid
        lead_in = max(start - self.margin, 0) // grid * grid
        tallied, (alike, streamed) = plan.tallied, self._as_streamed(plan, bool(counted_further))
        with Scheduler(
            streamed, chunk, lead_in, self._clipped(stop + self.margin), self.schooling.lessons
        ) as scheduler:
            for step in plan.steps:
                if isinstance(step.block, Tallying) and step not in alike:
                    behind = self.schooling.behind[step.name]
                    first, last = (ceil((end - behind) * step.per_symbol) for end in (start, stop))
                    step.block.count_only(max(first, (counted_further or {}).get(step.name, 0)), last)
                    surely = (
                        max(behind, Fraction(lead_in)) + 2 * self.margin + grid,
                        self._clipped(stop) - self.margin,
                    )
                    if surely[0] < surely[1]:
                        step.block.tally.expect(*(int((end - behind) * step.per_symbol) for end in surely))
            is_running = True
            while is_running:
                is_running = scheduler.advance()
                is_running &= carry_on(max(min(scheduler.symbols, stop) - start, 0))
        copies = {step.name: deepcopy(tallied[first.name].tally) for step, first in alike.items()}
        return {name: copies.get(name, block.tally) for name, block in tallied.items()}
