"""Plans of the form Tᵢⱼ = uᵢ exp((fᵢ + gⱼ - Cᵢⱼ)/reg) vⱼ.

The potentials f and g carry the magnitude, which would overflow as a scaling. The scalings u and v
carry the last digits, which a large potential has no room for.
"""

import math
from typing import NamedTuple

import numpy as np

from ._elementary import exp, maximum, minimum
from ._jit import Array, Indices, formula, inner, kernel
from ._lanes import AHEAD, WIDTH, load, prefetch, store, total, where, zeros
from ._machine import require_memory, spread
from ._problem import Problem, cheapest
from ._sums import add, end_row

#: A scaling is moved into its potential before it leaves [1/SPAN, SPAN].
SPAN = 1e50
#: Stored kernel entries are zero below FLOOR and held at CEILING, so no product with two scalings
#: overflows. A sum that either limit could have touched is never trusted.
FLOOR, CEILING = 1e-250, 1e200


class Scaling(NamedTuple):
    """An iterate: the potentials (f, g) and the scalings (u, v), each as one vector."""

    base: Array
    scale: Array

    def copy(self) -> "Scaling":
        return Scaling(self.base.copy(), self.scale.copy())


class Survey(NamedTuple):
    """What one pass over a plan finds, at mass 1."""

    sums: Array
    cost: float
    error: float


@formula
def exponent(f: float, g: float, cost: float, lam: float) -> float:
    """Return λ(f + g - cost), carrying the rounding error of f + g so that offsets cancel."""
    both = f + g
    part = both - f
    return ((both - cost) + ((f - (both - part)) + (g - part))) * lam


@formula
def entry(f: float, g: float, cost: float, lam: float) -> float:
    """Return one entry of the stored kernel. An infinite argument gives 0, by way of NaN."""
    value = exp(exponent(f, g, cost, lam))
    return where(value < FLOOR, 0.0, minimum(value, CEILING))


@formula
def _plan_entry(f: float, g: float, cost: float, lam: float, u: float, v: float) -> float:
    value = exp(exponent(f, g, cost, lam)) * (u * v)
    return maximum(value, 0.0)


@formula
def shifted(base: float, log_scale: float, reg: float) -> tuple[float, float]:
    """Move a scaling into its potential, and return that and the scaling that rounding leaves."""
    moved = base + reg * log_scale
    if not moved > -np.inf:
        return -np.inf, 0.0
    return moved, math.exp(log_scale - (moved - base) / reg)


@kernel
def absorb(base: Array, scale: Array, reg: float) -> None:
    """Bring every scaling near 1, or to 0 on an emptied line, without changing the plan."""
    for k in range(len(base)):
        base[k], scale[k] = shifted(base[k], math.log(scale[k]), reg)


@inner
def kernel_line(costs: Array, f: float, g: Array, lam: float, out: Array) -> None:
    for j in range(0, len(out), WIDTH):
        prefetch(costs, j + AHEAD)
        prefetch(out, j + AHEAD)
        store(out, j, entry(f, load(g, j, 0.0), load(costs, j, np.inf), lam))


@kernel
def _fill_kernel(C: Array, f: Array, g: Array, lam: float, out: Array) -> None:
    for i in range(len(C)):
        kernel_line(C[i], f[i], g, lam, out[i])


def fill_kernel(problem: Problem, base: Array, out: Array) -> None:
    """Set out = exp((f + g - C)/reg)."""
    C, n, lam = problem.C, problem.n, 1 / problem.reg
    spread(
        lambda lo, hi: _fill_kernel(C[lo:hi], base[lo:hi], base[n:], lam, out[lo:hi]),
        *C.shape,
    )


@kernel
def _fill_plan(
    C: Array, base: Array, scale: Array, lam: float, mass: float, lo: int, hi: int, T: Array
) -> None:
    g, v = base[len(C) :], scale[len(C) :]
    for i in range(lo, hi):
        costs, out, f, u = C[i], T[i], base[i], scale[i]
        for j in range(0, len(out), WIDTH):
            prefetch(costs, j + AHEAD)
            prefetch(out, j + AHEAD)
            t = _plan_entry(f, load(g, j, 0.0), load(costs, j, 0.0), lam, u, load(v, j, 0.0))
            store(out, j, t * mass)


def plan(problem: Problem, state: Scaling, mass: float) -> Array:
    require_memory(problem.n, problem.m, 1, "A plan")
    C, lam, T = problem.C, 1 / problem.reg, np.empty(problem.C.shape)
    spread(lambda lo, hi: _fill_plan(C, *state, lam, mass, lo, hi, T), *C.shape)
    return T


