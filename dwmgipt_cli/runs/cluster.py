"""Do the frames on a Dask cluster. Its workers read and detect; this process writes every output."""

import contextlib
import functools
import importlib.metadata
import logging
import pickle
import time
import warnings
import zlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.extras import require
from dwmgipt_cli.runs.machine import prepare_process
from dwmgipt_cli.runs.stopping import Stopped
from dwmgipt_cli.runs.work import Job, Outcome, Task, compute, failure, store

CONNECT_SECONDS = 5
# How long a cluster may be without workers, at the start or later.
WORKER_SECONDS = 60
POLL_SECONDS = 2
TASKS_PER_THREAD = 4


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    prepare_process()
    return pickle.loads(zlib.decompress(packed))


def _compute(packed: bytes, task: Task) -> Outcome:
    if isinstance(task.content, Path) and not task.content.exists():
        return failure(task, "a Dask worker cannot see this file. Mount it at the same path on every worker.")
    return compute(_unpacked(packed), task)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads, self.counted = 0, 0.0
        self.staffed = time.monotonic()

    def count_threads(self) -> int:
        """The cluster's size, which may change during a run. Raises Stopped if it has long been nothing."""
        if time.monotonic() - self.counted > POLL_SECONDS or not self.threads:
            if self.client.status != "running":
                raise ConnectionError
            self.threads, self.counted = sum(self.client.nthreads().values()), time.monotonic()
        if self.threads:
            self.staffed = time.monotonic()
        elif time.monotonic() - self.staffed > WORKER_SECONDS:
            raise Stopped(f"the scheduler at {self.address} has no workers. Start some with `dask worker`.")
        return self.threads

    def map(self, job: Job, tasks: Iterable[Task]) -> Generator[Outcome, None, None]:
        """Outcomes in order, with only a few frames a thread in flight."""
        # The job travels with each task, since data scattered once dies with the workers that hold it.
        packed = zlib.compress(pickle.dumps(job))
        flying: deque[tuple[Task, Any]] = deque()
        for task in tasks:
            with self._watching():
                flying.append((task, self.client.submit(_compute, packed, task, pure=False)))
                room = TASKS_PER_THREAD * max(self.count_threads(), 1)
            while flying and (len(flying) >= room or flying[0][1].done()):
                yield store(job, self._outcome(*flying.popleft()))
        while flying:
            yield store(job, self._outcome(*flying.popleft()))

    def _outcome(self, task: Task, future: Any) -> Outcome:
        from distributed import KilledWorker

        with self._watching():
            while True:
                try:
                    return future.result(timeout=POLL_SECONDS)
                except TimeoutError:
                    self.count_threads()
                except KilledWorker:
                    return failure(task, "Dask workers kept dying on this frame. Give them more memory.")

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Faults of frames come back as outcomes, so this one is the cluster's.
            lost = isinstance(error, OSError | CancelledError) or self.client.status != "running"
            cause = "the connection was lost" if lost else f"{type(error).__name__}: {error}"
            raise Stopped(f"the cluster at {self.address} failed ({cause}). Check it.") from None


@contextlib.contextmanager
def connected(address: str) -> Iterator[Cluster]:
    distributed = require("distributed", "cluster", "--scheduler")
    # Dask logs its retries with tracebacks; what matters is reported here in one line.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with warnings.catch_warnings(action="ignore"):
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise UsageError(
                f"cannot reach a Dask scheduler at {address} ({str(error).partition(chr(10))[0]}). "
                "Check that `dask scheduler` runs there; an address looks like tcp://host:8786."
            ) from None
        try:
            _check_workers(client, address)
            yield Cluster(client, address)
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except OSError:
        raise UsageError(
            f"the scheduler at {address} has no workers. Start some with `dask worker`."
        ) from None
    ours = importlib.metadata.version("dwmgipt")
    for worker, theirs in client.run(importlib.metadata.version, "dwmgipt", on_error="return").items():
        # A worker that has just died gives an OSError, and will get no work.
        if theirs != ours and not isinstance(theirs, OSError):
            has = f"dwmgipt {theirs}" if isinstance(theirs, str) else "no dwmgipt"
            raise UsageError(f"the Dask worker {worker} has {has}. Install dwmgipt {ours} there.")
