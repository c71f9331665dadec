"""Running a plan chunk by chunk, in one thread."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from math import ceil
from types import TracebackType
from typing import Self

from ...blocks import InputError, RunError, Source, Tag
from ...blocks.core.arrays import Array, keep_freed_memory
from ...blocks.core.learner import Learner, Lesson
from ..plan import Plan, Step
from ..plan.feedback import LoopEnd
from .cues import NEVER, Cue, Mailbox
from .edge import Edge

CHUNK_SAMPLES = 1 << 17  # at the fastest edge, by default
LONG_CHUNK_SAMPLES = 1 << 18
MAX_CHUNK_SAMPLES = 1 << 27
_LONGEST_CHUNK_SAMPLES = 1 << 19  # by default
_CHUNK_SAMPLES_A_STEP = 1 << 16
MAX_BACKLOG_SAMPLES = 1 << 28
_MOST_IDLE_ROUNDS = 100


def chunk_symbols(plan: Plan, wanted: int | None, threads: int = 1) -> int:
    """The symbols in a round: those wanted, or else whole granules that stay near the cache.

    Where a round costs more it takes more: each block has its call, threads wait at Python's lock, and sockets
    handle a frame.
    """
    fastest = max(max(step.per_symbol, step.output_per_symbol() if step.block.outputs else 0) for step in plan.steps)
    if fastest > MAX_CHUNK_SAMPLES:
        raise InputError(
            f"one symbol becomes {ceil(fastest):,} samples, and a chunk holds at most {MAX_CHUNK_SAMPLES:,}"
        )
    if wanted is None:
        is_costly = any(step.block.has_costly_calls for step in plan.steps)
        for_steps = (
            _LONGEST_CHUNK_SAMPLES
            if threads > 1
            else min(len(plan.steps) * _CHUNK_SAMPLES_A_STEP, _LONGEST_CHUNK_SAMPLES)
        )
        fitting = max(int(max(LONG_CHUNK_SAMPLES if is_costly else CHUNK_SAMPLES, for_steps) / fastest), 1)
        paced = (ceil(s.block.longest_call / s.per_symbol) for s in plan.steps if s.block.longest_call)
        granule = next((ceil(s.block.granule / s.per_symbol) for s in plan.steps if s.block.granule > 1), 1)
        return min([fitting // granule * granule or fitting, *paced])
    if not 1 <= wanted * fastest <= MAX_CHUNK_SAMPLES:
        raise InputError(f"chunk should be 1 to {int(MAX_CHUNK_SAMPLES / fastest):,} symbols here, not {wanted:,}")
    return wanted


class Scheduler:
    """Streams the symbols from `start` to before `stop`. Each round takes a chunk from the sources, and offers
    every block what waits at its inputs. As a context manager it opens and closes the blocks.

    The learners that `lessons` names do not train.
    """

    is_eager = False  # it feeds blocks whatever has come, and not whole granules

    def __init__(
        self,
        plan: Plan,
        chunk: int,
        start: int = 0,
        stop: int | None = None,
        lessons: Mapping[str, Lesson] | None = None,
    ) -> None:
        self.plan, self.chunk, self.start, self.stop = plan, chunk, start, stop
        self.inputs: dict[Step, list[Edge]] = {}
        self.mailboxes = [Mailbox(wire, step) for step in plan.steps for wire in step.wires]
        self._cues: dict[Step, list[Cue]] = {}
        self._readers: dict[Step, list[tuple[int, Step, Edge]]] = {step: [] for step in plan.steps}
        grid = plan.grid
        for step in plan.steps:
            edges = [Edge(feeder.block.out_streams[port].dtype, feeder.block.produced) for feeder, port in step.feeds]
            if lessons and start and edges:
                _align(step, edges, grid)
            step.block.seek(edges[0].position if edges else step.samples_in(start))
            if lessons and step.name in lessons and isinstance(step.block, Learner):
                step.block.resume(lessons[step.name])
            self.inputs[step] = edges
            for (feeder, port), edge in zip(step.feeds, edges, strict=True):
                self._readers[feeder].append((port, step, edge))
        for mailbox in self.mailboxes:
            self._cues.setdefault(mailbox.receiver, []).append(mailbox)
        self._sources = plan.sources
        self._survey()
        self._loop_ends = [step for step in plan.steps if isinstance(step.block, LoopEnd)]
        self._may_stall = plan.has_loops_or_messages
        self._is_draining = False  # samples wait at a block that could not take them all at once
        self._cut_off: set[Step] = set()
        self._idle_rounds = self._last_moved = 0

    def _survey(self) -> None:
        self._sources_of: dict[Step, set[Step]] = {step: {step} for step in self._sources}
        for step in self.plan.steps:
            feeding = set().union(*(self._sources_of[feeder] for feeder, _ in step.feeds))
            self._sources_of.setdefault(step, feeding or set(self._sources))  # a loop's start follows them all
        self._joins = [step for step in self.plan.steps if len(step.feeds) > 1]
        self._most_steps = _most_steps(self.plan)

    @property
    def moved(self) -> int:
        """It grows in every round that does something."""
        return sum(step.block.position + step.block.done for step in self.plan.steps)

    @property
    def symbols(self) -> int:
        """How far the first source has come."""
        return int(self._sources[0].block.position / self._sources[0].per_symbol)

    @property
    def furthest_symbol(self) -> int:
        """How far the leading source has come; a join may hold the others back."""
        return max(int(step.block.position / step.per_symbol) for step in self._sources)

    def end_streams(self, total: int | None) -> None:
        """Let the next rounds end every stream at one symbol: the leading source's, or `total` if that is sooner.

        Short of `total`, a live source ends where it is, since it might never catch up.
        """
        self.stop = min(self.furthest_symbol, total or 1 << 62)
        if self.stop != total:
            self._cut_off = {step for step in self._sources if is_live_source(step)}

    def __enter__(self) -> Self:
        keep_freed_memory()
        with ExitStack() as stack:
            for block in self.plan.replaced:
                stack.enter_context(block.frozen())
            for mailbox in self.mailboxes:
                stack.callback(mailbox.close)
            for step in self.plan.steps:
                stack.callback(self._guarded, step, step.block.release)
                if not step.block.done:
                    self._guarded(step, step.block.acquire)
            self._closing = stack.pop_all()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: TracebackType | None) -> None:
        try:
            self._closing.close()
        except (InputError, RunError):
            if error is None:  # otherwise the first failure is the one to report
                raise

    def run(self) -> None:
        with self:
            while self.advance():
                pass

    def advance(self, until: int | None = None) -> bool:
        """One round, in which no source passes symbol `until`; False once every block has ended."""
        paused = {s for s in self._sources if not s.is_looped} if self._is_draining else self._sources_ahead()
        self._is_draining = False
        for step in self.plan.steps:
            if not step.block.done and step not in paused:
                try:
                    if step.feeds:
                        self._feed(step)
                    else:
                        self._pull(step, until) if isinstance(step.block, Source) else self._listen(step)
                except Exception as error:
                    raise _blamed(step, error) from error
        for step in reversed(self.plan.steps):
            readers = self._readers[step]
            if not step.block.done and readers and all(reader.block.done for _, reader, _ in readers):
                self._guarded(step, step.block.stop)
        if self._may_stall:
            self._watch_loops()
        return not all(step.block.done for step in self.plan.steps)

    def _watch_loops(self) -> None:
        """A loop would keep itself running, or could wait for itself."""
        if all(step.block.done for step in self.plan.ends):
            for step in (step for step in self._loop_ends if not step.block.done):
                self._guarded(step, step.block.stop)
        moved, is_live = self.moved, any(is_live_source(step) and not step.block.done for step in self._sources)
        self._idle_rounds = self._idle_rounds + 1 if moved == self._last_moved and not is_live else 0
        self._last_moved = moved
        waiting = (edge.length for step, edges in self.inputs.items() if step.is_looped for edge in edges)
        if self._idle_rounds > _MOST_IDLE_ROUNDS or max(waiting, default=0) > MAX_BACKLOG_SAMPLES // 8:
            names = ", ".join(repr(step.name) for step in self.plan.steps if step.is_looped)
            raise RunError(f"the loop of {names} waits for itself: its blocks hold back more samples than its delay")

    def _free_steps(self, step: Step) -> int:
        """Act on a block's cues, and give the steps that it may take before the next."""
        block = step.block
        position = min([NEVER, *(cue.act() for cue in self._cues.get(step, ()))])
        return max(-((block.position - position) // (block.steps or (1,))[0]), 0)

    def _listen(self, step: Step) -> None:
        """A block without streams goes from message to message."""
        block = step.block
        while 0 < (free := self._free_steps(step)) < NEVER // 2:
            block.position += free
        if free:
            block.stop()
        self._pass_on(step, [])

    def has_reached(self, symbol: int) -> bool:
        """Whether the sources that are needed next have all come to this symbol."""
        paused = self._sources_ahead()
        active = [step for step in self._sources if not step.block.done and step not in paused]
        return bool(active) and all(step.block.position >= step.samples_in(symbol) for step in active)

    def _pull(self, step: Step, until: int | None) -> None:
        source = step.block
        assert isinstance(source, Source)
        count, is_last = step.samples_in(self.chunk), False
        if until is not None and not source.is_relayed:
            count = max(min(count, step.samples_in(until) - source.position), 0)
        if self.stop is not None and not source.is_relayed:
            left = 0 if step in self._cut_off else step.samples_in(self.stop) - source.position
            count, is_last = max(min(count, left), 0), left <= count
        if step in self._cues and (free := self._free_steps(step)) < count:
            count, is_last = free, False
        outputs = source.pull(count, is_last)
        self._is_draining |= step.is_looped and bool(len(outputs[0]))
        self._pass_on(step, outputs)

    def _feed(self, step: Step) -> None:
        block, edges = step.block, self.inputs[step]
        ready = [edge.length // size for edge, size in zip(edges, block.steps, strict=True)]
        count = min(ready)
        most = block.longest_call or self._most_steps[step]
        granule = 1 if step.is_looped or self.is_eager else block.granule
        if step in self._cues and (free := self._free_steps(step)) <= min(count, most):
            most, granule = free, 1
        if count > most:
            count = most
            self._is_draining |= count > 0
        is_last = any(edge.has_ended and held == count for edge, held in zip(edges, ready, strict=True))
        if not is_last:
            count -= count % granule
            if not count:
                return
        chunks: list[Array] = []
        tags: list[Tag] = []
        for edge, size in zip(edges, block.steps, strict=True):
            chunk, due = edge.take(count * size)
            chunks.append(chunk)
            tags += [tag._replace(position=tag.position * block.steps[0] // size) for tag in due]
        self._pass_on(step, block.advance(chunks, tags, is_last))

    def _pass_on(self, step: Step, outputs: list[Array]) -> None:
        tags = step.block.take_tags()
        for port, reader, edge in self._readers[step]:
            if not reader.block.done:
                edge.put(outputs[port], tags)
            edge.has_ended |= step.block.done
        if step.block.message_outputs:
            messages = step.block.take_messages()
            for mailbox in self.mailboxes:
                if mailbox.wire.sender is step:
                    mailbox.put(messages)

    def _sources_ahead(self) -> set[Step]:
        """Sources that would only pile samples up at a block that waits for another input."""
        ahead: set[Step] = set()
        needed: set[Step] = set()
        for step in self._joins:
            if step.block.done:
                continue
            for (feeder, _), edge, size in zip(step.feeds, self.inputs[step], step.block.steps, strict=True):
                if edge.length > MAX_BACKLOG_SAMPLES:
                    raise RunError(
                        f"block {step.name!r} waits for one input, while {edge.length:,} samples pile up at another"
                    )
                (ahead if edge.length >= step.block.granule * size else needed).update(self._sources_of[feeder])
        return ahead - needed

    @staticmethod
    def _guarded(step: Step, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            raise _blamed(step, error) from error


def is_live_source(step: Step) -> bool:
    return "state is data" in step.block.exempt


def _align(step: Step, edges: list[Edge], grid: int) -> None:
    """Behind a learner, streams start at positions of its choice. Start all inputs at one point of the grid."""
    sizes = step.block.steps
    steps_a_grid = int(grid * step.per_symbol / sizes[0])
    first = max(-(-edge.position // (size * steps_a_grid)) for edge, size in zip(edges, sizes, strict=True))
    for edge, size in zip(edges, sizes, strict=True):
        edge.start_at(first * steps_a_grid * size)


def _most_steps(plan: Plan) -> dict[Step, int]:
    """For each block, the steps of a call that keep every edge behind it within a chunk; at least a granule."""
    fastest = {step: step.per_symbol for step in plan.steps}
    for step in reversed(plan.steps):
        for feeder, _ in step.feeds:
            fastest[feeder] = max(fastest[feeder], fastest[step])
    fitting = {step: int(MAX_CHUNK_SAMPLES * step.per_symbol / most) for step, most in fastest.items() if step.feeds}
    return {s: max(n // s.block.steps[0] // s.block.granule, 1) * s.block.granule for s, n in fitting.items()}


def _blamed(step: Step, error: Exception) -> Exception:
    if isinstance(error, InputError):
        return InputError(f"block {step.name!r}: {error}")
    cause = error if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
    return RunError(f"block {step.name!r} failed near sample {step.block.position:,}: {cause}")
