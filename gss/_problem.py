"""A problem whose input has been checked, scaled to mass 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as check
from ._arguments import normalise
from ._costs import Costs
from ._flow import dust, top_up
from ._jit import Array, Indices, kernel

#: The largest multiple of reg that a potential may be.
RESOLUTION = 1e15


class Problem:
    """Lines are numbered rows first, and `a` holds their weights: r, then c."""

    def __init__(self, costs: Costs, a: Array, mass: float, reg: float) -> None:
        self.costs, self.a, self.mass = costs, a, mass
        self.reg, self.C = reg, costs.C
        self.n, self.m = costs.C.shape

    @property
    def r(self) -> Array:
        return self.a[: self.n]

    @property
    def c(self) -> Array:
        return self.a[self.n :]

    def require_resolution(self, values: Array, reg: float, name: str = "costs") -> None:
        """Refuse numbers so large that their last digit is comparable to reg."""
        if not (size := np.abs(values).max(initial=0.0)) <= RESOLUTION * reg:
            raise ValueError(
                f"reg = {self.reg:g} is too small for double precision beside {name} of size "
                f"{size:g}. Raise reg, or subtract a constant from each row and column of C."
            )


def cheapest(C: Array, usable: NDArray[np.bool_]) -> Array:
    """Return the least cost of each line, among its pairs with the usable lines."""
    rows = C.min(axis=1, where=usable[len(C) :], initial=np.inf)
    return np.concatenate([rows, C.min(axis=0, where=usable[: len(C), None], initial=np.inf)])


@kernel
def _gather(
    a: Array, n: int, has_r: bool, has_c: bool, keep_empty: bool, places: Indices
) -> tuple[float, float, int, int]:
    """Normalise the given weights, move those to keep to the front, and note where each was.

    Returns the masses of r and of c, how many rows are kept, and how many lines.
    """
    first = mass = 1.0
    rows = count = 0
    for lo, hi, is_given in ((0, n, has_r), (n, len(a), has_c)):
        first, rows, side = mass, count, a[lo:hi]
        mass = normalise(side) if is_given else 1.0
        for k in range(len(side)):
            weight, place = side[k], np.uint64(count)
            a[place], places[place] = weight, k
            count += keep_empty | (weight > 0)
    return first, mass, rows, count


def checked_problem(
    given: NDArray[Any],
    r: ArrayLike | None,
    c: ArrayLike | None,
    reg: float,
    tol: float,
    *,
    is_kernel: bool = False,
    keep_empty: bool,
) -> Problem:
    """Return the problem, without its lines of zero weight unless `keep_empty`."""
    n, m = given.shape
    a, places = np.empty(n + m), np.empty(n + m, np.int64)
    a[n:] = 1 / m if c is None else check.weights("c", c, m, "columns")
    a[:n] = 1 / n if r is None else check.weights("r", r, n, "rows")
    mass, other, split, count = _gather(a, n, r is not None, c is not None, keep_empty, places)
    check.valid_mass("c", c, other)
    check.valid_mass("r", r, mass)
    if r is None:
        mass = other
    elif c is not None:
        check.same_mass("r", mass, "c", other)
    costs, a = Costs(given, is_kernel, places[:split], places[split:count]), a[:count]
    problem = Problem(costs, a, mass, reg)
    limit = RESOLUTION * reg if reg < 1e293 else 1e308
    if costs.highest > limit or costs.lowest < -limit:
        least = np.where(a > 0, cheapest(costs.C, a > 0), 0.0)
        if costs.forbids:
            _require_feasible(problem, least, tol)
        problem.require_resolution(least, reg)
    return problem


def _require_feasible(problem: Problem, least: Array, tol: float) -> None:
    """Raise unless some plan avoids the forbidden pairs, up to the rounding of the weights."""
    n, rows, columns = problem.n, problem.costs.rows, problem.costs.columns
    cause = "zeros of A" if problem.costs.is_kernel else "infinite costs in C"
    if least[line := least.argmax()] == np.inf:
        name = f"row {rows[line]}" if line < n else f"column {columns[line - n]}"
        raise ValueError(
            f"No feasible plan exists: the {cause} forbid every pair that could serve {name}. "
            "Allow one of them, or set that weight to zero."
        )
    need = problem.a.copy()
    if (left := top_up(problem.C, np.zeros(problem.C.shape), need)) > min(
        max(tol / 8, dust(len(need))), 1e-7
    ):
        raise ValueError(
            f"No feasible plan exists: the {cause} forbid so many pairs that {left:.3g} of the "
            f"total mass cannot be moved, such as some of row {rows[need[:n].argmax()]}. Allow "
            "more pairs, or change the weights."
        )
