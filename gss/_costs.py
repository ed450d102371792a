"""The caller's matrix, checked and copied in one pass."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as check
from ._elementary import lowest, maximum, minimum
from ._jit import Array, Indices, inner, kernel
from ._lanes import (
    WIDTH,
    load,
    store,
    zeros,
)
from ._machine import ALONE, aligned, require_memory, spread


@inner
def _is_valid(costs: Array) -> bool:
    valid = 0  # Without AVX-512, a count vectorises better than a flag.
    for k in range(len(costs)):
        valid += costs[k] > -np.inf
    return valid == len(costs)


@kernel
def _copy(
    block: Array, first: int, lo: int, hi: int, rows: Indices, columns: Indices, C: Array
) -> tuple[float, float]:
    """Check rows lo to hi of a matrix that `block` holds from row `first`, and copy C's share.

    Returns the range of what was copied, which starts at -inf if any entry is NaN or -inf.
    """
    flat, m, valid, checked = block.reshape(block.size), block.shape[1], True, lo - first
    low, high = zeros(C) + np.inf, zeros(C) - np.inf
    for place in range(len(rows)):
        if not lo <= rows[place] < hi:
            continue
        i, out = rows[place] - first, C[place]
        source = line = block[i]
        # A row that is copied whole is checked on the way.
        valid &= _is_valid(flat[checked * m : (i + (len(out) < m)) * m])
        if len(out) < m:
            for j in range(len(out)):
                out[j] = line[np.uint64(columns[j])]
            source = out
        some, checked = source[0], i + 1
        for j in range(0, len(out), WIDTH):
            x = load(source, j, some)
            store(out, j, x)
            low, high = minimum(maximum(x, -np.inf), low), maximum(x, high)
    valid &= _is_valid(flat[checked * m : (hi - first) * m])
    return lowest(low) if valid else -np.inf, -lowest(0.0 - high)


@kernel
def restrict(M: Array, rows: Indices, columns: Indices, out: Array) -> None:
    for i in range(len(rows)):
        line, part = M[rows[i]], out[i]
        for j in range(len(columns)):
            part[j] = line[np.uint64(columns[j])]


def _union(ranges: list[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*ranges, strict=True)
    return min(lows), max(highs)


def checked_matrix(name: str, matrix: ArrayLike) -> NDArray[Any]:
    """Check the type and shape of a matrix. Its entries are checked by `Costs.load`."""
    given = check.numbers(name, matrix, 2)
    if given.size == 0:
        raise ValueError(f"The problem is empty: {name} has shape {given.shape}.")
    return given


class Costs:
    """Our own copy of some rows and columns of the caller's matrix, as costs in doubles."""

    def __init__(
        self, given: NDArray[Any], is_kernel: bool, rows: Indices, columns: Indices
    ) -> None:
        # This is dropped once the solve ends, as the caller may change it.
        self.given: NDArray[Any] | None = given
        self.is_kernel = is_kernel  # `given` is A, and C = -log A.
        self.rows, self.columns, self.shape = rows, columns, given.shape
        n, m = len(rows), len(columns)
        require_memory(n, m, 2.2, "A problem")
        self.C = aligned(n, m)
        self.load()

    def load(self) -> None:
        """Fill C, and find its range."""
        n, m = self.shape
        self.lowest, self.highest = (
            self._load_rows(0, n) if n * m < ALONE else _union(spread(self._load_rows, n, m))
        )
        if self.lowest == -math.inf:
            self._reject()

    def _load_rows(self, lo: int, hi: int) -> tuple[float, float]:
        given, ranges = self.given, []
        assert given is not None
        flags = given.flags
        if (
            given.dtype == check.DOUBLE
            and flags.c_contiguous
            and flags.aligned
            and not self.is_kernel
        ):
            return _copy(given, 0, lo, hi, self.rows, self.columns, self.C)
        # Anything else is converted a few rows at a time, to spare memory.
        step = max(min(8, len(given) // 50), 10_000 // self.shape[1], 1)
        for first in range(lo, hi, step):
            last = min(first + step, hi)
            block = np.array(given[first:last], dtype=float, order="C")
            if self.is_kernel:
                with np.errstate(divide="ignore", invalid="ignore"):
                    block = -np.log(block)
            ours = slice(*self.rows.searchsorted((first, last)))
            ranges.append(
                _copy(block, first, first, last, self.rows[ours], self.columns, self.C[ours])
            )
        return _union(ranges)

    def _reject(self) -> None:
        given = self.given
        assert given is not None
        if self.is_kernel:
            bad = ~np.isfinite(given) | (given < 0)
            check.reject("A", given, bad, "Entries must be finite and non-negative.")
        bad = ~np.isfinite(given) & (given != np.inf)
        check.reject("C", given, bad, "Costs must be finite, or +inf to forbid a pair.")

    @property
    def forbids(self) -> bool:
        return self.highest == np.inf

    def extent(self) -> float:
        """Return the range of the finite costs."""
        if self.forbids:
            return float(self.C.max(where=np.isfinite(self.C), initial=self.lowest)) - self.lowest
        return self.highest - self.lowest

    def lines(self) -> Indices:
        """Return the caller's number for each of our lines, rows first."""
        return np.concatenate([self.rows, self.columns + self.shape[0]])

    def restore(self, T: Array) -> Array:
        """Put the rows and columns that were left out back into a plan, as zeros."""
        if T.shape == self.shape:
            return T
        require_memory(self.shape[0], self.shape[1], 1, "A plan")
        whole = np.empty(self.shape)
        _scatter(T, self.rows, self.columns, whole)
        return whole


@kernel
def _scatter(T: Array, rows: Indices, columns: Indices, whole: Array) -> None:
    """Fill `whole` from the top down, so that each row is still in the cache for its entries."""
    flat, m, done = whole.reshape(whole.size), whole.shape[1], 0
    for place in range(len(rows) + 1):
        i = rows[place] if place < len(rows) else len(whole) - 1
        blank = flat[done * m : (i + 1) * m]
        for k in range(len(blank)):
            blank[k] = 0.0
        if place < len(rows):
            line, part, done = whole[i], T[place], i + 1
            for j in range(len(columns)):
                line[np.uint64(columns[j])] = part[j]
