"""The cores and the memory that a solve may use."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ._lanes import BYTES, WIDTH

#: Kernels come back to Python, where Ctrl-C is seen, after about this many matrix entries.
BURST = 100_000_000
#: A pass over fewer entries is over before another thread has woken.
ALONE = 800_000
# glibc hands large freed blocks back to the system, and faulting their pages in again takes longer
# than an easy solve. It keeps blocks no larger than one that it has seen freed, up to 32 MiB. So we
# show it one, whose pages are never touched.
np.empty(4_000_000)
_THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's threads: a forked child does not inherit its parent's."""
    return ThreadPoolExecutor(_THREADS - 1, thread_name_prefix="gss")


@contextmanager
def helpers(work: Callable[[], None], most: int, stop: Callable[[], Any]) -> Iterator[None]:
    """Have any free threads run `work` too. At the end, however it comes, `stop` them and wait."""
    others = []
    try:
        with suppress(RuntimeError):  # No thread starts once the interpreter is shutting down.
            for _ in range(min(_THREADS - 1, most)):
                others.append(_pool(os.getpid()).submit(work))
        yield
    finally:
        stop()
        for other in others:
            if not other.cancel():
                other.result()


def band_count(rows: int, most: int) -> int:
    """Return a power of two that ignores the number of threads, so that results do too."""
    return 1 << (max(min(16, rows, most), 1).bit_length() - 1)


def spread(task: Callable[[int, int], Any], n: int, m: int) -> list[Any]:
    """Split n rows of length m into bands, and return task(lo, hi) for each, using every core."""
    if n * m < ALONE:
        return [task(0, n)]
    count = band_count(n, n * m // 200_000)
    results: list[Any] = [None] * count
    waiting = deque(range(count))

    def work(take: Callable[[], int]) -> None:
        while True:
            try:
                k = take()
            except IndexError:
                return
            results[k] = task(n * k // count, n * (k + 1) // count)

    # Taking from opposite ends tends to keep a band in the same core's cache from pass to pass.
    with helpers(lambda: work(waiting.pop), count - 1, waiting.clear):
        work(waiting.popleft)
    return results


def aligned(n: int, m: int, dtype: Any = np.float64, least: int = 50_000) -> NDArray[Any]:
    """Return an empty matrix whose vectors do not straddle the cache's lines, if m allows.

    Under `least` entries, that would not repay the microsecond that it takes.
    """
    if m % WIDTH or n * m < least:
        return np.empty((n, m), dtype)
    memory = np.empty(n * m + BYTES // 4, dtype)
    return np.ndarray((n, m), dtype, memory, -memory.ctypes.data % BYTES)


def padded(m: int, itemsize: int = 8) -> int:
    """Return how long to make rows of m entries, so that they are whole vectors unless short."""
    return m + -m % (BYTES // itemsize) if m >= 64 else m


def _field(path: str, name: str) -> float:
    """Return the number that follows `name` in one of Linux's status files."""
    return float(Path(path).read_text().split(name)[1].split()[0])


def free_memory() -> float:
    """Return the bytes that this process can still use, or infinity if the system does not say."""
    probes: list[Callable[[], float]] = [
        lambda: os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        lambda: 1024 * _field("/proc/meminfo", "MemAvailable:"),
        lambda: (
            _field("/proc/self/limits", "Max address space")
            - 1024 * _field("/proc/self/status", "VmSize:")
        ),
        lambda: (
            float(Path("/sys/fs/cgroup/memory.max").read_text())
            - _field("/sys/fs/cgroup/memory.stat", "anon ")
        ),
    ]
    free = float("inf")
    for probe in probes:
        with suppress(OSError, ValueError, IndexError, AttributeError):  # No such limit here.
            free = min(free, probe())
    return free


def require_memory(n: int, m: int, copies: float, purpose: str) -> None:
    """Fail now, and not by being killed later, if `copies` n×m arrays of doubles do not fit.

    The allowance for vectors matters only to a very thin matrix.
    """
    needed = 8 * (n * m * copies + 25 * (n + m))
    if needed > 5e7 and needed > (free := free_memory()):
        raise MemoryError(
            f"{purpose} of size {n} × {m} needs {needed / 1e9:.3g} GB of memory, but only "
            f"{max(free, 0) / 1e9:.3g} GB is free. Use fewer points, or a larger machine."
        )
