"""Do the frames on a Dask cluster. Its workers search; this process reads videos and writes every output."""

import contextlib
import functools
import importlib.metadata
import logging
import pickle
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.extras import require
from dwmgipt_cli.pipeline.chunks import Chunk, Frame, Job, Task, Worker
from dwmgipt_cli.readers.recordings import Span
from dwmgipt_cli.stopping import Stopped
from dwmgipt_cli.workers.machine import prepare_process

CONNECT_SECONDS = 5
# How long a cluster may be without workers, at the start or later.
WORKER_SECONDS = 60
POLL_SECONDS = 2
_NO_WORKERS = "the scheduler at {} has no workers. Start some with `dask worker`."
_WORKERS_DIED = "Dask workers kept dying on this frame. Give them more memory."
_NOT_SEEN = "a Dask worker cannot see this file. Mount it at the same path on each."


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    prepare_process()
    return pickle.loads(zlib.decompress(packed))


def _do(packed: bytes, task: Task) -> list[Frame]:
    with contextlib.closing(Worker(_unpacked(packed))) as worker:
        if (still := _lone_still(task)) and still.source.path and not still.source.path.exists():
            return worker.failed(task, _NOT_SEEN)
        return worker(task)


def _lone_still(task: Task) -> Span | None:
    """Workers read only these themselves, so they need not see a video's disk nor all decode it."""
    parts = task.content if isinstance(task, Chunk) and isinstance(task.content, list) else []
    return parts[0] if len(parts) == 1 and isinstance(parts[0], Span) and parts[0].source.is_still else None


class Cluster:
    """The stream's `Workers` on a cluster. `local` reads the frames that travel with a task."""

    def __init__(self, client: Any, address: str, local: Worker) -> None:
        self._client, self._address, self._local = client, address, local
        # The job travels with each task, since data scattered once dies with the workers that hold it.
        self._packed = zlib.compress(pickle.dumps(local.job))
        self._threads, self._counted_at, self._had_workers_at = 0, 0.0, time.monotonic()

    @property
    def count(self) -> int:
        """The cluster's size, which may change during a run. Raises Stopped if it has long been empty."""
        with self._watching():
            if time.monotonic() - self._counted_at > POLL_SECONDS or not self._threads:
                if self._client.status != "running":
                    raise ConnectionError
                self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        if self._threads:
            self._had_workers_at = time.monotonic()
        elif time.monotonic() - self._had_workers_at > WORKER_SECONDS:
            raise Stopped(_NO_WORKERS.format(self._address))
        return max(self._threads, 1)

    def submit(self, task: Task, /) -> Callable[[], list[Frame]]:
        sent = task if _lone_still(task) else self._local.loaded(task)
        with self._watching():
            future = self._client.submit(_do, self._packed, sent, pure=False)
        return functools.partial(self._frames, task, future)

    def _frames(self, task: Task, future: Any) -> list[Frame]:
        from distributed import KilledWorker

        with self._watching():
            while True:
                try:
                    return future.result(timeout=POLL_SECONDS)
                except TimeoutError:
                    _ = self.count  # which stops the run if no worker is left
                except KilledWorker:
                    return self._local.failed(task, _WORKERS_DIED)

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except Exception as error:
            # Faults of frames come back with them, so this one is the cluster's.
            lost = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            cause = "the connection was lost" if lost else f"{type(error).__name__}: {error}"
            raise Stopped(f"the cluster at {self._address} failed ({cause}). Check it.") from None


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client whose cluster has workers with this version of dwmgipt."""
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
            yield client
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except OSError:
        raise UsageError(_NO_WORKERS.format(address)) from None
    ours = importlib.metadata.version("dwmgipt")
    for worker, theirs in client.run(importlib.metadata.version, "dwmgipt", on_error="return").items():
        # A worker that has just died gives an OSError, and will get no work.
        if theirs != ours and not isinstance(theirs, OSError):
            has = f"dwmgipt {theirs}" if isinstance(theirs, str) else "no dwmgipt"
            raise UsageError(f"the Dask worker {worker} has {has}. Install dwmgipt {ours} there.")
