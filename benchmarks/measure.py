"""Clocks, a memory gauge and tables."""

import os
import time
import tracemalloc
from unittest import mock


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def fastest(*jobs, rounds=15):
    """The best time of each job. They take turns, so that a busy spell slows them alike."""
    times = [[seconds(job) for job in jobs] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def on_threads(count, job):
    def limited():
        with mock.patch.dict(os.environ, NUMBA_NUM_THREADS=str(count)):
            return job()

    return limited


def extra_bytes(job):
    """The peak of what the job allocates, less its output. The kernels allocate nothing."""
    tracemalloc.start()
    try:
        output = job()
        return tracemalloc.get_traced_memory()[1] - output.nbytes
    finally:
        tracemalloc.stop()


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
