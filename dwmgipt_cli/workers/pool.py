"""Worker processes on this machine.

It is our own because a night's run must outlive a killed worker. Then multiprocessing's pool hangs;
concurrent.futures and loky fail every item in hand, and cannot say which was to blame; and Pebble, whose
workers share one pipe, stalls if the victim was using it. Here each worker has a pipe of its own.
"""

import contextlib
import functools
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from dwmgipt_cli.errors import FrameError
from dwmgipt_cli.pipeline.chunks import Job, Worker
from dwmgipt_cli.pipeline.stream import Workers
from dwmgipt_cli.workers.machine import available_cores, prepare_process

T = TypeVar("T")
R = TypeVar("R")

# A fork starts at once, with everything imported; elsewhere it is unsafe or absent.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# Windows waits on about this many pipes at most.
MOST_WINDOWS_WORKERS = 60
ATTEMPTS = 3
# How far the workers may run ahead of the oldest unfinished item, in items a worker.
LEAD = 8
WORKER_DIED = (
    f"a worker process died {ATTEMPTS} times on this frame, perhaps for lack of memory. Try fewer --jobs."
)


def parallel_map(
    function: Callable[[T], R],
    items: Iterable[T],
    jobs: int | None = None,
    *,
    on_death: Callable[[T], R] | None = None,
) -> Generator[R, None, None]:
    """Yield `function(item)` for each item in order, holding only a few items at a time.

    `jobs` is one a core if None. One job or one item runs in this process. `function` goes to each
    worker once and must pickle, so bind constants with `functools.partial`. What it raises is raised here.
    An item whose worker dies is tried again; if it keeps killing them, its result is `on_death(item)`,
    or without that a FrameError is raised. Closing the generator ends the workers.
    """
    prepare_process()
    jobs = jobs or available_cores()
    items = iter(items)
    opening = list(itertools.islice(items, 2 if jobs > 1 else 0))
    items = itertools.chain(opening, items)
    if len(opening) < 2:
        yield from map(function, items)
        return
    with contextlib.closing(Pool(function, jobs, on_death)) as pool:
        results: deque[Callable[[], R]] = deque()
        for item in items:
            results.append(pool.submit(item))
            if len(results) >= LEAD * jobs:
                yield results.popleft()()
        yield from (result() for result in results)


@contextlib.contextmanager
def local_workers(job: Job, jobs: int) -> Iterator[Workers]:
    """This process for one job, and otherwise a pool."""
    worker = Worker(job)
    workers = worker if jobs == 1 else Pool(worker, jobs, functools.partial(worker.failed, cause=WORKER_DIED))
    with contextlib.closing(worker), contextlib.closing(workers):
        yield workers


@dataclass
class _Call:
    item: Any
    attempts: int = 0
    done: bool = False
    result: Any = None
    error: BaseException | None = None


class Pool:
    """Workers start as they are needed, and each gets `function` once."""

    def __init__(self, function: Callable[[Any], Any], jobs: int, on_death: Callable[[Any], Any] | None):
        self.function, self.on_death = function, on_death
        self.count = min(jobs, MOST_WINDOWS_WORKERS) if sys.platform == "win32" else jobs
        self.processes: dict[Connection, Any] = {}
        self.busy: dict[Connection, _Call] = {}
        self.waiting: deque[_Call] = deque()

    def submit(self, item: Any, /) -> Callable[[], Any]:
        """The function returned waits for the result, and keeps the workers fed meanwhile."""
        self.waiting.append(call := _Call(item))
        self._collect(0)
        self._hand_out()
        return functools.partial(self._result, call)

    def _result(self, call: _Call) -> Any:
        while not call.done:
            self._collect(None)
            self._hand_out()
        if call.error:
            raise call.error
        return call.result

    def _hand_out(self) -> None:
        while self.waiting and len(self.busy) < self.count:
            pipe = next((pipe for pipe in self.processes if pipe not in self.busy), None) or self._start()
            call = self.busy[pipe] = self.waiting.popleft()
            call.attempts += 1
            # A dead worker shows when its answer is awaited.
            with contextlib.suppress(ConnectionError):
                pipe.send(call.item)

    def _collect(self, seconds: float | None) -> None:
        ready = wait(list(self.busy), seconds)
        for pipe in [pipe for pipe in self.busy if pipe in ready]:
            call = self.busy.pop(pipe)
            try:
                call.result, call.error = pipe.recv()
            except (EOFError, OSError):
                self._end(pipe)
                if call.attempts < ATTEMPTS:
                    self.waiting.appendleft(call)
                    continue
                if self.on_death is None:
                    raise FrameError(WORKER_DIED) from None
                call.result = self.on_death(call.item)
            call.done, call.item = True, None

    def _start(self) -> Connection:
        context: Any = multiprocessing.get_context(START_METHOD)
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self.function, theirs), daemon=True)
        # Held back until the worker has its own handlers and is known here.
        _mask_signals(blocked=True)
        try:
            process.start()
            self.processes[ours] = process
        finally:
            _mask_signals(blocked=False)
        theirs.close()
        return ours

    def _end(self, pipe: Connection) -> None:
        process = self.processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def close(self) -> None:
        for pipe in list(self.processes):
            self._end(pipe)


def _mask_signals(*, blocked: bool) -> None:
    if sys.platform != "win32":
        how = signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK
        signal.pthread_sigmask(how, (signal.SIGINT, signal.SIGTERM))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group; the parent decides what happens.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _mask_signals(blocked=False)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    prepare_process()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            item = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = (function(item), None)
            except Exception as error:
                error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                answer = (None, error)
            pipe.send(answer)
