"""Sinkhorn's algorithm, a sweep at a time but counted line by line."""

import numpy as np

from ._bands import burst
from ._elementary import exp
from ._gibbs import SPAN, Scaling, absorb, distance, exponent, fill_kernel, fit_lines, survey
from ._jit import Array, inline, kernel
from ._machine import BURST, aligned, padded
from ._monitor import Monitor
from ._problem import Problem
from ._sweep import DIVIDE, Kernel, Sweep, assist, dense_kernel, sweep, workspace

SWEPT, CONVERGED, OUT_OF_RANGE = range(3)
#: Lighter lines are solved at this weight, which the stored kernel can hold, and then scaled down.
LIGHTEST = 1e-100


@inline
def _accept(a: Array, scale: Array, sums: Array, n: int, target: float) -> tuple[int, float]:
    """Finish a sweep from sums = (Kv, Kᵀ(r/Kv)). Return the outcome, and the error before it."""
    error, strays = 0.0, 0
    for i in range(n):  # The last sweep left the columns exact.
        error += abs(scale[i] * sums[i] - a[i])
    if error <= target:
        return CONVERGED, error
    for k in range(len(a)):
        strays += (a[k] > 0) & (not (a[k] < SPAN * sums[k]) & (sums[k] < SPAN * a[k]))
    if strays:
        return OUT_OF_RANGE, error
    for k in range(len(a)):
        scale[k] = a[k] / sums[k] if a[k] else 0.0
    return SWEPT, error


@kernel
def _sweeps(
    K: Kernel, job: Sweep, a: Array, scale: Array, sums: Array, count: int, target: float
) -> tuple[int, int, float]:
    n, error = len(job.t), 0.0
    for done in range(count):
        sweep(K, job, np.int64(DIVIDE))
        outcome, error = _accept(a, scale, sums, n, target)
        if outcome != SWEPT:
            return done, outcome, error
    return count, SWEPT, error


@kernel
def _walk(
    M: Array, a: Array, state: Array, after: Array, lam: float, sums: Array, lo: int, errors: Array
) -> None:
    """Move `state` to `after` a line at a time from line `lo`, noting the error after each.

    M is C, or if `lam` is 0 the kernel, which the two iterates must then share.
    """
    n = len(M)
    for line in range(lo, lo + len(errors)):
        for other in range(n, len(a)) if line < n else range(n):
            old = new = M[line, other - n] if line < n else M[other, line - n]
            if lam:
                old = exp(exponent(state[0, line], state[0, other], old, lam))
                new = exp(exponent(after[0, line], state[0, other], new, lam))
            sums[other] += (new * after[1, line] - old * state[1, line]) * state[1, other]
        state[0, line], state[1, line], sums[line] = after[0, line], after[1, line], a[line]
        errors[line - lo] = distance(sums, a)


def _errors_within(
    problem: Problem, K: Array, before: Scaling, after: Scaling, count: int
) -> Array:
    """Return the error after each of the first `count` updates of a sweep."""
    state, end, errors = np.array(before), np.array(after), np.empty(count)
    M, lam = (K, 0.0) if np.array_equal(before.base, after.base) else (problem.C, 1 / problem.reg)
    sums, lo = survey(problem, before).sums, 0
    while lo < count:
        # From a wild start the sums cancel badly, so they are taken afresh after each line.
        wild = not sums.max() < 1e3
        hi = min(lo + 1 + (0 if wild else BURST // 10 // len(sums)), count)
        _walk(M, problem.a, state, end, lam, sums, lo, errors[lo:hi])
        if wild:
            sums, _, errors[lo] = survey(problem, Scaling(*state))
        lo = hi
    return errors


class _Sweeper:
    """Whole sweeps, on the stored kernel while that can be trusted and else in logarithms."""

    def __init__(self, problem: Problem, state: Scaling) -> None:
        self.problem, self.state = problem, state
        self.a = np.where(problem.a > 0, np.maximum(problem.a, LIGHTEST), 0.0)
        self.K, self.sums = aligned(problem.n, padded(problem.m), least=0), np.empty(len(self.a))
        fill_kernel(problem, state.base, self.K)

    def _try(self, count: int, target: float) -> tuple[int, int, float]:
        K, a, scale, sums, n = self.K, self.a, self.state.scale, self.sums, self.problem.n
        job = Sweep(scale[n:], a[None, :n], sums[:n], sums[n:], *workspace(n, len(a) - n, K.size))
        count = min(count, 1 + BURST // (K.size + 200))
        return burst(
            job.flags, _sweeps, assist, (dense_kernel(K), job), a, scale, sums, count, target
        )

    def run(self, count: int, target: float) -> tuple[int, bool, float]:
        """Make at most `count` sweeps. Return how many, whether it converged, and the error."""
        problem, state = self.problem, self.state
        done, outcome, error = self._try(count, target)
        if outcome == OUT_OF_RANGE and done == 0:
            absorb(*state, problem.reg)
            fill_kernel(problem, state.base, self.K)
            done, outcome, error = self._try(1, target)
            if outcome == OUT_OF_RANGE:
                for lines in np.split(np.arange(len(self.a)), [problem.n]):
                    fit_lines(problem, state, lines, self.a[lines], problem.reg)
                fill_kernel(problem, state.base, self.K)
                done = 1
        return done, outcome == CONVERGED, error


def sinkhorn(problem: Problem, state: Scaling, monitor: Monitor) -> Scaling:
    sweeper, size = _Sweeper(problem, state), len(problem.a)
    converged = False
    while monitor.left and not converged:
        target = monitor.target if monitor.updates else -1.0
        whole = min(monitor.left, monitor.until_record - 1) // size if monitor.updates else 0
        if whole:
            done, converged, error = sweeper.run(whole, target)
            monitor.count(done * size, error)
            continue
        # The lines of one side do not affect each other, so an iterate inside a sweep is a splice
        # of those before and after it.
        before, count = state.copy(), min(monitor.left, size)
        done, converged, error = sweeper.run(1, target)
        if done:
            errors = np.full(count, error)
            if monitor.until_record <= count:
                errors = _errors_within(problem, sweeper.K, before, state, count)
            monitor.log(errors, np.arange(count))
            state.base[count:], state.scale[count:] = before.base[count:], before.scale[count:]
    updated = (np.arange(size) < monitor.updates) & (sweeper.a > 0)
    state.scale[updated] *= problem.a[updated] / sweeper.a[updated]
    return state
