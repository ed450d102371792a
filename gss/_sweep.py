"""Both halves of a Sinkhorn sweep in one pass over the kernel, shared between the cores."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._bands import BANDS, KIND, claim, open_bands, release
from ._jit import Array, Indices, formula, inline, inner, kernel
from ._lanes import BYTES, WIDTH, load, multiply_add, retyped, span, store, total, width, zeros
from ._machine import band_count

#: The fewest entries that are worth a band of their own.
GRAIN = 120_000
# The kinds of sweep. ROUGH is MULTIPLY in the arithmetic of the kernel's own type, if it is dense.
DIVIDE, MULTIPLY, ROUGH = range(3)


class Kernel(NamedTuple):
    """A matrix that is `dense` if `ends` is empty, and may then have more columns, as padding.

    If not, row i holds `values[k]` in column `columns[k]`, for k in `range(*ends[i])`.
    """

    dense: NDArray[Any]
    values: NDArray[Any]
    columns: NDArray[np.uint32]
    ends: NDArray[np.uint64]


_NO_COLUMNS, _NO_ENDS = np.empty(0, dtype=np.uint32), np.empty((0, 2), dtype=np.uint64)


def dense_kernel(dense: NDArray[Any]) -> Kernel:
    return Kernel(dense, dense.ravel(), _NO_COLUMNS, _NO_ENDS)


class Sweep(NamedTuple):
    """The vectors of a sweep, which sets t = Kq and out = Kᵀw.

    w is weights[0]/t if the sweep divides, and else weights[1]·t. `scratch` holds each band's part
    of `out`, and then a copy of q.
    """

    q: Array
    weights: Array
    t: Array
    out: Array
    scratch: Array
    flags: Indices


def workspace(n: int, m: int, entries: int) -> tuple[Array, Indices]:
    """Return the scratch space and the flags of a sweep."""
    count = band_count(n, entries // max(GRAIN, 30 * m)) if entries > GRAIN else 1
    return np.empty((1 + count, m + -m % (2 * WIDTH) + WIDTH)), np.zeros(BANDS + count, np.int64)


@inline
def rows_of(job: Sweep, band: int) -> tuple[int, int]:
    n, count = len(job.t), len(job.scratch) - 1
    return n * band // count, n * (band + 1) // count


@inline
def part(job: Sweep, row: int) -> Array:
    """Return a row of the scratch space, from where a line of the cache starts."""
    first = (-np.int64(job.scratch.ctypes.data) % BYTES) // 8
    return span(job.scratch[row], first, job.scratch.shape[1] - WIDTH)


@formula
def _factor(weight: float, t: float, divide: bool) -> float:
    return (weight / t if divide else weight * t) if weight else 0.0


@inner
def _dense(
    K: NDArray[Any], q: NDArray[Any], weight: Array, divide: bool, t: Array, out: NDArray[Any]
) -> None:
    """Read four rows from memory, and meanwhile add the four before, still in the cache, to `out`.

    So K streams through once, and the stream never pauses. The arithmetic is in the type of q.
    """
    (n, m), zero = K.shape, zeros(q)
    q, out = span(q, 0, m), span(out, 0, m)
    for j in range(0, m, width(zero)):
        store(out, j, zero)
    b0 = b1 = b2 = b3 = K[0]
    w0 = w1 = w2 = w3 = 0.0
    last, one = np.uint64(n - 1), np.uint64(1)
    for i in range(0, n + 4, 4):
        # Past the last row, that row stands in with no weight.
        i0 = min(np.uint64(i), last)
        i1 = min(i0 + one, last)
        i2 = min(i1 + one, last)
        i3 = min(i2 + one, last)
        a0, a1, a2, a3 = K[i0], K[i1], K[i2], K[i3]
        t0 = t1 = t2 = t3 = zero
        for j in range(0, m, width(zero)):
            x, y = load(q, j, zero), load(out, j, zero)
            t0, y = multiply_add(x, load(a0, j, zero), t0), y + w0 * load(b0, j, zero)
            t1, y = multiply_add(x, load(a1, j, zero), t1), y + w1 * load(b1, j, zero)
            t2, y = multiply_add(x, load(a2, j, zero), t2), y + w2 * load(b2, j, zero)
            t3, y = multiply_add(x, load(a3, j, zero), t3), y + w3 * load(b3, j, zero)
            store(out, j, y)
        s0, s1, s2, s3 = total(t0), total(t1), total(t2), total(t3)
        t[i0], t[i1], t[i2], t[i3] = s0, s1, s2, s3
        w0 = _factor(weight[i0], s0, divide)
        w1 = _factor(weight[i1] if i1 > i0 else 0.0, s1, divide)
        w2 = _factor(weight[i2] if i2 > i1 else 0.0, s2, divide)
        w3 = _factor(weight[i3] if i3 > i2 else 0.0, s3, divide)
        b0, b1, b2, b3 = a0, a1, a2, a3


@inner
def sweep_band(K: Kernel, job: Sweep, band: int) -> None:
    (lo, hi), q, out, t = rows_of(job, band), part(job, -1), part(job, band), job.t
    divide = job.flags[KIND] == DIVIDE
    weight = job.weights[0 if divide else 1]
    if len(K.ends):
        for j in range(0, len(out), WIDTH):
            store(out, j, zeros(out))
        for i in range(lo, hi):
            s = 0.0
            for k in range(K.ends[i, 0], K.ends[i, 1]):
                s += K.values[k] * q[K.columns[k]]
            t[i], w = s, _factor(weight[i], s, divide)
            for k in range(K.ends[i, 0], K.ends[i, 1]):
                out[K.columns[k]] += w * K.values[k]
    elif job.flags[KIND] == ROUGH:
        rough_q, rough_out = retyped(q, K.values), retyped(out, K.values)
        _dense(K.dense[lo:hi], rough_q, weight[lo:hi], divide, t[lo:hi], rough_out)
    else:
        _dense(K.dense[lo:hi], q, weight[lo:hi], divide, t[lo:hi], out)


@inline
def _sweep_open_bands(K: Kernel, job: Sweep, helping: bool) -> None:
    while True:
        band = claim(job.flags, helping)
        if band < 0:
            break
        sweep_band(K, job, band)
        release(job.flags, band)


@inline
def sweep(K: Kernel, job: Sweep, kind: int) -> None:
    """Make one sweep, with the help of any threads that `burst` has started."""
    rough, q, out = kind == ROUGH and not len(K.ends), part(job, -1), job.out
    for j in range(0, len(q), WIDTH):
        if rough:
            store(retyped(q, K.values), j, load(job.q, j, 0.0))
        else:
            store(q, j, load(job.q, j, 0.0))
    open_bands(job.flags, kind)
    _sweep_open_bands(K, job, np.bool_(False))
    for j in range(0, len(out), WIDTH):
        y = zeros(out)
        for band in range(len(job.scratch) - 1):
            found = part(job, band)
            y += load(retyped(found, K.values), j, 0.0) if rough else load(found, j, 0.0)
        store(out, j, y)


@kernel
def assist(K: Kernel, job: Sweep) -> None:
    _sweep_open_bands(K, job, np.bool_(True))
