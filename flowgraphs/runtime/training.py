"""Training a plan's learners once, ahead of its stretches."""

import threading
from collections.abc import Callable
from fractions import Fraction
from math import ceil
from typing import Any

from ...blocks import InputError
from ...blocks.core.learner import Learner, Lesson, Training, allow_abandoning, training_while
from ..fusion.pipelines import in_pipelines
from ..plan import Plan, Step
from .result import figures_of
from .scheduler import Scheduler, chunk_symbols


def training_of(step: Step) -> Training | None:
    """That of a block which is fixed after it, and whose outputs' rate the plan knows."""
    block = step.block
    if not isinstance(block, Learner) or "state is data" in block.exempt:
        return None
    is_in_step = not block.outputs or step.output_per_symbol() * block.steps[0] == step.per_symbol
    return block.fixed_after() if is_in_step else None


class Schooling:
    """The learners of a plan: how they shift its positions, and their `lessons`, which all threads share."""

    def __init__(self, plan: Plan) -> None:
        self.lessons: dict[str, Lesson] = {}
        self.behind: dict[str, Fraction] = {}  # by block: the symbols that its first sample waits for
        self.reach = 0  # symbols that a stretch needs at each end, beyond the transients
        self.ends: dict[str, int] = {}  # by learner: the symbol at which it is trained
        self._lock = threading.Lock()
        after: dict[Step, Fraction] = {}
        for step in plan.steps:
            inputs = [after[feeder] for feeder, _ in step.feeds] or [Fraction(0)]
            after[step] = self.behind[step.name] = max(inputs)
            self.reach += ceil(max(inputs) - min(inputs))  # a join pairs equal positions, even of unequal times
            if training := training_of(step):
                symbols_a_step = step.block.steps[0] / step.per_symbol
                after[step] += training.steps * symbols_a_step
                self.ends[step.name] = ceil(after[step])
                self.reach += ceil(training.reach * symbols_a_step) + plan.grid

    @property
    def end(self) -> int:
        """The symbol at which all are trained."""
        return max(self.ends.values(), default=0)

    def check_length(self, symbols: int | None) -> None:
        for name, end in self.ends.items():
            if symbols is not None and symbols <= end:
                raise InputError(
                    f"block {name!r}: the stream ended after {symbols:,} symbols, and training takes {end:,}"
                )

    def train(self, plan: Plan, carry_on: Callable[[], bool] = lambda: True) -> bool:
        """Learn what is not yet known; False if abandoned. The lessons depend on neither chunk nor length of a run."""
        with self._lock:
            needed = {step for step in plan.steps if step.name in self.ends.keys() - self.lessons.keys()}
            if not needed:
                return True
            for step in reversed(plan.steps):
                if step in needed:
                    needed.update(feeder for feeder, _ in step.feeds)
            part = plan.clone(step for step in plan.steps if step in needed)
            with (
                training_while(carry_on),
                Scheduler(in_pipelines(part), chunk_symbols(part, None), lessons=self.lessons) as scheduler,
            ):
                while len(self.lessons) < len(self.ends):
                    allow_abandoning()
                    is_running = scheduler.advance()
                    self._collect(part)
                    if not is_running and (untrained := self.ends.keys() - self.lessons.keys()):
                        raise InputError(f"block {min(untrained)!r}: the stream ended before its training did")
            return len(self.lessons) == len(self.ends)

    def _collect(self, plan: Plan) -> None:
        learned = {name: block.lesson() for name, block in self._learners(plan).items()}
        self.lessons = {name: lesson for name, lesson in learned.items() if lesson is not None} | self.lessons

    def _learners(self, plan: Plan) -> dict[str, Learner]:
        return {s.name: s.block for s in plan.steps if s.name in self.ends and isinstance(s.block, Learner)}

    def teach(self, plan: Plan, lessons: dict[str, Any]) -> None:
        """Give a plan's own learners these lessons or saved states, so that they report them, and keep them."""
        for name, block in self._learners(plan).items():
            if name in lessons and block.lesson() is None:
                block.resume(lessons[name])
                if (lesson := block.lesson()) is not None and name not in self.lessons:
                    self.lessons = self.lessons | {name: lesson}

    def figures(self, plan: Plan) -> dict[str, dict[str, Any]]:
        """What the learners report, such as their taps. It trains them if that is still to do."""
        self.train(plan)
        self.teach(plan, self.lessons)
        return {step.name: figures_of(step) for step in plan.steps if step.name in self.ends}
