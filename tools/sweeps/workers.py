"""Where tasks run: in processes on this machine, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from time import monotonic, sleep
from typing import Any

from ...blocks import InputError, PamSource, RunError
from ...blocks.core.extras import need
from ..text.terminal import InertStream

CONNECT_TIMEOUT_S = 10
_COUNT_EVERY_S = 2.0
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Lost(Exception):
    """A task's worker died."""


class Workers:
    """Any executor. A future has `add_done_callback`, `result` and `cancel`."""

    attempts = 3  # of a task whose worker dies
    tasks_a_slot = 2  # so that no worker waits for its next

    def __init__(self, executor: Executor, slots: int) -> None:
        self._executor, self._slots = executor, slots

    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._slots

    def room(self) -> int:
        """How many tasks to keep under way."""
        return self.tasks_a_slot * self.slots()

    def share(self, data: bytes) -> Any:
        """What to pass to every task in place of `data`."""
        return data

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(function, *arguments)

    def result(self, future: Any) -> Any:
        return future.result()

    def cancel(self, future: Any) -> None:
        with suppress(Exception):  # the workers may be gone
            future.cancel()


class LocalWorkers(Workers):
    """A pool of one process for each slot, so that a crash takes no other slot's work with it."""

    def __init__(self, slots: int) -> None:
        self._loky, self._slots = need("loky", "sweep"), slots
        self._pools = [self._start() for _ in range(slots)]
        self._pool_of: dict[Any, Any] = {}  # of each future under way, the oldest first

    def _start(self) -> Any:
        pool = self._loky.ProcessPoolExecutor(1, initializer=_begin, initargs=(os.getpid(),), env=_ONE_THREAD)
        pool.submit(int)  # starts the process
        return pool

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        busy = list(self._pool_of.values())
        pool = min(self._pools, key=busy.count)
        try:
            future = pool.submit(function, *arguments)
        except BrokenExecutor:
            pool = self._replace(pool)
            future = pool.submit(function, *arguments)
        self._pool_of[future] = pool
        return future

    def _replace(self, pool: Any) -> Any:
        slot = self._pools.index(pool)
        pool.shutdown(kill_workers=True)
        self._pools[slot] = self._start()
        return self._pools[slot]

    def result(self, future: Any) -> Any:
        pool = self._pool_of.pop(future)
        try:
            return future.result()
        except self._loky.process_executor.TerminatedWorkerError as error:
            if pool in self._pools:
                self._replace(pool)
            codes = str(error).partition("exit codes of the workers are")[2].split()[:1]
            raise Lost(" ".join(codes).strip("{}")) from None

    def cancel(self, future: Any) -> None:
        """`close` ends the processes."""

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


def _begin(parent: int) -> None:
    """A local worker leaves Ctrl-C and standard output to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr = InertStream(sys.stderr)

    def watch() -> None:
        while os.getppid() == parent:
            sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere a parent's number does not change when it dies
        threading.Thread(target=watch, daemon=True).start()
    import_module(".tasks", __package__)
    PamSource()(1)  # numba gets ready, in all workers at once


class DaskWorkers(Workers):
    attempts = 2  # Dask has tried several workers before it gives a task up
    _LEAST_ROOM = 4  # a backlog is what makes an adaptive cluster grow

    def __init__(self, client: Any) -> None:
        self._client, self._slots, self._counted = client, 0, -_COUNT_EVERY_S

    def slots(self) -> int:
        if monotonic() - self._counted > _COUNT_EVERY_S:
            with self._connected():
                self._slots, self._counted = sum(self._client.nthreads().values()), monotonic()
        return self._slots

    def room(self) -> int:
        return max(super().room(), self._LEAST_ROOM)

    def share(self, data: bytes) -> Any:
        return self.submit(bytes, data)  # unlike scattered data, it is made again if its worker dies

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._connected():
            return self._client.submit(function, *arguments, pure=False)

    def result(self, future: Any) -> Any:
        try:
            with self._connected():
                return future.result()
        except need("distributed", "cluster").KilledWorker:
            raise Lost("") from None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise RunError(
                    f"the Dask scheduler was lost, or cancelled the work ({type(error).__name__}); "
                    "finished work is kept, so the same command continues"
                ) from error
            raise


@contextmanager
def open_workers(slots: int, client: Any) -> Iterator[Workers]:
    """`client` is None for local processes, a scheduler's address, a Dask client, or an executor."""
    with ExitStack() as stack:
        if client is None:
            local = LocalWorkers(slots)
            stack.callback(local.close)
            yield local
        elif isinstance(client, Executor):
            yield Workers(client, slots)
        else:
            distributed = need("distributed", "cluster")
            if isinstance(client, str):
                client = stack.enter_context(_connect(distributed, client))
            if not isinstance(client, distributed.Client) or client.asynchronous:
                raise InputError(f"client should be a blocking Dask Client or a scheduler's address, not {client!r}")
            yield DaskWorkers(client)


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
