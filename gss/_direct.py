"""The short way for "auto": when the range of C is modest, the plain kernel will do.

Such a solve can take microseconds, so all of it is one compiled call. Unless it is small, the
kernel lies in the memory of the plan, and the pass that checks the answer writes the plan over it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _newton as nt
from ._bands import KIND, burst, claim, open_bands, release
from ._costs import Costs, restrict
from ._elementary import LOG2, exp2, short_exp2
from ._gibbs import Scaling, Survey
from ._jit import Array, inline, inner, kernel
from ._lanes import AHEAD, BYTES, WIDTH, load, prefetch, span, store, total, zeros
from ._machine import aligned, padded
from ._monitor import Monitor
from ._problem import Problem
from ._sums import add, end_row
from ._sweep import Kernel, Sweep, part, rows_of, sweep_band, workspace

#: The largest range of C, in units of reg, that is solved this way.
RANGE = 128
#: A kernel with fewer entries stays in the cache, where single precision would only add work.
SMALL = 50_000
_RADIUS = 150.0  # With RANGE, this keeps the square of any sum within the doubles.
_LIFT = 64  # The kernel is multiplied by this power of two, so that single precision can hold it.
# Two more kinds of pass, beside the sweeps.
FILL, PLAN = -1, -2
# A table over the lines: the iterate, the plan's sums, and the cost of each row.
BASE, SCALE, SUMS, COST = range(4)


class _Passes(NamedTuple):
    """What FILL and PLAN work on. The kernel is 2^(rate·(lowest - C) + _LIFT). T is the plan.

    `columns` gets the column sums of each band of T.
    """

    C: Array
    T: Array
    table: Array
    columns: Array
    lowest: float
    rate: float
    mass: float


def suits(costs: Costs, reg: float) -> bool:
    return costs.highest - costs.lowest <= RANGE * reg


@inner
def _fill(K: Kernel, work: _Passes, lo: int, hi: int) -> None:
    for i in range(lo, hi):
        costs, row = work.C[i], K.dense[i]
        for j in range(0, len(row), WIDTH):  # The padding only meets zeros, so any number will do.
            prefetch(costs, j + AHEAD)
            prefetch(row, j + AHEAD)
            x = (work.lowest - load(costs, j, work.lowest)) * work.rate + _LIFT
            store(row, j, short_exp2(x) if row.itemsize == 4 else exp2(x))


@inner
def _write_plan(K: Kernel, work: _Passes, lo: int, hi: int, columns: Array, sums: Array) -> None:
    """Write some rows of the plan, in doubles, and find their sums and costs.

    Their column sums are added to `sums`, by way of `columns`.
    """
    (n, m), table, zero = work.C.shape, work.table, zeros(columns)
    v, columns = span(table[SCALE], n, m), span(columns, 0, m)
    for j in range(0, len(columns), WIDTH):
        store(columns, j, zero)
    for i in range(lo, hi):
        costs, known, row = work.C[i], span(K.dense[i], 0, m), span(work.T[i], 0, m)
        u, saved, mass, cost = table[SCALE, i], zero, zero, zero
        for j in range(0, len(costs), WIDTH):
            prefetch(costs, j + AHEAD)
            prefetch(row, j + AHEAD)
            x = load(costs, j, work.lowest)
            if K.values.itemsize == 4:
                t = exp2((work.lowest - x) * work.rate + _LIFT)
            else:
                t = load(known, j, 0.0)
            t = t * (u * load(v, j, 0.0))
            store(row, j, t * work.mass)
            store(columns, j, load(columns, j, 0.0) + t)
            (saved, mass), cost = add(saved, mass, t, j), cost + t * x
        table[SUMS, i], table[COST, i] = total(saved + mass), total(cost)
        end_row(sums, columns, hi - 1 - i)


@inner
def _work(K: Kernel, job: Sweep, work: _Passes, helping: bool) -> None:
    while True:
        band = claim(job.flags, helping)
        if band < 0:
            break
        lo, hi = rows_of(job, band)
        if job.flags[KIND] == FILL:
            _fill(K, work, lo, hi)
        elif job.flags[KIND] == PLAN:
            _write_plan(K, work, lo, hi, part(job, band), work.columns[band])
        else:
            sweep_band(K, job, band)
        release(job.flags, band)


@inline
def _assemble(parts: tuple[Any, ...]) -> tuple[Kernel, Sweep, _Passes, Array]:
    """Build the named tuples and the tables here, as that takes Python longer than a small sweep.

    `z` holds the registers of the state machine, its tables W and X, and then zeros for the column
    sums. This returns X too.
    """
    C, T, table, lowest, rate, mass, room, stride, z, scratch, flags = parts
    (n, m), size = C.shape, len(C) * stride
    W = span(z, nt.REGISTERS, (nt.ROW_OUT + 1) * n).reshape(nt.ROW_OUT + 1, n)
    X = span(z, nt.REGISTERS + W.size, (nt.OUT + 1) * m).reshape(nt.OUT + 1, m)
    bands = len(scratch) - 1
    columns = span(z, len(z) - bands * m, bands * m).reshape(bands, m)
    first = min(-np.int64(room.ctypes.data) % BYTES // room.itemsize, len(room) - size)
    values, nothing = room[first : first + size], flags[:0]
    K = Kernel(
        values.reshape(n, stride),
        values,
        nothing.view(np.uint32),
        nothing.view(np.uint64).reshape(0, 2),
    )
    job = Sweep(X[nt.IN], W, W[nt.ROW_OUT], X[nt.OUT], scratch, flags)
    return K, job, _Passes(C, T, table, columns, lowest, rate, mass), X


@kernel
def _assist(parts: tuple[Any, ...]) -> None:
    K, job, work, _ = _assemble(parts)
    _work(K, job, work, np.bool_(True))


@kernel
def _advance(
    parts: tuple[Any, ...], a: Array, target: float, sweeps: int
) -> tuple[int, float, float]:
    """Make some sweeps, and return how many, with the plan's cost and error if they were the last.

    A positive `target` begins the solve, and no `sweeps` ends it. Until then the error is -1.
    """
    K, job, work, X = _assemble(parts)
    W, z = job.weights, parts[-3]
    if target > 0:
        if work.rate:
            open_bands(job.flags, FILL)
            _work(K, job, work, np.bool_(False))
        nt.reset(a, W, X, z, target, np.float64(_RADIUS))
    done = nt.iterate(K, job, W, X, z, sweeps)
    if sweeps and z[nt.TASK] < nt.SOLVED:
        return done, 0.0, -1.0
    table, n, cost, error = work.table, len(work.C), 0.0, 0.0
    nt.fill_scalings(a, W, X, table[SCALE])
    open_bands(job.flags, PLAN)
    _work(K, job, work, np.bool_(False))
    for band in range(len(work.columns)):
        columns = work.columns[band]
        for j in range(len(a) - n):
            table[SUMS, n + j] += columns[j]
    for i in range(n):
        table[BASE, i] = work.lowest
        table[SCALE, i] *= 2.0**_LIFT
        cost += table[COST, i]
    for k in range(len(a)):
        error += abs(table[SUMS, k] - a[k])
    return done, cost, error


def _scale(
    passes: tuple[Any, ...], room: NDArray[Any], stride: int, a: Array, monitor: Monitor
) -> tuple[float, float]:
    """Return the cost and the error. The kernel lies in `room`, in rows of length `stride`."""
    n, m = passes[0].shape
    scratch, flags = workspace(n, m, n * m)
    z = np.zeros(nt.REGISTERS + (nt.ROW_OUT + 1) * n + (nt.OUT + len(scratch)) * m)
    z[nt.RATE], target = nt.SLOW, nt.aim(monitor, room.itemsize == 4)
    shared = (passes + (room, stride, z, scratch, flags),)
    while True:
        sweeps = nt.allowance(monitor, n * m, n + m, n + m)
        done, cost, error = burst(flags, _advance, _assist, shared, a, target, sweeps)
        monitor.count(done * (n + m), z.item(nt.ERROR))
        if monitor.every and monitor.record_due():
            monitor.record(z[nt.ERROR])
        if not error < 0:
            return cost, error
        target = 0.0


def direct(problem: Problem, monitor: Monitor) -> tuple[Scaling, Survey, Array]:
    """Return the iterate, its survey and its plan. The budget must allow one sweep."""
    n, m = problem.n, problem.m
    table, T = np.zeros((COST + 1, n + m)), aligned(n, m)
    room: NDArray[Any]
    if n * m < SMALL:
        room = np.empty(n * (stride := padded(m)) + WIDTH)
    elif monitor.tol >= nt.SINGLE:
        room, stride = T.ravel().view(np.float32), padded(m, 4)
    else:
        room, stride = T.ravel(), m
    passes = problem.C, T, table, problem.costs.lowest, 1 / (LOG2 * problem.reg), problem.mass
    cost, error = _scale(passes, room, stride, problem.a, monitor)
    return Scaling(table[BASE], table[SCALE]), Survey(table[SUMS], cost, error), T


def plain_kernel(costs: Costs, reg: float) -> Array:
    K = np.subtract(costs.lowest, costs.C)
    K /= reg
    return np.exp(K, out=K)


def on_shared_kernel(
    K: Array, C: Array, r: Array, c: Array, monitor: Monitor
) -> tuple[float, float]:
    """Return the cost and the error for one pair of weights. The budget must allow one sweep."""
    rows, columns, mass = r.nonzero()[0], c.nonzero()[0], r.sum()
    a = np.concatenate([r[rows] / mass, c[columns] / c.sum()])
    n, m = len(rows), len(columns)
    own_kernel, own_costs = aligned(n, padded(m), least=0), np.empty((n, m))
    own_kernel[:, m:] = 0
    restrict(K, rows, columns, own_kernel)
    restrict(C, rows, columns, own_costs)
    # With no rate the kernel is taken as it stands. The unwanted plan overwrites the costs.
    passes = own_costs, own_costs, np.zeros((COST + 1, n + m)), 0.0, 0.0, 1.0
    cost, error = _scale(passes, own_kernel.ravel(), padded(m), a, monitor)
    return cost * mass, error
