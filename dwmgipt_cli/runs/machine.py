"""Fit a process to its machine: how many cores it has, and how it uses threads and memory."""

import ctypes
import os
import sys

import cv2
from threadpoolctl import threadpool_limits

# From glibc's malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES, LARGEST_KEPT_ARRAY = 2**26, 2**24


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prepare_process() -> None:
    # Frames run in parallel, not the small operations inside one.
    cv2.setNumThreads(1)
    threadpool_limits(1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For SciPy's BLAS, which may not have loaded yet.
    # glibc hands a frame's arrays back to the system, and the next frame pays for every page again.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_ARRAY)
