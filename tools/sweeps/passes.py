"""From a point to its pass: the streaming that it needs, which other points may share."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from math import isqrt
from pathlib import Path
from secrets import token_hex
from typing import Any

from ...blocks import Block, InputError, RunError, Tally
from ...blocks.core.learner import Lesson
from ...blocks.core.metric import Tallying
from ...blocks.core.origin import is_ours
from ...flowgraphs import Flowgraph, run
from ...flowgraphs.fusion import fuse_plan
from ...flowgraphs.fusion.common_heads import Signatures, signatures_of
from ...flowgraphs.fusion.pipelines import in_pipelines
from ...flowgraphs.plan import Plan
from ...flowgraphs.plan.identity import Digests, Files, Subject, digest_of
from ...flowgraphs.plan.identity.files import watching
from ...flowgraphs.plan.identity.released import ReleasedDigests
from ...flowgraphs.runtime.driver import figures_of
from ...flowgraphs.runtime.limits import symbols_to_send
from ...flowgraphs.runtime.result import warnings_in
from ...flowgraphs.runtime.scheduler import Scheduler, chunk_symbols
from ...flowgraphs.runtime.stretches import Stretches, why_not_cut
from .meters import with_meters_ahead
from .noiseless import Noiseless, Reading, without_noise

MOST_STRETCHES_A_PART = 64
_LEAST_COMMON_SHARE = 0.2

Tallies = dict[str, Tally]
Lessons = dict[str, Lesson]
Figures = dict[str, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Job:
    """What all points of a sweep have in common."""

    definition: type[Flowgraph]
    settings: dict[str, Any]
    symbols: int | None
    seed: int
    fuse: bool
    draw_noise: bool
    dtype: str
    occasion: str = field(default_factory=lambda: token_hex(16))
    """Names one call of `sweep`."""
    stores: tuple[str, ...] = ()
    """The sweep's own files."""
    has_released_pieces: bool = False
    errors: int | None = None
    precision: float | None = None

    @property
    def has_goals(self) -> bool:
        return bool(self.errors or self.precision)


@dataclass(frozen=True)
class Point:
    """What a point adds to its pass."""

    index: int
    resolved: dict[str, Any]
    """The parameters that the graph reports, where they are not those given."""
    readings: dict[str, Reading]
    gains_db: dict[str, float]
    """By power meter."""
    files: Files
    written: list[tuple[str, str]]
    """Each block that writes a file, and the file."""
    own: list[str]
    """The blocks that the user wrote."""

    def outcome(
        self,
        sinks: dict[str, Any],
        others: Figures,
        symbols_sent: int,
        doubts: list[str],
        stopped_by: str | None = None,
    ) -> dict[str, Any]:
        """What is stored of a point. `others` has the other blocks' figures, and `doubts` the plan's warnings."""
        figures = others | {name: sink.result(*self.readings.get(name, ())) for name, sink in sinks.items()}
        for name, gain_db in self.gains_db.items():
            if (power_dbm := figures[name]["power_dbm"]) is not None:
                figures[name] = {"power_dbm": round(power_dbm + gain_db, 9)}
        told = doubts + warnings_in(figures)
        figures = {
            name: {k: v for k, v in found.items() if k != "warnings" or not isinstance(v, list)}
            for name, found in figures.items()
        }
        extras = {"warnings": told, "written": self.written, "files": any(self.files.values()) and self.files}
        extras |= {"own": [name for name in self.own if figures.get(name)], "stopped_by": stopped_by}
        return {
            "resolved": self.resolved,
            "results": {name: found for name, found in figures.items() if found},
            "symbols_sent": symbols_sent,
            "noise_integrated": bool(self.readings),
        } | {name: value for name, value in extras.items() if value}