@kernel
def _survey(
    C: Array, base: Array, scale: Array, lam: float, lo: int, hi: int, sums: Array, columns: Array
) -> float:
    """Add rows lo to hi to `sums`, and return their cost. `columns` is scratch, full of zeros."""
    g, v, zero = base[len(C) :], scale[len(C) :], zeros(C)
    cost = zero
    for i in range(lo, hi):
        costs, f, u, saved, mass, cost_of_row = C[i], base[i], scale[i], zero, zero, zero
        for j in range(0, len(costs) if u > 0 else 0, WIDTH):
            prefetch(costs, j + AHEAD)
            x = load(costs, j, 0.0)
            t = _plan_entry(f, load(g, j, 0.0), x, lam, u, load(v, j, 0.0))
            store(columns, j, load(columns, j, 0.0) + t)
            saved, mass = add(saved, mass, t, j)
            cost_of_row += where(t > 0, t * x, 0.0)
        sums[i] = total(saved + mass)
        end_row(sums[len(C) :], columns, hi - 1 - i)
        cost += cost_of_row
    return total(cost)


@kernel
def distance(sums: Array, a: Array) -> float:
    error = 0.0
    for k in range(len(a)):
        error += abs(sums[k] - a[k])
    return error


def survey(problem: Problem, state: Scaling) -> Survey:
    """Measure a plan from the costs themselves, entry for entry as `plan` would build it."""
    C, a, lam = problem.C, problem.a, 1 / problem.reg

    def band(lo: int, hi: int) -> tuple[Array, float]:
        sums = np.zeros(len(a))
        return sums, _survey(C, *state, lam, lo, hi, sums, np.zeros(problem.m))

    (sums, cost), *others = spread(band, *C.shape)
    for more, extra in others:
        sums += more
        cost += extra
    return Survey(sums, cost, distance(sums, a))


def start(problem: Problem, init: Array | None) -> tuple[Scaling, float]:
    """Return the first iterate, A/‖A‖₁ or the warm start, and its error."""
    n, a = problem.n, problem.a
    state = Scaling(np.zeros(len(a)), np.ones(len(a)))
    if init is None:
        state.base[:n] = problem.costs.lowest
        sums = survey(problem, state).sums
        state.scale[:n] = 1 / sums[:n].sum()
        return state, distance(sums * state.scale[0], a)
    state.base[:] = init
    emptied = (init == -np.inf) & (a > 0)
    # A line whose partners are all empty cannot be scaled, so then they start from 0.
    if emptied.any() and cheapest(problem.C, ~emptied & (a > 0))[a > 0].max() == np.inf:
        state.base[emptied] = 0.0
    problem.require_resolution(init[init > -np.inf], problem.reg, "the potentials in init")
    state.scale[:n] = 1 / max(problem.mass, 1e-300)
    absorb(*state, problem.reg)
    return state, survey(problem, state).error


@inner
def log_sum(costs: Array, f: float, g: Array, v: Array, lam: float) -> tuple[float, float]:
    """Return (top, rest) such that the sum of exp(λ(f + g - costs))·v is exp(top)·rest."""
    top = -np.inf
    for j in range(len(g)):
        x = exponent(f, g[j], costs[j], lam)
        if x > top and v[j] > 0:
            top = x
    rest = 0.0
    for j in range(len(g)):
        rest += exp(exponent(f, g[j], costs[j], lam) - top) * v[j] if v[j] > 0 else 0.0
    return top, rest


@inner
def fit_line(costs: Array, weight: float, g: Array, v: Array, reg: float) -> tuple[float, float]:
    """Return the potential and scaling that give a line its weight, whatever the magnitudes."""
    f = np.inf
    for j in range(len(g)):
        if costs[j] - g[j] < f and v[j] > 0:
            f = costs[j] - g[j]
    if weight == 0 or f == np.inf:
        return -np.inf, 0.0
    top, rest = log_sum(costs, f, g, v, 1 / reg)
    return shifted(f, math.log(weight) - math.log(rest) - top, reg)


@kernel
def _fit_rows(C: Array, a: Array, g: Array, v: Array, reg: float, f: Array, u: Array) -> None:
    for i in range(len(C)):
        f[i], u[i] = fit_line(C[i], a[i], g, v, reg)


def fit_lines(problem: Problem, state: Scaling, lines: Indices, a: Array, reg: float) -> None:
    """Give some lines of one side the weights `a`, in place and in logarithms."""
    if not len(lines):
        return
    n, (f, u) = problem.n, np.empty((2, len(lines)))
    are_rows = lines[0] < n
    C, places = (problem.C, lines) if are_rows else (problem.C.T, lines - n)
    g, v = (both[n:] if are_rows else both[:n] for both in state)

    def band(lo: int, hi: int) -> None:
        for first in range(lo, hi, 16):
            few = slice(first, min(first + 16, hi))
            _fit_rows(np.ascontiguousarray(C[places[few]]), a[few], g, v, reg, f[few], u[few])

    spread(band, len(lines), len(g))
    state.base[lines], state.scale[lines] = f, u
