"""Fit a process to its machine: how many cores it has, and how it uses threads and memory."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import cv2
from threadpoolctl import threadpool_limits

# From glibc's malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES, LARGEST_KEPT_ARRAY = 2**26, 2**24
# Where Linux lists this process's control groups, and where it keeps their limits.
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _quota_files() -> Iterator[list[Path]]:
    """For each control group that holds this process, the files with its CPU quota and period.

    A parent's quota binds too. A container sees its own group at the top, whatever path is listed.
    """
    with contextlib.suppress(OSError, ValueError):
        for line in os.fsdecode(OWN_GROUPS.read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            own = PurePosixPath(name.lstrip("/"))
            for group in (own, *own.parents):
                if not controllers:  # version 2
                    yield [GROUPS / group / "cpu.max"]
                elif "cpu" in controllers.split(","):
                    yield [GROUPS / "cpu" / group / f"cpu.cfs_{part}_us" for part in ("quota", "period")]


def available_cores() -> int:
    """The cores that this process may run on, or fewer if a container's quota pays for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _quota_files():
        # Without a quota, the file is absent or says "max" or -1.
        with contextlib.suppress(OSError, ValueError):
            quota, period = (int(word) for file in files for word in file.read_bytes().split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


@functools.cache
def prepare_process() -> None:
    """Once is enough, and a forked process inherits what this sets."""
    # Frames run in parallel, not the small operations inside one.
    cv2.setNumThreads(1)
    threadpool_limits(1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For SciPy's BLAS, which may not have loaded yet.
    # glibc hands a frame's arrays back to the system, and the next frame pays for every page again.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_ARRAY)
