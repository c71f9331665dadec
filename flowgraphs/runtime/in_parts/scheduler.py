"""Streaming one part, without a wait that could close a circle between processes."""

from collections.abc import Mapping, Sequence
from time import monotonic

from ....blocks.transport.connection import POLL_S, wait_for_any
from ....blocks.transport.lossless import Receiver, Sender
from ...fusion.pipelines import in_pipelines
from ...plan import Plan, Step
from ..in_one_piece import SequentialRunner
from ..scheduler import Scheduler


class PartScheduler(Scheduler):
    """A source pauses when an outlet behind it is full, or when it is `slack` symbols ahead at a join.

    The slack, and each outlet's buffer, exceed what all blocks of all parts can hold back, so the source that lags
    most can always go on.
    """

    def __init__(self, plan: Plan, chunk: int, stop: int | None, slack: int, senders: Mapping[Step, Sender]) -> None:
        super().__init__(in_pipelines(plan), chunk, stop=stop)
        self.reporting, self.slack, by_name = plan, slack, {step.name: step for step in self.plan.steps}
        self._senders = {by_name[step.name]: sender for step, sender in senders.items()}

    def _sources_ahead(self) -> set[Step]:
        ahead: set[Step] = set()
        needed: set[Step] = set()
        for step in (step for step in self._joins if not step.block.done):
            for (feeder, _), edge, size in zip(step.feeds, self.inputs[step], step.block.steps, strict=True):
                if edge.length < step.block.granule * size:
                    needed |= self._sources_of[feeder]
                elif edge.length * step.block.steps[0] > self.slack * step.per_symbol * size:
                    ahead |= self._sources_of[feeder]
        full = (self._sources_of[step] for step, sender in self._senders.items() if sender.is_congested)
        return (ahead - needed).union(*full)


class PartRunner(SequentialRunner):
    def __init__(self, scheduler: PartScheduler, connections: Sequence[Sender | Receiver], timeout_s: float) -> None:
        self.plan, self.total, self.is_at_mark = scheduler.reporting, scheduler.stop, False
        self.scheduler = self._part = scheduler
        self._connections, self._timeout_s = connections, timeout_s

    def advance(self) -> bool:
        for connection in self._connections:
            connection.check()
        moved = self._part.moved
        is_running = self._part.advance()
        if is_running and self._part.moved == moved:
            wait_for_any(POLL_S)
        return is_running

    def wind_up(self, keep_counts: bool) -> None:
        self._part.end_streams(self.total)
        while self.advance():
            pass
        senders = [connection for connection in self._connections if isinstance(connection, Sender)]
        receivers = [connection for connection in self._connections if isinstance(connection, Receiver)]
        for sender in senders:
            sender.wait_until(lambda: any(s.failure for s in senders) or all(s.is_acknowledged for s in senders))
        # Those that we stopped early hear of it first.
        deadline = monotonic() + self._timeout_s
        while monotonic() < deadline and not all(r.has_end or r.failure for r in receivers):
            wait_for_any(POLL_S)
