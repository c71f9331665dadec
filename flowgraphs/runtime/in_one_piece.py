"""A run on one scheduler, from its start to its end."""

from typing import Any, Self

from ..fusion.pipelines import in_pipelines
from ..plan import Plan
from .scheduler import Scheduler
from .snapshot import Snapshot, restore_scheduler, scheduler_snapshot
from .stopping import check_not_past, next_mark


class SequentialRunner:
    """Streams a plan on one thread. It holds the streams open at the last symbol, so that they can be saved.

    Marks cut chunks short, which costs some per cent, so it stops there only if a stop rule `looks`.
    """

    symbols_under_way = 0

    def __init__(self, plan: Plan, chunk: int, symbols: int | None, looks: bool) -> None:
        self.plan, self.total, self.looks = plan, symbols, looks
        self.scheduler = Scheduler(in_pipelines(plan), chunk)
        self.is_at_mark = False
        self._mark = 0  # the last one passed

    @property
    def symbols(self) -> int:
        return self.scheduler.symbols

    def __enter__(self) -> Self:
        self.scheduler.__enter__()
        return self

    def __exit__(self, *failure: Any) -> None:
        self.scheduler.__exit__(*failure)

    def advance(self) -> bool:
        """False once nothing is left but `wind_up`."""
        end = self.total or 1 << 62
        mark = min(next_mark(self._mark), end) if self.looks else end
        is_running = self.scheduler.advance(until=mark)
        has_reached = self.scheduler.has_reached(mark)
        self.is_at_mark = has_reached and mark != self.total
        if self.is_at_mark:
            self._mark = mark
        return is_running and not (mark == self.total and has_reached)

    def wind_up(self, keep_counts: bool) -> None:
        """End the streams where they are. `keep_counts` leaves the metrics as the stop rule saw them."""
        if keep_counts:
            for metric in self.plan.tallied.values():
                metric.count_only(0, 0)
        self.scheduler.end_streams(self.total)
        while self.scheduler.advance():
            pass

    def snapshot(self) -> Snapshot:
        return scheduler_snapshot(self.scheduler)

    def restore(self, snapshot: Snapshot) -> None:
        check_not_past(snapshot.symbols, self.total)
        self.scheduler = restore_scheduler(self.plan, self.scheduler.chunk, snapshot)
        check_not_past(self.scheduler.furthest_symbol, self.total)
        self._mark = max(snapshot.symbols - 1, 0)
