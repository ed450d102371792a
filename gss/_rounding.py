"""From an approximate plan to an exact one, and to bounds on the unregularised cost."""

import numpy as np

from ._flow import dust, top_up
from ._gibbs import Scaling, plan
from ._jit import Array
from ._problem import Problem

_EPS = float(np.finfo(float).eps)


def _blocks(problem: Problem) -> list[slice]:
    """Split the rows so that temporary arrays stay small."""
    step = max(1, 100_000 // problem.m)
    return [slice(lo, lo + step) for lo in range(0, problem.n, step)]


def rounded_plan(problem: Problem, state: Scaling) -> tuple[Array, float]:
    """Round onto the polytope at mass 1. Also return the mass that could not be placed.

    Overfull rows and then overfull columns shrink, and the outer product of the deficits fills the
    gap (Altschuler, Weed and Rigollet, 2017). A flow takes its place if some pairs are forbidden.
    """
    T, n = plan(problem, state, 1.0), problem.n
    np.minimum(T, 1e100, out=T)  # A wild warm start may have overflowed.
    for side, weights in ((T, problem.r), (T.T, problem.c)):
        sums = side.sum(axis=1)
        side *= np.divide(weights, sums, out=np.ones(len(sums)), where=sums > weights)[:, None]
    need = np.maximum(problem.a - np.concatenate([T.sum(axis=1), T.sum(axis=0)]), 0)
    if problem.costs.forbids:
        left = top_up(problem.C, T, need)
        return T, left if left > dust(len(need)) else 0.0
    if (deficit := max(need[:n].sum(), need[n:].sum())) > 0:
        for rows in _blocks(problem):
            T[rows] += np.outer(need[:n][rows], need[n:] / deficit)
    return T, 0.0


def _upper_bound(problem: Problem, state: Scaling, largest: float) -> float:
    """Return the cost of the rounded plan, plus an allowance for its sums being inexact.

    Moving that mass costs about as much as the dearest pair in use, or the `largest` potential.
    """
    T, left = rounded_plan(problem, state)
    if left:
        return np.inf
    cost = 0.0
    for rows in _blocks(problem):
        C = np.where(T[rows] > 0, problem.C[rows], 0.0)
        cost += float((T[rows] * C).sum())
        largest = max(largest, float(np.abs(C).max()))
    return cost + 4 * len(problem.a) * _EPS * largest


def _feasible_potentials(problem: Problem, g: Array) -> Array:
    """Return a feasible point of the linear programme's dual, near g."""
    C, live_rows, live = problem.C, problem.r > 0, problem.c > 0
    g = np.where(np.isfinite(g), g, 0.0)
    f, best = np.zeros(problem.n), np.full(problem.m, np.inf)
    for rows in _blocks(problem):
        # The largest f that this g allows, and then the largest g that this f allows.
        lowest = (C[rows] - g).min(axis=1, where=live, initial=np.inf)
        f[rows] = np.where(live_rows[rows], lowest, 0.0)
        slack = C[rows] - f[rows, None]
        best = np.minimum(best, slack.min(axis=0, where=live_rows[rows, None], initial=np.inf))
    return np.concatenate([f, np.where(live, best, 0.0)])


def bounds(problem: Problem, state: Scaling, g: Array) -> tuple[float, float]:
    """Enclose the optimal cost without regularisation, at mass 1."""
    potentials = _feasible_potentials(problem, g)
    terms = problem.a * potentials
    lower = float(terms.sum() - 4 * len(terms) * _EPS * np.abs(terms).sum())
    return lower, _upper_bound(problem, state, float(np.abs(potentials).max()))