def part_end(stretch: int) -> int:
    """The stretch after the part that holds this one.

    Parts grow along the stream, and do not depend on its length: sums round by their grouping, and an extended pass
    must equal a fresh one.
    """
    size = min(1 << (isqrt(stretch) // 2 or 1).bit_length() - 1, MOST_STRETCHES_A_PART)
    return (stretch // size + 1) * size


@dataclass(frozen=True)
class Extent:
    """A pass in stretches: their `count`, `length` and `margin`. The first `settled` are alike in any longer pass."""

    count: int
    length: int
    margin: int
    settled: int


@dataclass(frozen=True)
class Head:
    """What tells whether passes gain by streaming together."""

    cut: tuple[Any, ...]
    """How the stream is cut, which decides how its sums round."""
    samples: dict[str, float]
    """By signature, the samples a symbol that each step handles: a rough measure of its work."""

    def fits(self, other: "Head | None") -> bool:
        if other is None or other.cut != self.cut:
            return False
        common = sum(self.samples[signature] for signature in self.samples.keys() & other.samples.keys())
        return common >= _LEAST_COMMON_SHARE * sum(self.samples.values())


class Pass:
    """It depends on nothing but its `key`, so a point's result does not depend on which point made the pass."""

    def __init__(self, plan: Plan, key: str, job: Job, digests: dict[str, str], released_key: str | None) -> None:
        self.key, self.released_key, self._written, self._job, self._digests = key, released_key, plan, job, digests
        self.symbols = symbols_to_send(plan, job.symbols)
        self.can_be_cut = not why_not_cut(plan)
        self.sinks: dict[str, Tallying] = plan.tallied
        self.others: Figures = {}
        self.replaced: list[str] = []  # the files that the user's code was seen to write anew while it streamed
        self.settled: Tallies | None = None  # the counts of the settled stretches, once it has run whole
        self.symbols_sent: int | None = None  # set once it has run whole
        self.stopped_by: str | None = None  # only where a goal may end it

    @property
    def warnings(self) -> list[str]:
        return self._written.warnings

    @cached_property
    def plan(self) -> Plan:
        return fuse_plan(self._written) if self._job.fuse else self._written

    @cached_property
    def _stretches(self) -> Stretches:
        return Stretches(self.plan, self.symbols)

    @cached_property
    def extent(self) -> Extent:
        if not self.can_be_cut or not self.symbols:
            return Extent(1, 0, 0, 0)
        length = self._stretches.length
        whole = settled = max(self.symbols - self._stretches.margin, 0) // length
        while settled and part_end(settled - 1) > whole:
            settled -= 1
        return Extent(-(-self.symbols // length), length, self._stretches.margin, settled)

    @cached_property
    def signatures(self) -> Signatures:
        return signatures_of(self.plan, self._digests)

    @cached_property
    def head(self) -> Head | None:
        if not (self.can_be_cut and self.symbols):
            return None
        steps = (step for step in self.plan.steps if step.feeds)  # a source alone is not worth sharing
        samples = {self.signatures[s.name]: float(s.per_symbol * max(s.block.ratio or 1, 1)) for s in steps}
        return Head((self.extent, self.symbols, self.plan.grid, chunk_symbols(self.plan, None)), samples)

    def train(self) -> Lessons:
        """What its receivers learn ahead of the stretches. It leaves their figures in `others`."""
        self._stretches.schooling.check_length(self.symbols)
        untallied = (step for step in self.plan.steps if step.name not in self.sinks)
        doubts = {step.name: {"warnings": told} for step in untallied if (told := figures_of(step).get("warnings"))}
        self.others = {step.name: {} for step in self.plan.steps} | doubts | self._stretches.figures(self.plan)
        return self._stretches.schooling.lessons

    def compute_part(self, first: int, stop: int, lessons: Lessons) -> Tallies:
        self._stretches.schooling.lessons, self.symbols_sent = lessons, None  # its sinks count anew
        chunk = chunk_symbols(self.plan, None)
        tallies = self._stretches.compute(self.plan, first, chunk)
        for index in range(first + 1, stop):
            merge(tallies, self._stretches.compute(self.plan, index, chunk))
        return tallies

    def parts(self) -> Iterator[tuple[int, int]]:
        first = 0
        while first < self.extent.count:
            yield first, (first := min(part_end(first), self.extent.count))

    def take(self, counts: Iterable[Tallies]) -> None:
        """Finish with the counts of each of its parts."""
        tallies = {name: sink.new_tally() for name, sink in self.sinks.items()}
        for (_, stop), more in zip(self.parts(), counts, strict=True):
            merge(tallies, more)
            if stop == self.extent.settled:
                self.settled = deepcopy(tallies)
        for name, sink in self.sinks.items():
            sink.tally = tallies[name]
        self.symbols_sent = self.symbols

    def run_whole(self) -> int:
        """Leaves the counts in `sinks`, and gives the symbols sent. It streams only once."""
        if self.symbols_sent is not None:
            return self.symbols_sent
        if self.can_be_cut and self.symbols:
            lessons = self.train()
            self.take(self.compute_part(*part, lessons) for part in self.parts())
        else:
            scheduler = Scheduler(in_pipelines(self.plan), chunk_symbols(self.plan, None), stop=self.symbols)
            with watching() as opened:
                scheduler.run()
            self.replaced = _replaced(opened)
            self.others = {s.name: {} if s.name in self.sinks else figures_of(s) for s in self.plan.steps}
            self.symbols_sent = scheduler.symbols
        assert self.symbols_sent is not None
        return self.symbols_sent


class PassToGoal(Pass):
    """It ends by the stop rules of `run`, and so is a run of its own on one worker."""

    def __init__(self, flowgraph: Any, plan: Plan, key: str, job: Job) -> None:
        super().__init__(plan, key, job, {}, None)
        self._flowgraph, self.can_be_cut, self.sinks = flowgraph, False, {}

    def run_whole(self) -> int:
        if self.symbols_sent is None:
            job = self._job
            limits: dict[str, Any] = {"errors": job.errors, "precision": job.precision, "threads": 1}
            with watching() as opened, warnings.catch_warnings(action="ignore"):  # the outcome has them
                result = run(self._flowgraph, self.symbols, seed=job.seed, fuse=job.fuse, dtype=job.dtype, **limits)
            self.replaced, self.others = _replaced(opened), result.results
            self.symbols_sent, self.stopped_by = result.symbols_sent, result.stopped_by
        return self.symbols_sent


def _replaced(opened: dict[Path, int]) -> list[str]:
    return [str(path) for path, flags in opened.items() if flags & os.O_TRUNC and path.is_file()]


def merge(tallies: Tallies, more: Tallies) -> None:
    for name, tally in tallies.items():
        tally.merge(more[name])


def built(job: Job, values: dict[str, Any]) -> Subject:
    return Subject(job.definition(**job.settings | values), job.seed, job.dtype, job.occasion, job.stores)


def prepare(job: Job, index: int, values: dict[str, Any]) -> tuple[Point, Pass]:
    subject = built(job, values)
    plan, readings, known_by_form = (
        Noiseless(subject.plan, {}, set()) if job.draw_noise else without_noise(subject.plan)
    )

    plan, gains_db = (plan, {}) if job.draw_noise or job.has_released_pieces else with_meters_ahead(plan)

    def steps(digest: Callable[[Block], str]) -> list[Any]:
        return [
            (
                step.name,
                (step.block.form, step.block.memory) if step.name in known_by_form else digest(step.block),
                [(feeder.name, port) for feeder, port in step.feeds],
            )
            for step in plan.steps
        ]

    # What cannot be looked into might differ, so such a point shares with none.
    digests = Digests(digest_of(values), subject.by_content())
    known, files = steps(lambda block: digests.of(subject.block_parts(block))), list(subject.paths.values())
    wires = [(step.name, wire.sender.name, *wire[1:]) for step in plan.steps for wire in step.wires]
    key = digests.of([known, files, *wires])
    by_name = {name: digests.of([block, files]) for name, block, _ in known}
    released_key = None
    if job.has_released_pieces:
        then = ReleasedDigests(f"point {index}")
        as_made = {
            name: then.of((type(block), then.attributes(type(block), subject.settings[name], subject.attributes[name])))
            for name, block in subject.graph.blocks.items()
        }
        released_key = then.of(steps(lambda block: as_made[block.name]))
    given = getattr(subject.definition, "settings", {})
    resolved = {
        name: value
        for name, value in subject.graph.parameters.items()
        if name not in given or (value is not given[name] and digests.of(value) != digests.of(given[name]))
    }
    written = [(name, os.path.realpath(path)) for name, path in subject.written]
    own = [name for name, block in subject.graph.blocks.items() if not is_ours(type(block).__module__)]
    made = (
        PassToGoal(subject.definition, plan, key, job) if job.has_goals else Pass(plan, key, job, by_name, released_key)
    )
    return Point(index, resolved, readings, gains_db, subject.files, written, own), made


def failure(error: BaseException) -> dict[str, Any]:
    """What is stored of a point that failed."""
    cause = str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"
    return {"error": cause, "is_bad_input": isinstance(error, InputError)}
