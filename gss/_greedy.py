"""Greenkhorn and Greedy Stochastic Sinkhorn: the set-up around the compiled loop."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from . import _arguments as check
from . import _choice, _lines, _loop
from ._gibbs import Scaling, distance, fill_kernel
from ._jit import Array
from ._machine import aligned, spread
from ._methods import Greenkhorn, Power, Softmax, Stochastic, Uniform
from ._monitor import Monitor
from ._problem import Problem


def _rule(method: Greenkhorn | Stochastic) -> tuple[int, float]:
    if isinstance(method, Greenkhorn):
        return _choice.GREEDY, 0.0
    match method.psi:
        case Uniform():
            return _choice.UNIFORM, 0.0
        case Power(alpha):
            return _choice.POWER, float(alpha)
        case Softmax(temperature):
            return _choice.SOFTMAX, float(temperature)
    return _choice.GIVEN, 0.0


def _source(problem: Problem) -> _lines.Source:
    """Describe the caller's matrix so that the kernels can read it where it lies."""
    given = problem.costs.given
    assert given is not None
    readable = given.dtype.isnative and given.dtype.char not in "eg" and given.flags.aligned
    # Each type of entry compiles the loop again, which is only worth it to spare a large copy.
    if not readable or given.size < 50_000 or any(s % given.itemsize for s in given.strides):
        given = np.ascontiguousarray(given, dtype=float)
    down, across = (stride // given.itemsize for stride in given.strides)
    spans = (problem.n - 1) * down, (problem.m - 1) * across
    forwards = given[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]
    entries = as_strided(forwards, (1 + sum(map(abs, spans)),), (given.itemsize,), writeable=False)
    first = -sum(span for span in spans if span < 0)
    return entries, first, down, across, problem.costs.is_kernel, problem.reg


def _own_weights(g: Callable[[Array], ArrayLike], h: Array, error: float) -> Array:
    """Return the caller's g(h), checked and scaled so that it can be summed."""
    if not h.any():
        return h
    w = check.numbers("g(violations)", g(h.copy())).astype(float)
    if w.shape not in (h.shape, ()):
        raise ValueError(f"psi must return {len(h)} weights, one a line, but gave shape {w.shape}.")
    w = np.broadcast_to(w, h.shape)
    if error < 1e-14 and not (w.min() >= 0 and w.max() > 0):  # Only rounding is left.
        return h
    if not w.min() >= 0:
        check.reject("g(violations)", w, ~(w >= 0), "psi must not give negative or NaN weights.")
    if (top := w.max()) == 0:
        raise ValueError(
            f"psi gave all-zero weights while the error is {error:.3g}. Make g(h) positive for "
            "h > 0; if it underflows, apply it to h / h.max()."
        )
    return w / top if top < np.inf else (w == top).astype(float)


class Run:
    """The state of the compiled loop.

    The kernel takes over the problem's copy of C, so that with its transpose the run holds two
    matrices and not three. Call `problem.costs.load()` afterwards.
    """

    def __init__(self, problem: Problem, state: Scaling, method: Greenkhorn | Stochastic) -> None:
        self.method, self.source = method, _source(problem)
        K, transpose = problem.C, aligned(problem.m, problem.n)
        fill_kernel(problem, state.base, K)
        spread(lambda lo, hi: _lines.transpose(K, lo, hi, transpose), *K.shape)
        self.K = K, transpose
        self.S = S = aligned(_lines.FIELDS, len(problem.a), least=0)
        S.fill(0)
        S[_lines.WEIGHT], S[_lines.BASE], S[_lines.SCALE] = problem.a, *state
        S[_lines.LOG] = np.nan
        self.counters = np.zeros(_lines.COUNTERS, dtype=np.int64)
        self.counters[[_lines.STALE_ROWS, _lines.STALE_COLUMNS]] = True
        self.tally = np.full((2, _lines.TALLIES), np.inf)
        self.queue = np.zeros((2, min(int(method.block), len(problem.a))), dtype=np.int64)

    def until(self, monitor: Monitor, rng: np.random.Generator) -> Scaling:
        S, counters, (rule, parameter) = self.S, self.counters, _rule(self.method)
        g = getattr(self.method, "psi", None)
        batch, converged = 256, False
        draws = np.empty(0)
        errors, lines = np.empty(4096), np.empty(4096, dtype=np.int64)
        while monitor.left and not converged:
            if len(draws) < self.queue.shape[1]:
                batch = min(2 * batch, len(lines))
                size = batch + self.queue.shape[1]
                fresh = np.zeros(size) if rule == _choice.GREEDY else rng.random(size)
                draws = np.concatenate([draws, fresh])
            size = min(len(draws) - self.queue.shape[1] + 1, len(lines), monitor.left)
            done, converged = _loop.advance(
                *(S, self.K, self.source, counters, self.tally, rule, parameter, draws, self.queue),
                *(monitor.target, errors[:size], lines[:size]),
            )
            draws = draws[done:]
            monitor.log(errors[:done], lines[:done])
            if callable(g) and counters[_lines.WEIGHTS] == _lines.WANTED:
                error = distance(S[_lines.SUM], S[_lines.WEIGHT])
                S[_lines.CHANCE] = _own_weights(g, S[_lines.RHO], error)
                counters[_lines.WEIGHTS] = _lines.READY
        return Scaling(S[_lines.BASE].copy(), S[_lines.SCALE].copy())


def greedy(
    problem: Problem,
    state: Scaling,
    method: Greenkhorn | Stochastic,
    monitor: Monitor,
    rng: np.random.Generator,
) -> Scaling:
    state = Run(problem, state, method).until(monitor, rng)
    problem.costs.load()
    return state
